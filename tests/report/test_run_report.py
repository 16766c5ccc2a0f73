import json

import numpy as np
import pytest
import xarray as xr

import jaxod

HOSTILE = r"<script>$\nonsense{$ & 衛星"


def edit_summary(**changes):
    return lambda path: path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def edit_solution(change):
    return lambda path: change(xr.load_dataset(path)).to_netcdf(path, engine="h5netcdf")


def cut_short(path):
    path.write_bytes(path.read_bytes()[:900])


def test_the_page_is_self_contained_and_escapes_the_users_text(report, write, solution, short_mission, tmp_path):
    source = tmp_path / "<b>obs.rnx"
    source.touch()
    comparison = jaxod.compare(solution, short_mission.truth)
    page = report(write(HOSTILE, [source], comparison))
    assert not {"script", "b", "link"} & set(page.tags)
    assert len(page.pictures) == 9 and all(picture.startswith(b"\x89PNG") for picture in page.pictures)
    for text in (HOSTILE, str(source), f"{100 * comparison.position_rms_3d:.1f} cm", "dmc.tau", "GPS, dual frequency"):
        assert text in page.text
    assert "not real time" not in page.text and "failed" not in page.text


def test_a_smoothed_code_only_run_of_two_constellations_without_reference(report, write, solution):
    folder = write(smoothed=True, flags=np.array(solution.flags) * np.array([1, 0])[None, :, None])
    as_bias = {"tilt_x_G": "bias_E", "tilt_x_G_sigma": "bias_E_sigma"}
    edit_solution(lambda data: data.drop_vars(["sippe", "sippe_sigma"]).rename(as_bias))(folder / "solution.nc")
    settings = json.loads((folder / "summary.json").read_text())["settings"]
    others = {"systems": ["G", "E"], "single_frequency": True, "ephemeris": "precise"}
    edit_summary(settings=settings | others)(folder / "summary.json")
    text = report(folder).text
    for said in ("not real time", "no reference orbit", "GPS + Galileo, single frequency, precise", "further constell"):
        assert said in text
    assert "Ephemeris error" not in text and "\nPhase\n" not in text


def test_a_run_that_overflowed_says_so(report, write, solution):
    def spoilt(values):
        values = np.array(values)
        values[8:], values[8:12], values[12] = np.nan, 1e300, np.inf
        return values

    states = {name: spoilt(values) for name, values in solution.states.items()}
    arrays = {name: spoilt(getattr(solution, name)) for name in ("covariance", "residuals", "direction")}
    with np.errstate(all="ignore"):
        folder = write(status=np.array(jaxod.Status.NOT_FINITE), chi_square=np.array(np.nan), states=states, **arrays)
    page = report(folder)
    assert "failed with the status not_finite" in page.text and len(page.pictures) == 9


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("summary.json", cut_short, "is damaged"),
        ("summary.json", lambda path: path.write_text("[]"), "is damaged"),
        ("summary.json", lambda path: path.unlink(), "there is no such file"),
        ("summary.json", edit_summary(settings={}), "it lacks 'satellite'"),
        ("summary.json", edit_summary(formal_error_3d_m="<b>"), "is damaged"),
        ("summary.json", edit_summary(format_version=2), "Update jaxod"),
        ("solution.nc", cut_short, "is damaged"),
        ("solution.nc", edit_solution(lambda data: data.drop_vars("elevation")), "it lacks 'elevation'"),
        ("solution.nc", edit_solution(lambda data: data.assign_attrs(format_version=2)), "Update jaxod"),
    ],
)
def test_damage_gives_one_error_and_keeps_the_old_page(command, write, name, damage, message):
    folder = write()
    (folder / "report.html").write_text("old")
    damage(folder / name)
    code, _, errors = command("report", folder)
    assert code == 2 and errors.startswith(f"error: {folder / name}: ") and message in errors
    assert errors.count("\n") == 1 and (folder / "report.html").read_text() == "old"


def test_wrong_paths_are_refused(command, write, tmp_path):
    folder = write()
    cases = {
        (tmp_path,): "holds neither",
        (tmp_path / "nowhere",): "cannot be read as a folder",
        (folder / "solution.nc",): "cannot be read as a folder",
        (folder, "--out", folder / "solution.nc"): "End it with .html",
    }
    for arguments, message in cases.items():
        code, _, errors = command("report", *arguments)
        assert code == 2 and message in errors
    (folder / "results.csv").touch()
    assert "both a run and a sweep" in command("report", folder)[2]


def test_a_new_run_sets_the_old_page_aside(write):
    (write() / "report.html").write_text("of the first run")
    assert [path.name for path in write().glob("*.html")] == ["report.previous.html"]
