"""The figures that jaxod promises on real data: 3D RMS after the first hour."""

import dataclasses
import json

import numpy as np
import pytest
import xarray

import jaxod
from experiments import data_files
from experiments.accuracy import multi_gnss
from jaxod._arc import pad_arc
from jaxod._formats.reading import read_observations, read_orbits
from jaxod._formats.rinex_observation_writer import format_observations
from jaxod._runtime.compilation import quick_jit
from tests.examples import ROOT, run_examples

pytestmark = [
    pytest.mark.optimised,
    pytest.mark.usefixtures("data"),
    pytest.mark.filterwarnings("ignore::jaxod.JaxodWarning"),
]

GRACE = [data_files.GRACE_OBSERVATIONS, "--satellite", "grace-a"]
BROADCAST = [*GRACE, "--nav", data_files.GRACE_NAV]
PRECISE = [*GRACE, "--sp3", data_files.GRACE_SP3, "--antex", data_files.GRACE_ANTEX]


@pytest.fixture
def score(command, tmp_path):
    """Runs the command, and returns position and velocity RMS and the ratio of real to formal error."""

    def score(*arguments):
        code, _, errors = command("run", *arguments, "--reference", data_files.GRACE_REFERENCE, "--out", tmp_path)
        assert code == 0, errors
        figures = json.loads((tmp_path / "summary.json").read_text())["comparison"]
        return figures["position_rms_m"]["3d"], figures["velocity_rms_m_per_s"]["3d"], figures["real_to_formal_error"]

    return score


def test_the_papers_filter_from_rinex_to_sp3(score, command, tmp_path):
    position, velocity, _ = score(*BROADCAST, "--method", "phase-sippe")
    assert position < 0.477
    assert velocity < 0.5e-3

    orbit = read_orbits(tmp_path / "orbit.sp3")
    every_step = np.arange("2007-03-21T00:05", "2007-03-22", 30, dtype="datetime64[s]")
    np.testing.assert_array_equal(orbit.time[-len(every_step) :], every_step)
    compared = json.loads(command("compare", tmp_path / "orbit.sp3", data_files.GRACE_REFERENCE, "--json")[1])
    assert compared["position_rms_m"]["3d"] == pytest.approx(position, abs=1e-4)

    # Once more by hand, at the reference's own epochs.
    reference = read_orbits(data_files.GRACE_REFERENCE)
    _, own, other = np.intersect1d(orbit.time[120:], reference.time, return_indices=True)
    errors = orbit.position[120:][own] - reference.position[other]
    assert np.sqrt(np.mean(np.sum(errors**2, axis=-1))) == pytest.approx(position, abs=0.003)

    assert command("run", *BROADCAST, "--method", "phase-sippe", "--out", tmp_path / "blind")[0] == 0
    assert (tmp_path / "blind" / "orbit.sp3").read_text() == (tmp_path / "orbit.sp3").read_text()
    with xarray.open_dataset(tmp_path / "solution.nc") as stored:
        assert stored.sippe.dims == ("time", "satellite")
        assert stored.code_flag.sel(satellite="G12").isin([jaxod.Flag.ABSENT, jaxod.Flag.OUTLIER]).all()


@pytest.mark.parametrize(("method", "limit"), [("code", 0.78), ("code-sippe", 0.535), ("phase", 0.489)])
def test_the_papers_other_schemes(score, method, limit):
    assert score(*BROADCAST, "--method", method)[0] < limit


def test_geometric_is_the_default_and_smoothing_improves_it(score, tmp_path):
    position, velocity, real_to_formal = score(*BROADCAST)
    assert position < 0.232
    assert velocity < 0.26e-3
    assert 1 / 1.5 < real_to_formal < 1.5
    assert score(*BROADCAST, "--smooth")[0] < 0.156
    assert "not real time" in (tmp_path / "orbit.sp3").read_text()


@pytest.mark.parametrize(
    ("method", "limit"), [("geometric", 0.237), pytest.param("phase-sippe", 0.47, marks=pytest.mark.slow)]
)
def test_tuning_needs_no_reference_orbit(score, command, tmp_path, method, limit):
    assert command("tune", *BROADCAST, "--method", method, "--out", tmp_path / "tuned.toml")[0] == 0
    tuned = score(*BROADCAST, "--params", tmp_path / "tuned.toml")[0]
    assert tuned < min(limit, score(*BROADCAST, "--method", method)[0])


@pytest.mark.slow
def test_tuning_forgets_its_start():
    arc = jaxod.load_arc(data_files.GRACE_OBSERVATIONS, nav=data_files.GRACE_NAV)
    model, errors = jaxod.make_model(satellite="grace-a"), []
    scaled = {name: value for name, value in model.parameters().items() if name.startswith(("sippe.rate", "dmc.sigma"))}
    for factor in (0.1, 10):
        tuned = jaxod.tune(model.with_parameters({name: factor * value for name, value in scaled.items()}), arc).model
        solution = quick_jit(jaxod.run_filter)(tuned, arc)
        errors.append(jaxod.compare(solution, data_files.GRACE_REFERENCE).position_rms_3d)
    assert errors[0] == pytest.approx(errors[1], abs=0.005)
    assert max(errors) < 0.237


def test_the_readme(request):
    run_examples(ROOT / "README.md", request)


def test_precise_products(score):
    assert score(*PRECISE, "--clk", data_files.GRACE_CLK)[0] < 0.039
    position, _, real_to_formal = score(*PRECISE)
    assert position < 0.081
    assert 1 / 1.5 < real_to_formal < 1.5


def test_one_frequency(score, tmp_path):
    position = score(*BROADCAST, "--single-frequency")[0]
    assert position < 0.287
    whole = read_observations(data_files.GRACE_OBSERVATIONS)
    values = {code: whole.values[code] for code in ("C1C", "L1W")}
    alone = dataclasses.replace(whole, values=values, lock_lost={"L1W": whole.lock_lost["L1W"]})
    (tmp_path / "l1.07o").write_text(format_observations(alone, version=2.11))
    assert score(tmp_path / "l1.07o", *BROADCAST[1:])[0] == pytest.approx(position, abs=1e-6)


def test_cosmic_2_runs_across_its_gaps_and_agrees_with_itself():
    model, solutions = jaxod.make_model(satellite="cosmic-2"), []
    for span in ({"end": "2022-01-20T16:00"}, {"start": "2022-01-20T06:00"}):
        arc = jaxod.load_arc(data_files.COSMIC_OBSERVATIONS, sp3=data_files.COSMIC_SP3, **span)
        solutions.append(quick_jit(jaxod.run_filter)(model, pad_arc(arc, 2880, 12)))
        assert solutions[-1].status == jaxod.Status.OK
        assert not solutions[-1].manoeuvre.any()
    assert jaxod.compare(solutions[1], solutions[0]).position_rms_3d < 0.2


@pytest.mark.slow
def test_galileo_beats_gps_alone_on_real_broadcast_errors():
    """A simulated receiver at Sentinel-6A's height."""
    gnss = multi_gnss.real_gnss()
    alone, both = (multi_gnss.score("geometric", "sentinel-6a", systems, **gnss) for systems in ("G", "GE"))
    assert both.position_rms_3d < min(0.12, 0.7 * alone.position_rms_3d)
