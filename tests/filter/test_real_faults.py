"""The real GRACE-A day with faults put in."""

import pytest

import jaxod
from experiments.accuracy import robustness
from experiments.accuracy.robustness import VICTIM, Case, outcome

pytestmark = pytest.mark.optimised


@pytest.fixture(scope="module")
def run(data):
    model, flight = jaxod.make_model(satellite="grace-a"), robustness.real_flight()

    def run(case):
        result = outcome(model, flight, case)
        assert result.summary["status"] == "ok"
        return result

    return run


@pytest.fixture(scope="module")
def clean(run):
    return run(Case(lambda flight: flight))


def test_the_clean_day_raises_no_alarm(clean):
    assert clean.summary["manoeuvres"] == clean.summary["clock_jumps"] == clean.summary["gaps"] == []
    assert VICTIM not in clean.summary["excluded_epochs_by_satellite"]


@pytest.mark.parametrize("name", robustness.CLOCKS)
def test_receiver_clock_faults_cost_under_a_centimetre(run, clean, name):
    result = run(robustness.CLOCKS[name])
    assert result.rms == pytest.approx(clean.rms, abs=0.01)
    assert bool(result.summary["clock_jumps"]) == ("jumps" in name or "reset" in name)
    assert result.summary["phase"]["counts"]["slip"] <= clean.summary["phase"]["counts"]["slip"] + 2


@pytest.mark.parametrize("case", (cases := robustness.GROSS_ERRORS | robustness.WANDERING_CLOCK).values(), ids=cases)
def test_gross_errors_cost_under_a_fifth(run, clean, case):
    result = run(case)
    assert result.rms < 1.2 * clean.rms
    assert result.summary["manoeuvres"] == []


@pytest.mark.parametrize("name", robustness.EPHEMERIDES)
def test_a_wrong_ephemeris_is_excluded_and_named(run, clean, name):
    result = run(robustness.EPHEMERIDES[name])
    assert next(iter(result.summary["excluded_epochs_by_satellite"])) == VICTIM
    assert result.rms < 1.2 * clean.rms


@pytest.mark.parametrize("case", (cases := robustness.OUTAGES | robustness.MANOEUVRES).values(), ids=cases)
def test_outages_and_manoeuvres_are_reported_and_overcome(request, run, case):
    result, name = run(case), request.node.name
    assert len(result.summary["manoeuvres"]) == ("manoeuvre of" in name)
    assert len(result.summary["gaps"]) == ("gap" in name)
    assert len(result.summary["fewer_than_four_satellites"]) == ("3 satellites" in name)
    assert result.sigma_growth > 1.1
    assert result.recovery <= 1800


@pytest.mark.slow
def test_one_frequency_copes_with_a_cheap_receiver(data):
    case = robustness.GROSS_ERRORS["0.5 m more noise on each code"]
    result = outcome(jaxod.make_model(satellite="grace-a"), robustness.real_flight(), case, single_frequency=True)
    assert result.rms < 0.7
    assert result.summary["phase"]["counts"]["slip"] < 0.02 * result.summary["phase"]["counts"]["used"]


def test_a_lasting_code_bias_keeps_its_phase(run, clean):
    (case,) = robustness.CODE_BIAS.values()
    result = run(case)
    assert VICTIM not in result.summary["excluded_epochs_by_satellite"]
    assert result.summary["code"]["counts"]["outlier"] > clean.summary["code"]["counts"]["outlier"] + 100
    assert result.summary["phase"]["counts"]["used"] >= clean.summary["phase"]["counts"]["used"] - 2
    assert result.rms == pytest.approx(clean.rms, abs=0.01)
