import jax
import numpy as np
import pytest
import scipy.stats

import jaxod
from jaxod._filter.configuration import make_layout
from jaxod._runtime.compilation import quick_jit
from tests.filter.textbook import textbook_filter, textbook_smoother

pytestmark = pytest.mark.optimised


@pytest.fixture(scope="module", params=["phase-sippe", "geometric"])
def model(request):
    # This clock is 30 times worse than the simulated one, so the geometric method lowers its noise.
    params = {"process.clock": 0.1, "process.drift": 3e-4}
    if request.param == "geometric":  # so little patience that the white acceleration rises too
        params |= {f"adaptive_noise.dynamics.{key}": value for key, value in (("tolerance", 0.5), ("response", 300.0))}
    return jaxod.make_model(request.param, satellite="grace-a", params=params)


@pytest.fixture(scope="module")
def solution(model, short_arc):
    return quick_jit(jaxod.run_filter)(model, short_arc)


@pytest.fixture(scope="module")
def textbook(model, short_arc, solution):
    return textbook_filter(model, short_arc, solution)


def price(solution):
    """One observation in a thousand is faulty, and a rejected one is spread over 100 m."""
    rejected = np.isin(solution.flags, (jaxod.Flag.OUTLIER, jaxod.Flag.EXCLUDED)).sum()
    faults = rejected + np.sum(solution.flags == jaxod.Flag.SLIP)
    return -faults * np.log(1e-3) - rejected * scipy.stats.norm.logpdf(0, scale=100)


def assert_same(solution, history):
    for number, (names, state, covariance, *_) in history.items():
        # Adaptive code noise turns the two filters' rounding into slightly different weights.
        sigma = np.sqrt(np.diag(covariance))
        slack = 0.01 * sigma * (solution.method == "geometric")
        assert (np.abs(solution.position[number] - state[:3]) < 1e-3 + slack[:3]).all()
        assert (np.abs(solution.velocity[number] - state[3:6]) < 3e-5 + slack[3:6]).all()
        # Smoothing the first epoch takes the velocity's variance from 1 to 1e-8, at the price of digits.
        np.testing.assert_allclose(np.diag(solution.covariance[number]), np.diag(covariance)[:6], rtol=5e-3, atol=2e-8)
        for channel, prn in enumerate(np.asarray(solution.satellite[number])):
            if prn:
                index = names.index(("sippe", prn))
                assert solution.states["sippe"][number, channel] == pytest.approx(state[index], abs=1e-3 + slack[index])
                assert solution.sigmas["sippe"][number, channel] ** 2 == pytest.approx(covariance[index, index], 2e-3)


def test_the_arc_opens_restarts_and_closes_channels(short_arc, solution, textbook):
    epochs = short_arc.epochs
    assert len({len(names) for names, *_ in textbook[0].values()}) > 2
    assert (epochs.new_ephemeris & ~epochs.new_pass).any()
    assert (solution.flags == jaxod.Flag.SLIP).any()
    assert (solution.flags == jaxod.Flag.OUTLIER).any()


def test_masked_filter_equals_one_that_grows_and_shrinks(solution, textbook):
    history, log_likelihood = textbook
    assert_same(jax.device_get(solution), history)
    assert solution.log_likelihood == pytest.approx(float(log_likelihood - price(solution)), abs=0.1)


def test_smoother_equals_rauch_tung_striebel(model, short_arc, textbook):
    smoothed = quick_jit(jaxod.smooth)(model, short_arc)
    assert smoothed.smoothed
    assert_same(jax.device_get(smoothed), textbook_smoother(textbook[0]))


def test_the_paper_has_13_states_and_two_a_channel(short_arc):
    assert make_layout(jaxod.make_model("phase-sippe", satellite="grace-a"), short_arc.setup, 10).size == 13 + 2 * 10


@pytest.mark.slow
def test_gradient_equals_differences_of_the_exact_filter(model, short_arc, solution):
    names = ("sippe.rate.G", "dmc.sigma.along", "noise.code")
    values = {name: model.parameters()[name] for name in names}
    gradient = quick_jit(likelihood_gradient)(jax.device_put(values), model, short_arc, solution)
    for name, value in values.items():
        above, below = (
            textbook_filter(model.with_parameters({name: value * factor}), short_arc, solution)[1]
            for factor in (1.02, 0.98)
        )
        assert gradient[name] == pytest.approx((above - below) / (0.04 * value), rel=0.01, abs=0.4 / value)


def likelihood_gradient(values, model, arc, solution):
    return jax.grad(lambda at: jaxod.log_likelihood(model.with_parameters(at), arc, editing=solution))(values)
