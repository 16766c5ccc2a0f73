"""OEM files are read back by two independent readers: the package `oem`, and brahe."""

import numpy as np
import pytest
import xarray
from brahe.ccsds import OEM
from oem import OrbitEphemerisMessage

from jaxod._exceptions import InputError
from jaxod._formats.oem import format_oem

# `oem` has no GPS time scale, and leaves its labels as they are.
pytestmark = pytest.mark.filterwarnings("ignore:Unsupported TIME_SYSTEM")

TIME = np.datetime64("2016-12-31T23:58:00.1", "ns") + np.arange(9) * np.timedelta64(30, "s")
SCALE = np.repeat([1.0, 1e-3], 3)
STATE = np.random.default_rng(0).uniform(-7e6, 7e6, (9, 6)) * SCALE
ROOT = np.random.default_rng(1).normal(size=(9, 6, 6)) * SCALE[:, None]
COVARIANCE = ROOT @ ROOT.mT


def read_back(path):
    """Metadata, times, states and covariances, in SI units."""
    (segment,) = OrbitEphemerisMessage.open(path)
    states, covariances = list(segment.states), list(segment.covariances)
    assert [(each.epoch, each.frame) for each in covariances] == [(each.epoch, "GCRF") for each in states]
    time = np.array([str(each.epoch) for each in states], "datetime64[ns]")
    vectors = 1e3 * np.array([[*each.position, *each.velocity] for each in states])
    return segment.metadata, time, vectors, 1e6 * np.array([each.matrix for each in covariances])


@pytest.mark.parametrize("count", [1, 9])
def test_values_come_back(save, count):
    path = save(format_oem("GRACE-A", TIME[:count], STATE[:count], COVARIANCE[:count]))
    metadata, time, state, covariance = read_back(path)
    expected = {"OBJECT_NAME": "GRACE-A", "CENTER_NAME": "EARTH", "REF_FRAME": "GCRF", "TIME_SYSTEM": "GPS"}
    assert {key: metadata[key] for key in expected} == expected
    np.testing.assert_array_equal(time, TIME[:count])
    np.testing.assert_allclose(state / SCALE, STATE[:count] / SCALE, rtol=0, atol=1e-6)
    np.testing.assert_allclose(covariance, COVARIANCE[:count], rtol=1e-11)


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("Ørsted é\nMETA_STOP\r", "?rsted e META_STOP"),
        ("a = b [km]", "a - b (km)"),
        (" ", "UNKNOWN"),
        ("x" * 900, "x" * 200),
    ],
)
def test_users_text_breaks_no_line(save, name, written):
    text = format_oem(name, TIME, STATE, COVARIANCE, [name, "one\nMETA_START"])
    assert text.isascii() and all(line.isprintable() and len(line) <= 254 for line in text.split("\n"))
    assert read_back(save(text))[0]["OBJECT_NAME"] == written
    (segment,) = OEM.from_str(text).segments
    assert (segment.object_name, segment.num_states, segment.num_covariances) == (written, 9, 9)


def test_nan_is_never_written():
    with pytest.raises(InputError, match="not finite"):
        format_oem("A", TIME, STATE, COVARIANCE * np.nan)


def test_run_writes_its_solution_and_sets_an_old_one_aside(command, short_mission, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxod._runtime.compilation.use_compilation_cache", lambda: None)
    arguments = ["run", short_mission.observations, "--nav", short_mission.nav, "--out", tmp_path]
    arguments += ["--satellite", "grace-a", "--method", "code"]
    code, output, _ = command(*arguments, "--oem")
    assert code == 0 and "orbit.oem" in output
    _, time, state, covariance = read_back(tmp_path / "orbit.oem")
    solution = xarray.load_dataset(tmp_path / "solution.nc")
    np.testing.assert_array_equal(time, solution.time)
    np.testing.assert_allclose(state, np.hstack([solution.position, solution.velocity]), rtol=0, atol=1e-6)
    np.testing.assert_allclose(covariance, solution.covariance, rtol=1e-11)

    assert command(*arguments)[0] == 0
    assert [path.name for path in tmp_path.glob("*.oem")] == ["orbit.previous.oem"]
