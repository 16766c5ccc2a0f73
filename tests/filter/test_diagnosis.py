"""A run judges itself."""

import dataclasses
import re

import jax
import numpy as np
import pytest

import jaxod
from jaxod import Status
from jaxod._arc import pad_arc
from jaxod._filter.diagnosis import evidence, explain
from jaxod._formats.reading import read_observations

pytestmark = pytest.mark.optimised


@pytest.fixture(scope="module")
def solve(data):
    """The real day, in the shape that other tests compile."""
    day, model = data / "grace-a-2007-080", jaxod.make_model(satellite="grace-a")
    observations = read_observations(day / "graa0800.07o.gz")

    def solve(**changes):
        damaged = dataclasses.replace(observations, **{name: change(observations) for name, change in changes.items()})
        with pytest.warns(jaxod.JaxodWarning, match="no healthy, valid ephemeris") as said:
            arc = jaxod.load_arc(damaged, nav=day / "brdc0800.07n.gz")
        assert len(said) == 1
        return jaxod.quick_jit(jaxod.run_filter)(model, pad_arc(arc, 2880))

    return solve


def noisy(kind, sigma):
    """In the last three hours."""

    def values(observations):
        random, late = np.random.default_rng(0), observations.epoch > 21 * 360
        noise = {code: late * random.normal(0, sigma, len(late)) for code in observations.values if code[0] == kind}
        return {code: column + noise.get(code, 0.0) for code, column in observations.values.items()}

    return values


def test_the_clean_day_has_nothing_to_say(solve):
    solution = solve()
    assert (solution.status, solution.time_tag_error, solution.diagnose()) == (Status.OK, 0.0, [])
    np.testing.assert_allclose(
        np.trace(solution.covariance_fixed[:, :3, :3], axis1=1, axis2=2), solution.position_sigma**2
    )


@pytest.mark.parametrize(("milliseconds", "first"), [(1, 0), (-1, 0), (20, 0), (-1000, 0), (5, 8000)])
def test_wrong_time_tags_are_measured(solve, milliseconds, first):
    late = (np.arange(8640) >= first) * np.timedelta64(milliseconds, "ms")
    solution = solve(time=lambda observations: observations.time + late)
    assert solution.status == Status.BAD_TIME_TAGS
    assert 1e3 * solution.time_tag_error == pytest.approx(milliseconds, rel=0.25)
    assert f"ms {'late' if milliseconds > 0 else 'early'}" in solution.diagnose()[0]


@pytest.mark.parametrize(("kind", "sigma", "words"), [("L", 100.0, "phases fail"), ("C", 300.0, "codes are rejected")])
def test_a_few_bad_hours_are_named(solve, kind, sigma, words):
    solution = solve(values=noisy(kind, sigma))
    assert re.search(f"2007-03-21T2[12][^.]*{words}", " ".join(solution.diagnose()))
    assert explain(jax.jit(evidence)(solution)) == solution.diagnose()


def test_swapped_satellites_are_named(solve):
    def swapped(observations):
        names = {"G01": "G05", "G05": "G01", "G09": "G14", "G14": "G09", "G22": "G30", "G30": "G22"}
        late = observations.epoch > 360
        return np.where(late, [names.get(name, name) for name in observations.satellite], observations.satellite)

    assert "satellites' numbers" in " ".join(solve(satellite=swapped).diagnose())


def test_lasting_inconsistency_is_named(solve):
    solution = solve()
    overconfident = dataclasses.replace(solution, normalised_innovations=2 * solution.normalised_innovations)
    (finding,) = overconfident.diagnose()
    assert "formal error is too small" in finding
