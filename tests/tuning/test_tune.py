"""Tuning on data drawn from the filter's own model."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxod
from jaxod._dynamics.integrator import advance
from jaxod._observation.geometry import model_ranges
from jaxod._runtime.compilation import quick_jit

pytestmark = pytest.mark.optimised

TRUTH = {
    "sippe.rate.G": 5e-4,
    "sippe.sigma.G": 2.0,
    "dmc.sigma.radial": 1.5e-6,
    "dmc.sigma.along": 1e-6,
    "dmc.sigma.cross": 2e-6,
    "dmc.tau": 900.0,
}
STEP = 30.0


def true_ranges(model, arc, force_states, clock):
    def step(carry, inputs):
        (orbit, wind_up), (epoch, states, own_clock) = carry, inputs
        motion = advance(model.forces, orbit, states, epoch.environment, STEP)
        orbit = jnp.where(epoch.running, motion.orbit, orbit)
        seen = model_ranges(model.antenna, jnp.concatenate([orbit, own_clock]), motion.derivatives, epoch, wind_up)
        return (orbit, seen.wind_up), (seen.range, seen.wind_up, seen.link.sin_elevation)

    start = (jnp.concatenate([arc.start.position, arc.start.velocity]), jnp.zeros(arc.epochs.slot.shape[1]))
    return jax.lax.scan(step, start, (arc.epochs, force_states, clock))[1]


def drawn(model, arc, seed):
    """`arc` with observations that follow the paper's model exactly, with the values of TRUTH."""
    random, epochs, values = np.random.default_rng(seed), arc.epochs, model.parameters()
    count, channels = epochs.slot.shape
    decay, size = np.exp(-STEP / TRUTH["dmc.tau"]), np.array([TRUTH[name] for name in TRUTH if "dmc.sigma" in name])
    dmc, sippe = [size * random.normal(size=3)], [np.zeros(channels)]
    for restart in epochs.new_pass | epochs.new_ephemeris | epochs.new_satellite:
        dmc.append(decay * dmc[-1] + size * np.sqrt(1 - decay**2) * random.normal(size=3))
        noise = random.normal(size=channels)
        sippe.append(
            np.where(restart, TRUTH["sippe.sigma.G"] * noise, sippe[-1] + TRUTH["sippe.rate.G"] * STEP * noise)
        )
    clock = arc.start.clock + np.cumsum(values["process.clock"] * np.sqrt(STEP) * random.normal(size=count))
    states = np.column_stack([dmc[1:], np.tile([2.3, 1.3], (count, 1))])
    ranges, wind_up, sine = quick_jit(true_ranges)(model, arc, states, np.column_stack([clock, np.zeros(count)]))
    code_sigma = values["noise.code"] / np.maximum(sine, 0.15) ** values["noise.exponent"]
    signal = np.asarray(ranges) + sippe[1:]
    code = signal + code_sigma * random.normal(size=signal.shape)
    phase = signal + epochs.wind_up_length * np.asarray(wind_up) + random.normal(0, values["noise.phase"], signal.shape)
    return dataclasses.replace(arc, epochs=dataclasses.replace(epochs, code=code, phase=phase))


@pytest.fixture(scope="module")
def model():
    return jaxod.make_model("phase-sippe", satellite="grace-a", forces={"gravity": None})


@pytest.fixture(scope="module")
def arcs(model, tmp_path_factory):
    files = jaxod.simulate(tmp_path_factory.mktemp("geometry"), duration=12 * 3600.0, noise=False, faults=False)
    arc = jaxod.load_arc(files.observations, nav=files.nav)
    return [drawn(model, arc, seed) for seed in range(2)]


@pytest.fixture(scope="module")
def tuned(model, arcs):
    return jaxod.tune(model, [lambda arc=arc: arc for arc in arcs], objective="horizon")


def test_true_values_are_found_within_their_errors(tuned):
    assert tuned.converged
    assert list(tuned.parameters) == list(TRUTH)
    for name, row in tuned.parameters.items():
        assert abs(row.after - TRUTH[name]) < 2 * row.standard_error, name
        assert row.standard_error < 0.35 * row.after
        assert not row.note
    assert tuned.held_out_score[1] > tuned.held_out_score[0]


@pytest.mark.slow
def test_stacked_arcs_tune_like_a_list(model, arcs, tuned):
    stacked = jaxod.tune(model, jaxod.stack_arcs(arcs), horizon=300.0)
    assert stacked.model.parameters() == pytest.approx(tuned.model.parameters())


def test_the_saved_file_gives_the_tuned_model(tuned, tmp_path):
    tuned.save(tmp_path / "tuned.toml")
    loaded = jaxod.make_model(satellite="grace-a", forces={"gravity": None}, params=tmp_path / "tuned.toml")
    assert loaded.parameters() == tuned.model.parameters()


class Lopsided(jaxod.RangeError):
    """A code error toward the zenith, of a size that may only be positive."""

    size: float = jaxod.parameter(0.3, bounds=(0.2, 1.0))
    faint: float = jaxod.parameter(1.0, bounds=(-10.0, 10.0))

    def error(self, link, states):
        return jnp.array([1.0, 0.0]) * (self.size + 1e-6 * self.faint) * link.sin_elevation


@pytest.mark.slow
def test_a_users_parameters_are_tuned_and_flagged(arcs):
    own = {"lopsided": Lopsided()}
    model = jaxod.make_model("phase-sippe", satellite="grace-a", forces={"gravity": None}, params=TRUTH, errors=own)
    rows = jaxod.tune(model, arcs[0], free="lopsided", objective="horizon").parameters
    assert (rows["lopsided.size"].note, rows["lopsided.faint"].note) == ("on a bound", "not determined")
    assert rows["lopsided.size"].after == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": "dmc.taus"}, "Did you mean dmc.tau"),
        ({"objective": "best"}, "no objective 'best'"),
        ({"objective": "reference"}, "go together"),
        ({"holdout": 1.0}, "held-out share"),
        ({"horizon": 0.0}, "horizon cannot"),
    ],
)
def test_mistakes_are_named(model, short_arc, options, message):
    with pytest.raises(jaxod.InputError, match=message):
        jaxod.tune(model, short_arc, **options)


def test_a_parameter_without_a_range_is_refused(short_arc):
    class Endless(Lopsided):
        size: float = jaxod.parameter(0.3, bounds=(0.0, np.inf))

    with pytest.raises(jaxod.InputError, match=r"bounds of own\.size"):
        jaxod.tune(jaxod.make_model(satellite="grace-a", errors={"own": Endless()}), short_arc, free="own")


def test_a_diverged_run_is_not_tuned(model, arcs):
    scatter = np.random.default_rng(0).normal(0, 1e4, arcs[0].epochs.code.shape)
    scrambled = dataclasses.replace(arcs[0].epochs, code=arcs[0].epochs.code + scatter, phase=scatter[::-1].copy())
    with pytest.raises(jaxod.JaxodError, match=r"status is (diverged|bad_time_tags) on the arc from 2020-01-01"):
        jaxod.tune(model, dataclasses.replace(arcs[0], epochs=scrambled), max_steps=2, objective="horizon")
