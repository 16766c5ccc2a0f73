"""The tides against the Stokes coefficients of the IERS Conventions, summed by SciPy and differenced."""

import erfa
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import sph_harm_y

from jaxod._constants import EARTH_GM, EARTH_RADIUS
from jaxod._dynamics.force import Point
from jaxod._dynamics.ocean_tide import OceanTide
from jaxod._dynamics.tides import SolidTide
from jaxod._earth.orientation import environment_at
from jaxod._earth.timescales import to_gps
from jaxod._exceptions import InputError

DATE = erfa.dtf2d("UTC", 2021, 7, 17, 5, 0, 0.0)
DAYS = sum(DATE) - erfa.DJ00
SIDEREAL_TIME = erfa.gmst82(*DATE)
ENVIRONMENT = environment_at(to_gps("2021-07-17T05:00", "UTC"))
POSITION = np.array([4.0e6, -3.1e6, 4.4e6])
HEADER = "Coefficients (unit = 10^-11)\nDoodson Darw  l   m    DelC+     DelS+       DelC-     DelS-\n"
NUMBERS = ["135.655", "145.555", "163.555", "165.555", "245.655", "255.555", "273.555", "275.555"]


def harmonic(n, m, inertial):
    longitude, latitude, radius = erfa.p2s(ENVIRONMENT.to_fixed @ inertial)
    geodetic_norm = (-1) ** m * np.sqrt(4 * np.pi * (2 - (m == 0)))
    return (EARTH_RADIUS / radius) ** (n + 1) * geodetic_norm * sph_harm_y(n, m, np.pi / 2 - latitude, longitude)


def attraction(stokes):
    def potential(at):
        return EARTH_GM / EARTH_RADIUS * sum(value * harmonic(n, m, at) for (n, m), value in stokes.items()).real

    return np.array([potential(POSITION + step) - potential(POSITION - step) for step in np.eye(3)]) / 2


def acceleration(force):
    return jax.jit(lambda position: force.acceleration(Point(position, np.zeros(3), ENVIRONMENT), {}))(POSITION)


def test_solid_tide_follows_equation_6_6_with_the_k1_term():
    bodies = (332946.05, ENVIRONMENT.sun), (0.0123, ENVIRONMENT.moon)
    stokes = {
        (2, m): love / 5 * sum(mass * harmonic(2, m, body).conjugate() for mass, body in bodies)
        for m, love in enumerate([0.30190, 0.29830, 0.30102])
    }
    stokes[2, 1] += -1j * 470.9e-12 * np.exp(1j * (SIDEREAL_TIME + np.pi))
    assert_allclose(acceleration(SolidTide()), attraction(stokes), rtol=0, atol=1.5e-9)  # K1 alone is 1e-8


@pytest.mark.parametrize(
    ("number", "phase"),
    [
        ("273.555", 2 * np.radians(15 * 5)),  # S2: twice the time of day
        ("165.555", SIDEREAL_TIME + np.pi),  # K1
        ("245.655", 2 * SIDEREAL_TIME - np.radians(2 * (218.3165 + 13.17639648 * DAYS) + 134.963 + 13.064993 * DAYS)),
    ],
)
def test_ocean_tide_follows_equation_6_15(tmp_path, number, phase):
    terms = {(2, 0): (3, -4, 0, 0), (3, 1): (1, 2, -3, 5), (10, 7): (-2, 1, 4, 3)}
    rows = [f"{other} W 2 2 0 0 0 0\n" for other in NUMBERS]
    rows += [f"{number} W {n} {m} {' '.join(map(str, values))}\n" for (n, m), values in terms.items()]
    rows += [f"{number} W {n} 1 9 9 9 9\n" for n in (1, 11)]  # outside the degrees that count
    (tmp_path / "tides.dat").write_text(HEADER + "".join(rows))
    stokes = {
        key: 1e-11 * ((c_plus - 1j * s_plus) * np.exp(1j * phase) + (c_minus + 1j * s_minus) * np.exp(-1j * phase))
        for key, (c_plus, s_plus, c_minus, s_minus) in terms.items()
    }
    assert_allclose(acceleration(OceanTide(tmp_path / "tides.dat")), attraction(stokes), rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("255.555 M2 2 2 1 2 3 4\n", "names no column DelC"),
        (HEADER + "255.555 M2 2 2 1 2 3\n", r"tides\.dat:3: this is not a wave"),
        (HEADER + "255.555 M2 2 3 1 2 3 4\n", r"tides\.dat:3: this is not a wave"),
        (HEADER + "255.555 M2 2 2 1 2 3 4\n", "Q1, O1, P1, K1, N2, S2, K2 are missing"),
    ],
)
def test_a_broken_tide_file_is_refused(tmp_path, content, message):
    (tmp_path / "tides.dat").write_text(content)
    with pytest.raises(InputError, match=message):
        OceanTide(tmp_path / "tides.dat")
