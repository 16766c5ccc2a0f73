import numpy as np
import optax
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxod
from jaxod._tuning.descent import descend
from jaxod._tuning.scale import Scale

SCALE = Scale(np.array([1e-9, -2.0]), np.array([1e-5, 3.0]), np.array([1.0, 0.5]))
CENTRE, CURVATURE = np.array([0.4, -1.0]), np.array([200.0, 8.0])


def bowl(at):
    return float(CURVATURE @ (at - CENTRE) ** 2 / 2), CURVATURE * (at - CENTRE)


def bowl_with_a_cliff(at):
    return (np.nan, np.full(2, np.nan)) if at[0] > 0.5 else bowl(at)


@given(st.lists(st.floats(-1e3, 1e3), min_size=2, max_size=2))
def test_any_coordinates_stay_within_the_bounds(coordinates):
    values, slope = SCALE.values(np.array(coordinates))
    assert ((SCALE.lower <= values) & (values <= SCALE.upper)).all()
    above, below = (SCALE.values(np.array(coordinates) + step)[0] for step in (1e-5, -1e-5))
    np.testing.assert_allclose(slope / SCALE.upper, (above - below) / 2e-5 / SCALE.upper, rtol=1e-5, atol=1e-9)


def test_coordinates_invert_values():
    np.testing.assert_allclose(SCALE.values(SCALE.coordinates(np.array([3e-8, 0.5])))[0], [3e-8, 0.5])


@pytest.mark.parametrize("optimizer", [None, optax.lbfgs(), optax.adam(0.2)], ids=["default", "lbfgs", "adam"])
def test_steps_that_are_not_finite_are_backed_off(optimizer):
    losses = []
    result = descend(bowl_with_a_cliff, np.array([-0.3, 0.0]), optimizer, 200, losses.append)
    assert result.converged
    assert np.isfinite(losses).all()
    np.testing.assert_allclose(result.coordinates, CENTRE, atol=0.06)


def test_a_start_that_is_not_finite_is_an_error():
    with pytest.raises(jaxod.JaxodError, match="not finite"):
        descend(bowl_with_a_cliff, np.ones(2), None, 10, print)


def test_a_concave_slope_is_descended():
    def well(x):  # concave beyond 0.7 from its bottom
        return float(-1000 * np.exp(-x @ x)), 2000 * x * np.exp(-x @ x)

    result = descend(well, np.array([2.5, 0.3]), None, 100, lambda _: None)
    np.testing.assert_allclose(result.coordinates, 0.0, atol=0.01)
