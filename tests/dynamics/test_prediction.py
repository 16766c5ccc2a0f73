"""The forces and the integrator together."""

import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from experiments.accuracy.force_budget import precise_tracks, prediction_error, standard_forces
from jaxod._dynamics.central import central_acceleration
from jaxod._dynamics.force import Point
from jaxod._dynamics.integrator import advance, force_state_names
from jaxod._dynamics.ocean_tide import OceanTide
from jaxod._earth.orientation import environment_at

START = np.datetime64("2021-07-17T03:00", "ns")
ORBIT = np.array([-656550.0, -6461647.0, -2223284.0, 374.7, 2435.6, -7216.6])
STATES = {"cd": 2.3, "cr": 1.3}


@pytest.fixture(scope="module")
def tracks(data):
    return precise_tracks(data / "leo-orbits")


@pytest.mark.parametrize(("name", "limit"), [("GRACE-C", 0.09), ("Swarm A", 0.13), ("Sentinel-3A", 0.12)])
def test_half_hour_predictions_follow_real_orbits(tracks, name, limit):
    assert prediction_error(standard_forces(90), tracks[name]) < limit


def test_ocean_tides_improve_them(tracks):
    forces, track = standard_forces(90), tracks["GRACE-C"]
    assert prediction_error(forces | {"ocean": OceanTide()}, track) < 0.85 * prediction_error(forces, track)


def environment_after(seconds):
    return environment_at(START + np.timedelta64(round(seconds * 1e9), "ns"))


@jax.jit
def acceleration(orbit, environment):
    point = Point(orbit[:3], orbit[3:], environment)
    perturbation = sum(force.acceleration(point, STATES) for force in standard_forces(70).values())
    return central_acceleration(point.position, environment.to_fixed[2]) + perturbation


@pytest.fixture(scope="module")
def after_one_revolution():
    def rates(time, orbit):
        return np.concatenate([orbit[3:], acceleration(orbit, environment_after(time))])

    return solve_ivp(rates, (0, 5400), ORBIT, method="DOP853", rtol=1e-13, atol=1e-9, max_step=30).y[:, -1]


@pytest.mark.parametrize("step", [30.0, 120.0])
def test_integrator_equals_dop853(after_one_revolution, step):
    forces = standard_forces(70)
    states = np.array([STATES[name] for name in force_state_names(forces)])
    orbit, compiled = ORBIT, eqx.filter_jit(advance)
    for time in np.arange(step, 5401, step):
        orbit = compiled(forces, orbit, states, environment_after(time), step).orbit
    assert_allclose(orbit[:3], after_one_revolution[:3], rtol=0, atol=5e-3)
    assert_allclose(orbit[3:], after_one_revolution[3:], rtol=0, atol=5e-6)
