"""The public likelihood and orbit error."""

import equinox as eqx
import jax
import numpy as np
import optax
import pytest

import jaxod

pytestmark = pytest.mark.optimised

run = jaxod.quick_jit(jaxod.run_filter)


@pytest.fixture(scope="module")
def model():
    return jaxod.make_model(satellite="grace-a")


@pytest.fixture(scope="module")
def solution(model, short_arc):
    return jax.device_get(run(model, short_arc))


@jaxod.quick_jit
def value_and_gradient(model, arc, solution):
    return eqx.filter_value_and_grad(jaxod.log_likelihood)(model, arc, editing=solution)


def test_it_is_the_filters_own_and_holds_only_the_editing(model, short_arc, solution):
    assert value_and_gradient(model, short_arc, solution)[0] == pytest.approx(solution.log_likelihood, abs=1e-3)
    other = model.with_parameters({"sippe.rate": 9e-4, "dmc.sigma": 1e-7, "noise.code": 0.203, "process.clock": 0.01})
    own = jax.device_get(run(other, short_arc))
    np.testing.assert_array_equal(own.flags, solution.flags)
    assert abs(own.log_likelihood - solution.log_likelihood) > 5
    assert value_and_gradient(other, short_arc, solution)[0] == pytest.approx(own.log_likelihood, abs=0.05)


def test_every_parameters_gradient_equals_finite_differences(model, short_arc, solution):
    """With codes noisier than the model says, so that all the adaptive noise is at work."""
    model = model.with_parameters({"noise.code": 0.08})
    slopes = value_and_gradient(model, short_arc, solution)[1].parameters()
    values = model.parameters()
    idle = [name for name in values if slopes[name] == 0]
    for names in [idle, *([name] for name in values if name not in idle)]:
        steps = {name: 1e-4 * (abs(values[name]) or 0.1) for name in names}
        tried = ({name: values[name] + sign * step for name, step in steps.items()} for sign in (1, -1))
        above, below = (
            float(value_and_gradient(model.with_parameters(each), short_arc, solution)[0]) for each in tried
        )
        expected = sum(2 * step * slopes[name] for name, step in steps.items())
        assert expected == pytest.approx(above - below, rel=2e-3, abs=2e-5), names
    assert slopes["adaptive_noise.receiver.tolerance"] != 0


def test_adam_raises_it(model, short_arc, solution):
    names, adam = ("noise.code", "sippe.rate.G", "gnss_orbit.along.G"), optax.adam(0.05)
    levels = np.log([model.parameters()[name] for name in names]) + 1
    state, values = adam.init(levels), []
    for _ in range(100):
        at = model.with_parameters(dict(zip(names, np.exp(np.asarray(levels)).tolist(), strict=True)))
        value, gradient = value_and_gradient(at, short_arc, solution)
        slopes = gradient.parameters()
        change, state = adam.update(-np.exp(levels) * np.array([slopes[name] for name in names]), state)
        levels, values = levels + change, [*values, float(value)]
    assert values[-1] > values[0] + 50
    assert np.diff(values).min() > -3


@pytest.mark.parametrize("change", [{"noise.code": 0.02}, {"screening.code_gate": 1.5}, {"screening.phase_gate": 1.5}])
def test_rejecting_data_does_not_pay(model, short_arc, solution, change):
    strict = run(model.with_parameters(change), short_arc)
    assert np.sum(strict.flags == jaxod.Flag.USED) < np.sum(solution.flags == jaxod.Flag.USED)
    assert strict.log_likelihood < solution.log_likelihood


def test_it_serves_vmap_and_hessian_at_a_horizon(short_arc):
    model = jaxod.make_model("code", satellite="grace-a", forces=dict.fromkeys(["gravity", "drag", "radiation"]))
    solution = run(model, short_arc)

    def at(level):
        scaled = model.with_parameters({"noise.code_floor": jax.numpy.exp(level)})
        return jaxod.log_likelihood(scaled, short_arc, editing=solution, horizon=120.0)

    def with_curvature(levels):
        return jax.vmap(jax.jacfwd(lambda level: (jax.grad(at)(level),) * 2, has_aux=True))(levels)

    curvature, slope = jax.device_get(jaxod.quick_jit(with_curvature)(np.array([0.999, 1.0, 1.001])))
    assert curvature[1] == pytest.approx((slope[2] - slope[0]) / 0.002, rel=1e-3)


def test_the_orbit_error_is_that_of_compare(short_mission, short_arc, solution):
    reference = jaxod.reference_orbit(short_arc, short_mission.truth)
    error, comparison = jaxod.orbit_error(solution, reference), jaxod.compare(solution, short_mission.truth)
    np.testing.assert_allclose(error[reference.scored], comparison.position_error[comparison.scored], atol=1e-5)
    assert not error[~reference.scored].any()


def test_another_arcs_editing_is_refused(model, short_arc, solution):
    later = eqx.tree_at(lambda arc: arc.epochs.time, short_arc, short_arc.epochs.time + 1)
    code = jaxod.make_model("code", satellite="grace-a")
    for arguments, message in [((model, later), "other epochs"), ((code, short_arc), "uses the phase")]:
        with pytest.raises(jaxod.InputError, match=message):
            jaxod.log_likelihood(*arguments, editing=solution)
