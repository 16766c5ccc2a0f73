"""The modified Harris-Priester density (Montenbruck and Gill, Satellite Orbits, section 3.5.2)."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxod._constants import EARTH_FLATTENING, EARTH_RADIUS, EARTH_ROTATION_RATE
from jaxod._dynamics.vectors import dot, inverse_length
from jaxod._earth.environment import Environment

# Height in km; density at night and at the apex of the daytime bulge in g/km^3, for mean solar activity.
_TABLE = np.array([
    (100, 497400, 497400), (120, 24900, 24900), (130, 8377, 8710), (140, 3899, 4059),
    (150, 2122, 2215), (160, 1263, 1344), (170, 800.8, 875.8), (180, 528.3, 601),
    (190, 361.7, 429.7), (200, 255.7, 316.2), (210, 183.9, 239.6), (220, 134.1, 185.3),
    (230, 99.49, 145.5), (240, 74.88, 115.7), (250, 57.09, 93.08), (260, 44.03, 75.55),
    (270, 34.3, 61.82), (280, 26.97, 50.95), (290, 21.39, 42.26), (300, 17.08, 35.26),
    (320, 10.99, 25.11), (340, 7.214, 18.19), (360, 4.824, 13.37), (380, 3.274, 9.955),
    (400, 2.249, 7.492), (420, 1.558, 5.684), (440, 1.091, 4.355), (460, 0.7701, 3.362),
    (480, 0.5474, 2.612), (500, 0.3916, 2.042), (520, 0.2819, 1.605), (540, 0.2042, 1.267),
    (560, 0.1488, 1.005), (580, 0.1092, 0.7997), (600, 0.0807, 0.639), (620, 0.06012, 0.5123),
    (640, 0.04519, 0.4121), (660, 0.0343, 0.3325), (680, 0.02632, 0.2691), (700, 0.02043, 0.2185),
    (720, 0.01607, 0.1779), (740, 0.01281, 0.1452), (760, 0.01036, 0.119), (780, 0.008496, 0.09776),
    (800, 0.007069, 0.08059), (840, 0.00468, 0.05741), (880, 0.0032, 0.0421), (920, 0.00221, 0.0313),
    (960, 0.00156, 0.0236), (1000, 0.00115, 0.0181),
])  # fmt: skip
_BULGE_LAG = np.radians(30.0)  # east of the Sun

# Resampled on an even grid, which holds all of the table's heights, so that a height's row needs no search.
_SPACING = 10e3
_HEIGHTS = np.arange(100e3, 1000e3 + 1, _SPACING)
_LOG_DENSITY = np.stack([np.interp(_HEIGHTS, 1e3 * _TABLE[:, 0], np.log(1e-12 * rho)) for rho in _TABLE.T[1:]], axis=1)
_LEVEL_AND_SLOPE = np.hstack([_LOG_DENSITY[:-1], np.diff(_LOG_DENSITY, axis=0)])


def density(position: Float[Array, "3"], environment: Environment, bulge_exponent: float = 4.0) -> Float[Array, ""]:
    """The density in kg/m^3. Beyond the table's 100 to 1000 km, its first and last scale heights continue.

    The model's `bulge_exponent` runs from 2 for equatorial to 6 for polar orbits.
    """
    pole, sun = environment.spin / EARTH_ROTATION_RATE, environment.sun
    inverse_radius = inverse_length(position)
    radius, sin_latitude = dot(position, position) * inverse_radius, dot(position, pole) * inverse_radius
    height = radius - EARTH_RADIUS * (1 - EARTH_FLATTENING * sin_latitude**2)  # geodetic, to 30 m

    level = (jnp.maximum(height, 0.0) - _HEIGHTS[0]) / _SPACING
    row = jnp.clip(jnp.floor(level), 0, len(_LEVEL_AND_SLOPE) - 1)
    entry = jnp.asarray(_LEVEL_AND_SLOPE).at[row.astype(jnp.uint32)].get(mode="clip")
    night, day = jnp.exp(entry[:2] + (level - row) * entry[2:])

    polar_sun = dot(sun, pole) * pole
    apex = polar_sun + np.cos(_BULGE_LAG) * (sun - polar_sun) + np.sin(_BULGE_LAG) * jnp.cross(pole, sun)
    cos_from_apex = dot(position, apex) * inverse_radius * inverse_length(sun)
    return night + (day - night) * jnp.maximum((1 + cos_from_apex) / 2, 1e-30) ** (bulge_exponent / 2)
