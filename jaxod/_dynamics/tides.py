"""The attraction of the tidal bulge of the solid Earth."""

import numpy as np
from jaxtyping import Array, Float

from jaxod._constants import EARTH_GM, EARTH_RADIUS, EARTH_ROTATION_RATE
from jaxod._dynamics.force import Force, Point
from jaxod._dynamics.third_body import MOON_GM, SUN_GM
from jaxod._dynamics.vectors import dot, inverse_length

LOVE_NUMBER = 0.30  # k2

# What a field's normalised C20 holds of the permanent tide, by tide system (IERS Conventions 2010, section 6.2.2).
_PERMANENT_POTENTIAL = 4.4228e-8 * -0.31460
PERMANENT_TIDE = {
    "tide_free": 0.0,
    "unknown": 0.0,
    "zero_tide": LOVE_NUMBER * _PERMANENT_POTENTIAL,
    "mean_tide": (1 + LOVE_NUMBER) * _PERMANENT_POTENTIAL,
}

# The liquid core resonates near one turn a day, which gives the wave K1 its own Love number (table 6.5a there).
_K1_LOVE_NUMBER = 0.25746
_K1_POTENTIAL = -3.1274e-8 * 0.36870


class SolidTide(Force):
    """The degree-2 tide, with its permanent part: it goes with a tide-free field, as `Gravity` is."""

    def acceleration(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        sun, moon = point.environment.sun, point.environment.moon
        bulges = SUN_GM * _bulge(point.position, sun) + MOON_GM * _bulge(point.position, moon)
        return bulges + _k1_correction(point.position, point.environment.spin / EARTH_ROTATION_RATE)


def _bulge(position: Float[Array, "3"], body: Float[Array, "3"]) -> Float[Array, "3"]:
    """The gradient of k2 R^5 P2(cos angle) / (r d)^3, for a body at distance d."""
    inverse_radius, inverse_distance = inverse_length(position), inverse_length(body)
    up, toward = inverse_radius * position, inverse_distance * body
    cosine, scale = dot(up, toward), 1.5 * LOVE_NUMBER * EARTH_RADIUS**5 * inverse_radius**4 * inverse_distance**3
    return scale * ((1 - 5 * cosine**2) * up + 2 * cosine * toward)


def _k1_correction(position: Float[Array, "3"], pole: Float[Array, "3"]) -> Float[Array, "3"]:
    """K1's period is a sidereal day, so its potential stands still in the GCRF: a multiple of y z / r^5."""
    amplitude = -np.sqrt(15) * EARTH_GM * EARTH_RADIUS**2 * (_K1_LOVE_NUMBER - LOVE_NUMBER) * _K1_POTENTIAL
    inverse_radius, y, z = inverse_length(position), position[1], dot(position, pole)
    direction = z * np.array([0.0, 1.0, 0.0]) + y * pole - 5 * y * z * inverse_radius**2 * position
    return amplitude * inverse_radius**5 * direction
