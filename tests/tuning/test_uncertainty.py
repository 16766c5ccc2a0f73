"""Standard errors, on problems whose answer is known."""

import numpy as np
import pytest

from jaxod._tuning.objectives import Score
from jaxod._tuning.result import Tuning
from jaxod._tuning.scale import Scale
from jaxod._tuning.uncertainty import uncertainty

SCALE = Scale(np.array([1e-3]), np.array([1e3]), np.ones(1))


def sigma_and_error(values, undone=0.0):
    """The sigma of `values`, taken for independent and Gaussian."""

    def evaluate(sigma):
        terms = (np.log(sigma) + values**2 / sigma**2 / 2).sum(axis=1)
        gradient = np.sum(1 / sigma - values**2 / sigma**3, keepdims=True)[0]
        return gradient, Score(None, None, terms, np.full(4, -2 * undone * np.log(sigma[0])))

    sigma = np.sqrt(np.mean(values**2, keepdims=True)[0])
    return sigma[0], uncertainty(evaluate, SCALE, sigma, np.ones(1, bool))


@pytest.mark.parametrize("repeats", [1, 20], ids=["independent", "correlated"])
def test_errors_cover_the_truth(repeats):
    random, scores = np.random.default_rng(0), []
    for _ in range(300):
        sigma, known = sigma_and_error(np.repeat(random.normal(size=(40, 60 // repeats)), repeats, axis=1))
        scores.append(abs(np.log(sigma)) / known.error[0])
    assert 0.6 < np.mean(np.less(scores, 1)) < 0.8
    assert np.mean(np.less(scores, 2)) > 0.9


@pytest.mark.parametrize(("undone", "flagged"), [(0.2, False), (0.8, True)])
def test_what_adaptation_undoes_is_not_determined(undone, flagged):
    assert sigma_and_error(np.random.default_rng(0).normal(size=(40, 60)), undone)[1].undetermined[0] == flagged


@pytest.mark.parametrize(("after", "worse"), [(0.301, False), (0.33, True)])
def test_a_worse_orbit_is_told_plainly(after, worse):
    tuning = Tuning(None, {}, "horizon", (1.0, 2.0), None, 1, True, held_out_orbit_error=(0.3, after))
    assert ("WORSE on the data held out: its estimated error there rose from 30.0" in str(tuning)) == worse
