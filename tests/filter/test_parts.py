"""A model's parts: switched off, replaced, declared, and refused."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxod
from jaxod._dynamics.integrator import advance
from jaxod._filter.configuration import make_layout

run = jaxod.quick_jit(jaxod.run_filter)


def model_with(method="phase-sippe", **parts):
    return jaxod.make_model(method, satellite="grace-a", gravity_degree=4, **parts)


class Renamed(jaxod.RangeError):
    """Another part's states under other names and units."""

    inner: jaxod.RangeError

    def states(self, source):
        states = self.inner.states(source)
        return {f"my_{name}": dataclasses.replace(state, unit="metre") for name, state in states.items()}

    def error(self, link, states):
        return self.inner.error(link, {name.removeprefix("my_"): value for name, value in states.items()})

    def ephemeris_change(self, jump):
        return {f"my_{name}": value for name, value in self.inner.ephemeris_change(jump).items()}


def test_the_filter_knows_no_part_by_name(short_arc):
    own = {"a": Renamed(jaxod.errors.Ambiguity()), "s": Renamed(jaxod.errors.RememberedSippe())}
    renamed = run(jaxod.make_model(satellite="grace-a", errors={"ambiguity": None, "sippe": None} | own), short_arc)
    usual = run(jaxod.make_model(satellite="grace-a"), short_arc)
    np.testing.assert_allclose(renamed.position, usual.position, rtol=0, atol=1e-5)
    np.testing.assert_array_equal(renamed.flags, usual.flags)


def test_states_that_declare_nothing_keep_what_their_names_meant(short_arc):
    class Plain(jaxod.RangeError):
        def states(self, source):
            return {"ambiguity": jaxod.State(sigma=0.0, per="pass"), "sippe": jaxod.State(sigma=1.0, per="satellite")}

        def error(self, link, states):
            return states["sippe"] + jnp.array([0.0, states["ambiguity"]])

    layout = make_layout(model_with("code", errors={"plain": Plain()}), short_arc.setup, 10)
    assert layout.uses_phase
    assert layout["sippe"].adaptive


def test_everything_switched_off_is_a_plain_filter(short_arc):
    model = model_with("code", noise=None, adaptive_noise=None, screening=None)
    assert not [name for name in model.parameters() if name.startswith(("adaptive_noise", "screening", "noise.exp"))]
    flags = np.asarray(run(model, short_arc).flags)
    assert set(np.unique(flags)) == {jaxod.Flag.ABSENT, jaxod.Flag.USED, jaxod.Flag.GRAZING}


def test_constants_are_parameters_that_act(short_arc):
    def outliers(values):
        return np.sum(run(jaxod.make_model(satellite="grace-a", params=values), short_arc).flags == jaxod.Flag.OUTLIER)

    assert outliers({"screening.code_gate": 2.0}) > 2 * outliers({}) > 0


@pytest.mark.filterwarnings("ignore::jaxod.JaxodWarning")
def test_the_noise_sees_the_signal_strength(data):
    class Probe(jaxod.MeasurementNoise):
        def variances(self, link):
            return jnp.where(link.signal_strength[0] == 57.0, 1e12, jnp.array([4.0, 1e-4]))

    day = data / "grace-a-2007-080"
    arc = jaxod.load_arc(day / "graa0800.07o.gz", nav=day / "brdc0800.07n.gz", end="2007-03-21T00:20")
    strongest = arc.epochs.signal_strength[..., 0] == 57.0  # the indicator 9
    normalised = np.abs(run(model_with("code", noise=Probe()), arc).normalised_innovations[:, 0])
    assert strongest.sum() > 20
    assert normalised[strongest].max() < 1e-3 < normalised[~strongest].max()


class Brake(jaxod.Force):
    def acceleration(self, point, states):
        return -1e-6 * point.velocity + 1e-9 * point.position[::-1]


class CoupledBrake(Brake):
    orbit_partials = True


@pytest.mark.parametrize("force", [Brake(), CoupledBrake()], ids=["left out", "asked for"])
def test_a_force_may_ask_for_its_orbit_partials(short_arc, force):
    environment = jax.tree.map(lambda leaf: leaf[0], short_arc.epochs.environment)
    start = np.r_[short_arc.start.position, short_arc.start.velocity]
    step = jax.jit(lambda orbit: advance({"brake": force}, orbit, jnp.zeros(0), environment, 30.0))
    differences = np.stack([(step(start + h).orbit - step(start - h).orbit) / 2 for h in np.eye(6)], axis=1)
    for derivative in (step(start).transition, jax.jacfwd(lambda orbit: step(orbit).orbit)(start)):
        assert (np.abs(derivative - differences).max() < 1e-6) == force.orbit_partials


def part(kind, **methods):
    return type("Own", (kind,), {name: lambda self, *given, f=f: f(*given) for name, f in methods.items()})()


def adaptive(scale=lambda *_: jaxod.VarianceScale(), update=lambda state, _: state):
    return {"adaptive_noise": {"own": part(jaxod.AdaptiveNoise, start=lambda _: 1.0, scale=scale, update=update)}}


def with_state(state):
    return {"errors": {"own": part(jaxod.RangeError, error=lambda *_: 0.0, states=lambda _: {"x": state})}}


def screening(answer):
    return {"screening": part(jaxod.Screening, screen=answer)}


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"forces": {"own": part(jaxod.Force, acceleration=lambda *_: 1e-7)}}, r"'own' gave the shape \(\)"),
        ({"forces": {"own": part(jaxod.Force, acceleration=lambda *_: None)}}, "'own' gave a NoneType"),
        ({"errors": {"own": part(jaxod.RangeError, error=lambda *_: jnp.ones(3))}}, r"'own' gave the shape \(3,\)"),
        (with_state(jaxod.State(sigma=jnp.ones(2))), "'own' gave .* the sigma of the state 'x'"),
        (with_state(jaxod.State(sigma=1.0, per="pass", ambiguity=True)), "'own' cannot be the ambiguity"),
        (with_state(1.0), "states of 'own'"),
        ({"noise": part(jaxod.MeasurementNoise, variances=lambda _: 1.0)}, r"'noise' gave the shape \(\)"),
        ({"noise": jaxod.forces.Dmc()}, "not a MeasurementNoise"),
        (adaptive(scale=lambda *_: jaxod.VarianceScale(code=jnp.ones(3))), "'own' gave .* the factor 'code'"),
        (adaptive(scale=lambda *_: 2.0), "'own' gave a float"),
        (adaptive(update=lambda *_: jnp.ones(2)), "'own' changed its state"),
        (screening(lambda seen, _: seen.accept()), "'screening' did not give an editing and its state"),
        (screening(lambda seen, _: (seen.accept()._replace(weights=jnp.ones(2)), None)), "'screening' .* 'weights'"),
    ],
)
def test_a_wrong_part_is_refused_by_name(short_arc, parts, message):
    with pytest.raises(jaxod.InputError, match=message):
        eqx.filter_eval_shape(jaxod.run_filter, model_with(**parts), short_arc)
