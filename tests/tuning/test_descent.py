import numpy as np
import optax
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

import jaxod
from jaxod._tuning.descent import descend
from jaxod._tuning.quasi_newton import Box, QuasiNewton
from jaxod._tuning.scale import Scale

SCALE = Scale(np.array([1e-9, -2.0]), np.array([1e-5, 3.0]), np.array([1.0, 0.5]))
WIDE = Box(np.full(2, -10.0), np.full(2, 10.0))
CENTRE, CURVATURE = np.array([0.4, -1.0]), np.array([200.0, 8.0])


def bowl(at):
    return float(CURVATURE @ (at - CENTRE) ** 2 / 2), CURVATURE * (at - CENTRE)


def bowl_with_a_cliff(at):
    return (np.nan, np.full(2, np.nan)) if at[0] > 0.5 else bowl(at)


def minimum(loss, start, optimizer=None, box=WIDE, on_step=lambda _: None):
    optimizer = optimizer or QuasiNewton(lambda at: loss(at)[1], box, [slice(len(box.lower), None)])
    return descend(loss, np.array(start, float), box, optimizer, 200, on_step)


def test_levels_invert_values():
    np.testing.assert_allclose(SCALE.at_level(SCALE.level(np.array([3e-8, 0.5]))), [3e-8, 0.5])


@given(st.integers(0, 1000), st.integers(0, 5))
def test_a_bowl_in_a_box_has_scipys_minimum(seed, numbers):
    random = np.random.default_rng(seed)
    design, target = random.normal(size=(8, 5)) * 10 ** random.uniform(0.5, 2, (1, 5)), 100 * random.normal(size=8)
    bound = np.where(np.arange(5) < numbers, 1.0, np.inf)

    def loss(at):
        return float(np.sum((design @ at - target) ** 2) / 2), design.T @ (design @ at - target)

    result = minimum(loss, np.zeros(5), box=Box(-bound[:numbers], bound[:numbers]))
    assert (np.abs(result.coordinates) <= bound + 1e-12).all()
    assert loss(result.coordinates)[0] == pytest.approx(lsq_linear(design, target, (-bound, bound)).cost, abs=1.0)


def test_a_number_on_a_long_way_holds_no_other_back():
    def loss(at):
        return float(100 * at[0] + 50 * (at[1] - 1) ** 2), np.array([100.0, 100 * (at[1] - 1)])

    step = QuasiNewton(lambda at: loss(at)[1], WIDE).step(np.zeros(2), loss(np.zeros(2))[1], 1.5)
    np.testing.assert_allclose(step, [-1.5, 1.0])


@pytest.mark.parametrize("optimizer", [None, optax.adam(0.2)], ids=["default", "adam"])
def test_bounds_hold(optimizer):
    result = minimum(bowl, [0.0, 0.0], optimizer, Box(np.array([-1.0, -0.5]), np.ones(2)))
    np.testing.assert_allclose(result.coordinates, [0.4, -0.5], atol=0.06)


@pytest.mark.parametrize("optimizer", [None, optax.lbfgs(), optax.adam(0.2)], ids=["default", "lbfgs", "adam"])
def test_steps_that_are_not_finite_are_backed_off(optimizer):
    losses = []
    result = minimum(bowl_with_a_cliff, [-0.3, 0.0], optimizer, on_step=losses.append)
    assert result.converged
    assert np.isfinite(losses).all()
    np.testing.assert_allclose(result.coordinates, CENTRE, atol=0.06)


def test_an_optimiser_that_warms_up_is_waited_for():
    result = minimum(bowl, [0.0, 0.0], optax.adam(lambda step: 0.1 * (step > 5)))
    np.testing.assert_allclose(result.coordinates, CENTRE, atol=0.1)


def test_a_start_that_is_not_finite_is_an_error():
    with pytest.raises(jaxod.JaxodError, match="not finite"):
        minimum(bowl_with_a_cliff, np.ones(2))


def test_a_concave_slope_is_descended():
    def well(x):  # concave beyond 0.7 from its bottom
        return float(-1000 * np.exp(-x @ x)), 2000 * x * np.exp(-x @ x)

    result = minimum(well, [2.5, 0.3])
    np.testing.assert_allclose(result.coordinates, 0.0, atol=0.01)
