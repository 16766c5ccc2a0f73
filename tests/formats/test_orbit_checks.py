"""An orbit file against itself, on a real orbit that is written again with each fault."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxod
from jaxod._earth.celestial_frames import rotation_to_gcrf
from jaxod._earth.frames import to_inertial
from jaxod._earth.orientation import environment_at
from jaxod._earth.timescales import to_gps
from jaxod._formats.orbits import Orbits
from jaxod._formats.reading import read_orbits
from jaxod._formats.sp3 import format_sp3


@pytest.fixture(scope="module")
def orbit(faults):
    return read_orbits(faults / "sp3-velocity-unit/ref_dm_s.sp3")


@pytest.fixture(scope="module")
def inertial(orbit):
    position, velocity = to_inertial(environment_at(orbit.time[:, None]), orbit.position, orbit.velocity)
    return replace(orbit, position=position, velocity=velocity, frame="GCRF")


@pytest.fixture
def reread(save):
    return lambda orbits: read_orbits(save(format_sp3(orbits)))


def assert_same(orbits, expected):
    assert_allclose(orbits.position, expected.position, rtol=0, atol=2e-3)
    assert_allclose(orbits.velocity, expected.velocity, rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    ("frame", "position"),
    [
        ("EME2000", (5102.5096, 6123.01152, 6378.1363)),
        ("MOD", (5094.0283745, 6127.8708164, 6380.2485164)),
        ("TOD", (5094.5147804, 6127.3664612, 6380.3445328)),
        ("TEME", (5094.18016210, 6127.64465950, 6380.34453270)),
    ],
)
def test_frames_against_vallados_example(frame, position):
    """Example 3-15 of "Fundamentals of Astrodynamics and Applications", whose nutation is corrected by 0.9 m."""
    (rotation,) = rotation_to_gcrf(frame, to_gps(["2004-04-06T07:51:28.386009"], "UTC"))
    error = 1e3 * np.linalg.norm(rotation @ position - (5102.508958, 6123.011401, 6378.136928))
    assert error < (0.01 if frame == "MOD" else 1.2)


@pytest.mark.parametrize(("label", "frame"), [("GCRF", "GCRF"), ("J2000", "EME2000"), ("TOD", "TOD")])
def test_an_inertial_orbit_is_turned(orbit, inertial, reread, label, frame):
    back = rotation_to_gcrf(frame, orbit.time)
    given = {name: getattr(inertial, name) @ back for name in ("position", "velocity")}
    assert_same(reread(replace(inertial, frame=label, **given)), orbit)


def test_the_motion_overrules_the_label(orbit, inertial, reread):
    with pytest.warns(jaxod.JaxodWarning, match="its orbit is inertial"):
        assert_same(reread(replace(inertial, frame="IGS05")), orbit)
    with pytest.warns(jaxod.JaxodWarning, match="its orbit is Earth-fixed"):
        assert_same(reread(replace(orbit, frame="GCRF")), orbit)


@pytest.mark.parametrize("factor", [0.1, 10.0, 1e-4])
def test_velocities_in_another_unit(orbit, reread, factor):
    with pytest.warns(jaxod.JaxodWarning, match=f"wrong unit.*by {1 / factor:g},"):
        assert_same(reread(replace(orbit, velocity=factor * orbit.velocity)), orbit)


def test_velocities_that_are_not_those_of_the_positions(orbit, reread):
    with pytest.warns(jaxod.JaxodWarning, match="off the rate of the positions"):
        assert (
            reread(replace(orbit, velocity=orbit.velocity + np.cross([0, 0, 7.3e-5], orbit.position))).velocity is None
        )
    one_reversed = np.where(np.arange(len(orbit.time)) == 50, -1, 1)[:, None, None] * orbit.velocity
    with pytest.warns(jaxod.JaxodWarning, match="1 velocities contradict"):
        assert jaxod.compare(orbit, reread(replace(orbit, velocity=one_reversed)), skip=0).velocity_rms_3d < 1e-3


def test_a_reference_is_not_interpolated_across_its_manoeuvre(orbit):
    after = np.arange(len(orbit.time)) >= 61
    moved = replace(orbit, position=orbit.position + 100.0 * after[:, None, None])
    flag = (np.arange(len(orbit.time)) == 62)[::2, None]
    sparse = Orbits(orbit.time[::2], orbit.satellites, moved.position[::2], None, orbit.clock[::2], manoeuvre=flag)
    assert jaxod.compare(moved, sparse, skip=0).position_rms_3d < 0.3


def test_predictions_are_flagged_until_a_later_file_replaces_them(orbit, save):
    lines = format_sp3(orbit).splitlines()
    flagged = save("\n".join(f"{line:75}P   P" if line.startswith("PL") else line for line in lines))
    with pytest.warns(jaxod.JaxodWarning, match="flagged as a prediction"):
        jaxod.compare(orbit, flagged)
    later = Orbits(orbit.time[50:], orbit.satellites, orbit.position[50:], None, orbit.clock[50:])
    assert read_orbits([later, flagged]).predicted[:, 0, 0].tolist() == (np.arange(len(orbit.time)) < 50).tolist()


def test_joined_files_keep_their_own_frames(orbit, inertial, save):
    assert_same(read_orbits(save(format_sp3(orbit) + format_sp3(inertial))), orbit)
