import brahe
import erfa
import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from experiments.accuracy.force_budget import read_georb
from jaxod._earth.frames import orbit_axes, to_fixed, to_inertial
from jaxod._earth.iers_table import orientation_parameters
from jaxod._earth.orientation import environment_at
from jaxod._earth.timescales import to_gps
from jaxod._exceptions import InputError, JaxodWarning

START = np.datetime64("2000-01-01", "ns")
SECOND = np.timedelta64(1, "s")
RADIUS = 7e6
times = st.integers(0, 24 * 365 * 86400).map(lambda seconds: START + seconds * SECOND)


def test_rotation_matches_an_orbit_published_in_both_frames(data):
    inertial, fixed = (read_georb(data / f"leo-orbits/GRACE-C_59412_orbit_{frame}.orb.gz") for frame in ("crf", "trf"))
    environment = environment_at(inertial.times)
    for convert, source, target in (to_fixed, inertial, fixed), (to_inertial, fixed, inertial):
        position, velocity = convert(environment, source.states[:, :3], source.states[:, 3:])
        assert np.linalg.norm(position - target.states[:, :3], axis=1).max() < 0.03
        assert np.linalg.norm(velocity - target.states[:, 3:], axis=1).max() < 5e-5


def test_parameters_are_those_of_the_iers():
    """The example of SOFA's Earth attitude cookbook, from an earlier IERS series."""
    x, y, ut1_minus_gps, _, _ = orientation_parameters(to_gps("2007-04-05T12:00", "UTC"))
    assert_allclose([x / erfa.DAS2R, y / erfa.DAS2R], [0.0349282, 0.4833163], atol=1e-3)
    assert ut1_minus_gps + 14 == pytest.approx(-0.072073685, abs=1e-4)


def test_rapid_values_and_predictions_continue_the_final_series():
    with pytest.warns(JaxodWarning, match="jaxod fetch eop"):
        daily = orientation_parameters(np.arange("2020-01-01", "2080-01-01", dtype="datetime64[D]"))
    assert np.all(np.abs(np.diff(daily, axis=0)) < [5e-8, 5e-8, 3e-3, 1e-8, 1e-8])


@given(times)
def test_interpolation_matches_the_full_series(time):
    x, y, ut1_minus_gps, offset_x, offset_y = orientation_parameters(np.asarray(time))
    days, seconds = divmod((time - START) / SECOND, 86400)
    tt, ut1 = ((2451544.5 + days, (seconds + ahead) / 86400) for ahead in (51.184, ut1_minus_gps))
    pole_x, pole_y = erfa.xy06(*tt)
    expected = erfa.c2txy(*tt, *ut1, pole_x + offset_x, pole_y + offset_y, x, y)
    assert_allclose(environment_at(time).to_fixed, expected, rtol=0, atol=1e-3 / RADIUS)


def test_the_earth_turns_evenly_through_a_leap_second():
    rotations = environment_at(np.datetime64("2016-12-29") + np.arange(0, 6 * 86400, 3600) * SECOND).to_fixed
    hourly = np.arccos((np.einsum("tij,tij->t", rotations[1:], rotations[:-1]) - 1) / 2)
    assert_allclose(hourly, 2 * np.pi * 3600 / 86164.0989, rtol=1e-7)


@given(st.lists(times, min_size=1, max_size=5))
def test_a_value_does_not_depend_on_the_other_times(several):
    together, alone = environment_at(several), environment_at(several[0])
    jax.tree.map(lambda many, one: assert_array_equal(many[0], one), together, alone)


@pytest.mark.parametrize("shape", [(), (0,), (2, 4)])
def test_leading_axes_follow_the_times(shape):
    environment = environment_at(np.full(shape, START))
    assert environment.to_fixed.shape == (*shape, 3, 3)
    assert environment.moon.shape == (*shape, 3)


@pytest.mark.parametrize("time", ["1975-01-01", "NaT"])
def test_impossible_dates_are_refused(time):
    with pytest.raises(InputError, match="not within GPS time"):
        environment_at(time)


@given(times, st.integers(-600, 600))
def test_shifting_turns_the_earth(time, seconds):
    shifted = environment_at(time).shifted(float(seconds))
    assert_allclose(shifted.to_fixed, environment_at(time + seconds * SECOND).to_fixed, rtol=0, atol=0.04 / RADIUS)


def test_sun_and_moon_match_brahes_short_series():
    environment = environment_at("2007-03-21T06:00")
    epoch = brahe.Epoch.from_datetime(2007, 3, 21, 6, 0, 0.0, 0.0, brahe.TimeSystem.GPS)
    for ours, theirs in (environment.sun, brahe.sun_position(epoch)), (environment.moon, brahe.moon_position(epoch)):
        assert np.linalg.norm(ours - theirs) < 3e-3 * np.linalg.norm(theirs)


def test_the_moon_covers_the_sun_in_the_eclipse_of_2017():
    environment = environment_at(to_gps("2017-08-21T18:25:32", "UTC"))
    place = erfa.gd2gc(1, np.radians(-87.67), np.radians(36.97), 0.0) @ environment.to_fixed
    assert erfa.sepp(environment.sun - place, environment.moon - place) < 40 * erfa.DAS2R  # aberration is 20


@given(st.tuples(*[st.floats(-np.pi, np.pi)] * 3), st.floats(-500, 500))
def test_orbit_axes_turn_with_the_orbit(rotation_vector, climb):
    axes = erfa.rv2m(rotation_vector)
    position, velocity = RADIUS * axes[0], climb * axes[0] + 7500 * axes[1]
    assert_allclose(orbit_axes(position[None], velocity[None])[0], axes, atol=1e-14)
    assert_allclose(jax.jit(orbit_axes)(position, velocity), axes, atol=1e-14)
