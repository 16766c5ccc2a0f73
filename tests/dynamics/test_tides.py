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
from jaxod._dynamics.pole_tide import PoleTide
from jaxod._dynamics.radiation import EarthRadiation
from jaxod._dynamics.tides import SolidTide
from jaxod._dynamics.varying_field import field_gradient
from jaxod._earth.iers_table import orientation_parameters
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


@pytest.mark.parametrize("degree", [2, 15, 30])
def test_a_varying_field_equals_scipys_harmonics(degree):
    n, m = np.tril_indices(degree + 1)
    stokes = np.zeros((2, degree + 1, degree + 1))
    stokes[:, n, m] = 1e-10 * np.random.default_rng(degree).standard_normal((2, len(n)))
    expected = attraction({key: stokes[0][key] - 1j * stokes[1][key] for key in zip(n, m, strict=True)})
    gradient = jax.jit(field_gradient)
    assert_allclose(gradient(stokes, ENVIRONMENT.to_fixed @ POSITION) @ ENVIRONMENT.to_fixed, expected, rtol=1e-5)
    at_pole, beside = (gradient(stokes, np.array([x, 0.0, 6.7e6])) for x in (0.0, 1e-3))
    assert_allclose(at_pole, beside, rtol=0, atol=1e-4 * np.abs(beside).max())


def test_the_shipped_tides_are_those_of_the_iers_file():
    file = pytest.importorskip("nstk_data").get_orekit_data_dir() / "fes2004_Cnm-Snm.dat"
    shipped, read = OceanTide(degree=30), OceanTide(file, degree=30)
    assert shipped.waves == read.waves
    assert len(shipped.waves) == 12
    assert_allclose(shipped.potentials.stokes, read.potentials.stokes, rtol=0, atol=1e-16)


@pytest.mark.parametrize("degree", [1, 31, 10.5])
def test_a_tide_degree_out_of_range_is_refused(degree):
    with pytest.raises(InputError, match="from 2 to 30"):
        OceanTide(degree=degree)


@pytest.mark.parametrize("drift", [False, True])
def test_pole_tide_follows_equations_6_5_and_6_24(drift):
    x, y = orientation_parameters(np.array(to_gps("2021-07-17T05:00", "UTC")))[:2] / erfa.DAS2R
    mean_x, mean_y = (55.0 + 1.677 * DAYS / 365.25) / 1e3, (320.5 + 3.460 * DAYS / 365.25) / 1e3
    m1, m2 = x - mean_x, mean_y - y
    cosine = -1.333e-9 * (m1 + 0.0115 * m2) - 2.1778e-10 * (m1 - 0.01724 * m2)
    sine = -1.333e-9 * (m2 - 0.0115 * m1) - 1.7232e-10 * (m2 - 0.03365 * m1)
    if drift:
        tilt = np.sqrt(3) * -4.8416948e-4 * erfa.DAS2R
        cosine, sine = cosine + tilt * mean_x + 2.06615e-10, sine - tilt * mean_y - 1.384414e-9
    expected = attraction({(2, 1): cosine - 1j * sine})
    assert_allclose(acceleration(PoleTide(drift)), expected, rtol=0, atol=0.03 * np.linalg.norm(expected))


@pytest.mark.parametrize("zenith", [0.0, 1.0, np.pi])
def test_earth_radiation_is_near_the_sum_over_a_diffuse_sphere(zenith):
    sun = ENVIRONMENT.sun / np.linalg.norm(ENVIRONMENT.sun)
    aside = np.cross(sun, [0, 0, 1]) / np.hypot(*sun[:2])
    up = np.cos(zenith) * sun + np.sin(zenith) * aside
    count = np.arange(200_000) + 0.5
    normals = erfa.s2c(count * np.pi * (3 - np.sqrt(5)), np.arcsin(1 - 2 * count / len(count)))
    rays = 6.85e6 * up - EARTH_RADIUS * normals
    distance = np.linalg.norm(rays, axis=1)
    radiance = 1361 / np.pi * (0.7 / 4 + 0.3 * np.maximum(normals @ sun, 0))
    solid_angle = 4 * np.pi * EARTH_RADIUS**2 / len(count) * np.maximum(np.sum(rays * normals, axis=1), 0) / distance**3
    expected = 1.2 * 0.01 / erfa.CMPS * (radiance * solid_angle / distance) @ rays
    found = EarthRadiation(0.01, 1.2).acceleration(Point(6.85e6 * up, np.zeros(3), ENVIRONMENT), {})
    assert_allclose(found, expected, rtol=0, atol=0.06 * np.linalg.norm(expected))
