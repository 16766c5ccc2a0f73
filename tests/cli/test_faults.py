"""The commands on small inputs with one fault each."""

import json
import re
from dataclasses import replace

import erfa
import numpy as np
import pytest
import xarray
from oem import OrbitEphemerisMessage

from jaxod._cli.file_lists import with_options_repeated
from jaxod._formats.reading import read_observations, read_orbits
from jaxod._formats.rinex_observation_writer import format_observations
from jaxod._formats.sp3 import format_sp3

QUICK = ("--satellite", "grace-a", "--method", "code-sippe", "--gravity-degree", "20")


@pytest.fixture
def run(command, faults, tmp_path):
    """Two real hours, in the one shape that is compiled here. Gives the exit code, standard error and the summary."""
    folder = faults / "phases-all-rejected"

    def run(observations, *more):
        given = (folder / observations, "--nav", folder / "nav.07n.gz", "--satellite", "grace-a", "--out", tmp_path)
        code, _, errors = command("run", *given, *more)
        return code, errors, json.loads((tmp_path / "summary.json").read_text())

    return run


def test_late_tags_give_no_orbit(run, tmp_path):
    code, errors, summary = run("tags_20ms_late.07o.gz")
    assert (code, summary["status"]) == (1, "bad_time_tags") and not (tmp_path / "orbit.sp3").exists()
    assert re.search(r"time tags are about (19|20)\S* ms late", errors) and "time tags" in summary["warnings"][-1]


def test_reversed_phases_invent_nothing(run):
    code, errors, summary = run("flipped.07o.gz")
    assert (code, summary["manoeuvres"], summary["clock_jumps"]) == (0, [], []) and "sign is reversed" in errors


@pytest.mark.parametrize(
    ("name", "cause"),
    [("ref_180s.sp3", "180 s apart"), ("ref_next_day.sp3", "2007-03-22"), ("nav.07n.gz", "not orbits")],
)
def test_an_unusable_reference_costs_only_the_comparison(run, faults, tmp_path, name, cause):
    code, errors, summary = run("obs.07o.gz", "--reference", faults / "unusable-reference" / name)
    assert code == 0 and (tmp_path / "orbit.sp3").exists() and "comparison" not in summary
    assert cause in errors and any(cause in notice for notice in summary["warnings"])


def test_a_clock_jump_gets_its_flag(run, faults, tmp_path):
    observations = read_observations(faults / "phases-all-rejected/obs.07o.gz")
    for code, column in observations.values.items():
        column += (
            (code[0] == "C")
            * (observations.time >= np.datetime64("2007-03-21T01:00"))[observations.epoch]
            * 299_792.458
        )
    (tmp_path / "jump.rnx").write_text(format_observations(observations, version=3.04))
    jumps = run(tmp_path / "jump.rnx")[2]["clock_jumps"]
    orbit = read_orbits(tmp_path / "orbit.sp3")
    assert np.datetime_as_string(orbit.time[orbit.clock_event[:, 0]], "s").tolist() == jumps
    assert jumps[0] == "2007-03-21T01:00:00"


def test_a_reference_with_velocities_in_another_unit(command, faults):
    def compared(folder, name):
        _, text, errors = command("compare", faults / folder / "orbit.sp3.gz", faults / folder / name, "--json")
        return json.loads(text), errors

    (right, quiet), (wrong, said) = (compared("sp3-velocity-unit", name) for name in ("ref_dm_s.sp3", "ref_m_s.sp3"))
    assert quiet == "" and "wrong unit" in said
    for key in ("position_rms_m", "velocity_rms_m_per_s"):
        assert wrong[key] == pytest.approx(right[key], rel=0.01)


def test_an_inertial_reference(command, faults, tmp_path):
    """The given one was made without polar motion, so it is truly 16 m off. A right one is made here, with ERFA."""
    folder, fixed = faults / "inertial-sp3", read_orbits(faults / "phases-all-rejected/ref.sp3")
    _, text, errors = command("compare", folder / "orbit.sp3.gz", folder / "ref_gcrf.sp3", "--json")
    assert json.loads(text)["position_rms_m"]["3d"] < 16
    assert re.search(r"rotation of 4\d\d mas .* leave (3\d|4[012])\.\d cm", errors)

    days = (fixed.time - np.datetime64("2000-01-01T12:00")) / np.timedelta64(1, "D")
    pole = np.array([0.0063, 0.4707]) * erfa.DAS2R
    to_fixed = erfa.c2t06a(erfa.DJ00, days + 51.184 / 86_400, erfa.DJ00, days - 14.05338 / 86_400, *pole)
    (tmp_path / "gcrf.sp3").write_text(format_sp3(replace(fixed, position=fixed.position @ to_fixed, frame="GCRF")))
    _, text, errors = command("compare", folder / "orbit.sp3.gz", tmp_path / "gcrf.sp3", "--json")
    assert errors == "" and json.loads(text)["position_rms_m"]["3d"] == pytest.approx(0.416, abs=0.01)


@pytest.mark.filterwarnings("ignore:Unsupported TIME_SYSTEM")
def test_an_old_earth_orientation_shows_in_every_output(command, short_mission, old_eop, tmp_path):
    given = (short_mission.observations, "--nav", short_mission.nav, "--eop", old_eop(180), "--oem", "--out", tmp_path)
    code, _, errors = command("run", *given, *QUICK)
    assert code == 0 and "Earth orientation is predicted" in errors
    for name in ("orbit.sp3", "orbit.oem", "summary.json"):
        assert "2019-07-05" in (tmp_path / name).read_text()
    with xarray.open_dataset(tmp_path / "solution.nc") as stored:
        assert stored.attrs["earth_orientation_date"] == "2019-07-05"
        assert stored.position_fixed_sigma[-1].max() < 3 < 10 < stored.position_sigma.max()
    stated = [
        1e3 * np.trace(each.matrix[:3, :3]) ** 0.5
        for each in OrbitEphemerisMessage.open(tmp_path / "orbit.oem").covariances
    ]
    assert 15 < np.mean(stated) < 40


def test_several_files_follow_one_option(command, faults, tmp_path):
    obs, nav, other = (str(faults / "wrong-diagnosis" / name) for name in ("obs.07o.gz", "nav.07n.gz", "nav2.07n.gz"))
    assert with_options_repeated(["run", "--nav", nav, other, obs]) == ["run", "--nav", nav, "--nav", other, obs]
    assert with_options_repeated(["run", obs, f"--nav={nav}", other])[-2:] == ["--nav", other]
    assert with_options_repeated(["run", obs, "--nav", nav, obs]) == ["run", obs, "--nav", nav, obs]
    errors = command("run", obs, "--nav", nav, other, "--start", "2008-01-01", *QUICK, "--out", tmp_path)[2]
    assert "have no epoch from" in errors  # so all three were read
