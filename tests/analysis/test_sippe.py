import dataclasses

import numpy as np
import pytest

import jaxod
from jaxod._constants import SPEED_OF_LIGHT
from jaxod._formats.reading import read_navigation
from jaxod._formats.rinex_clock import read_clocks


def solve(method, observations, nav):
    model = jaxod.make_model(method, satellite="grace-a")
    return model, jaxod.quick_jit(jaxod.run_filter)(model, jaxod.load_arc(observations, nav=nav, channels=10))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return jaxod.simulate(tmp_path_factory.mktemp("clean"), duration=4 * 3600, noise=False, faults=False)


@pytest.fixture(scope="module")
def sources(files):
    return {"reference": files.truth, "nav": files.nav, "sp3": files.sp3, "clk": files.clk, "antex": files.antex}


@pytest.fixture(scope="module")
def solved(files):
    return {method: solve(method, files.observations, files.nav) for method in ("code", "geometric")}


@pytest.fixture(scope="module")
def plain(solved, sources):
    return jaxod.sippe_analysis(*solved["code"], **sources)


def test_sippe_is_what_a_clean_code_misses_along_the_true_orbit(solved, plain, files):
    """Without states for it, a clean code's residual is SIPPE, less the clock's share and the orbit's error."""
    solution = solved["code"][1].to_xarray().sel(time=plain.time, satellite=plain.satellite)
    radial, along, cross = jaxod.compare(solved["code"][1], files.truth).position_error.T[..., None]
    sideways = along * np.cos(solution.azimuth) - cross * np.sin(solution.azimuth)
    seen = solution.code_residual - radial * np.sin(solution.elevation) - sideways * np.cos(solution.elevation)
    assert plain.sippe.std() > 0.4
    assert (seen - plain.sippe).std("satellite").max() < 0.005
    assert np.abs(seen - plain.remaining).max() < 0.005
    assert np.abs(plain.sippe_part.sum("part", skipna=False) - plain.sippe).max() < 1e-9


def test_the_geometric_model_absorbs_more_than_the_clock_alone(solved, sources, plain):
    result = jaxod.sippe_analysis(*solved["geometric"], **sources)
    assert (plain.observable, result.observable) == ("code", "phase")
    assert result.mean_absorption > plain.mean_absorption + 0.3
    one = result.isel(satellite=0).where(result.scored)
    assert one.absorption.max() == pytest.approx(1 - np.sqrt((one.remaining**2).mean() / (one.sippe**2).mean()))


def test_the_precise_clocks_time_scale_does_not_count(solved, sources, plain):
    clocks = read_clocks(sources["clk"])
    shifted = dataclasses.replace(clocks, clock=clocks.clock + 7.0 / SPEED_OF_LIGHT)
    result = jaxod.sippe_analysis(*solved["code"], **(sources | {"clk": shifted}))
    for name, change in (("sippe", 0.0), ("remaining", 0.0), ("offset", -7.0)):
        assert np.abs(result[name] - plain[name] - change).max() < 1e-6


def test_a_known_along_track_error_shows_as_such(solved, sources, plain):
    navigation, name = read_navigation(sources["nav"]), plain.satellite.item(0)
    ahead = 5.0 * (navigation.satellite == name) / navigation.sqrt_a**2
    moved = dataclasses.replace(navigation, perigee=navigation.perigee + ahead)
    change = jaxod.sippe_analysis(*solved["code"], **(sources | {"nav": moved})).error - plain.error
    assert change.sel(satellite=name).mean("time").values == pytest.approx([0, -5, 0, 0], abs=0.11)


def test_missing_antennas_are_warned_of(solved, sources):
    with pytest.warns(jaxod.JaxodWarning, match="ANTEX"):
        jaxod.sippe_analysis(*solved["code"], **(sources | {"antex": None}))


def test_inputs_that_do_not_belong_together_are_refused(solved, sources, tmp_path):
    with pytest.raises(jaxod.InputError, match="not a model and its solution"):
        jaxod.sippe_analysis(solved["code"][0], solved["geometric"][1], **sources)
    other = jaxod.simulate(tmp_path, start="2020-02-02", duration=60)
    with pytest.raises(jaxod.InputError, match="do not both cover"):
        jaxod.sippe_analysis(*solved["code"], **(sources | {"nav": other.nav}))


@pytest.mark.filterwarnings("ignore:.*no healthy, valid ephemeris")
@pytest.mark.slow
def test_the_real_day(data):
    """Wang, Gong and Liu (2015) find about 50 cm left with code alone, and 20 cm with phase and sippe states."""
    folder = data / "grace-a-2007-080"
    names = {"reference": "GRAA_07_080.sp3", "nav": "brdc0800.07n", "sp3": "cod14193.sp3", "clk": "cod14193.clk"}
    sources = {key: folder / f"{name}.gz" for key, name in (names | {"antex": "igs05_1402.atx"}).items()}
    code, geometric = (
        jaxod.sippe_analysis(*solve(method, folder / "graa0800.07o.gz", sources["nav"]), **sources)
        for method in ("code", "geometric")
    )
    assert 0.4 < code.remaining_rms.mean() < 1.0 and 0.05 < geometric.remaining_rms.mean() < 0.25
    assert geometric.mean_absorption_with_offset > geometric.mean_absorption > 0.6
    assert np.sqrt((geometric.error.sel(part="along") ** 2).mean()) == pytest.approx(2.2, abs=0.4)
