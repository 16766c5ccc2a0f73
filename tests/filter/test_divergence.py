import jax
import numpy as np
import pytest

from jaxod._filter.divergence import Divergence, Symptoms
from jaxod._filter.status import no_doubt


def diverged(at_odds, step):
    symptoms = Symptoms(np.ones(len(at_odds), bool), at_odds, np.zeros(len(at_odds), bool))
    rule = Divergence()
    return np.asarray(jax.lax.scan(lambda doubt, each: rule.judge(step, doubt, each), no_doubt(), symptoms)[1])


@pytest.mark.parametrize("step", [1.0, 30.0, 100.0])
def test_the_rule_counts_seconds(step):
    time = np.arange(step, 10_000, step)
    lost = time[diverged((time > 3600) & (time <= 6000), step)]
    assert (lost[0], lost[-1]) == pytest.approx((3600 + 900, 6000 + 900), abs=1.1 * step)


@pytest.mark.parametrize(("every", "expected"), [(3, True), (5, False)])
def test_a_quarter_of_the_epochs_at_odds_is_too_much(every, expected):
    assert diverged(np.arange(2880) % every == 1, 30.0).any() == expected
