"""The pressure of sunlight and of the Earth's radiation on a sphere, and the Earth's shadow."""

import equinox as eqx
import erfa
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxod._component import State, parameter
from jaxod._constants import EARTH_RADIUS, SPEED_OF_LIGHT
from jaxod._dynamics.force import Force, Point
from jaxod._dynamics.vectors import as_leaf, dot, inverse_length

# The nominal values of IAU 2015 Resolution B3.
SUN_RADIUS = 6.957e8  # m
SOLAR_PRESSURE = 1361.0 / SPEED_OF_LIGHT  # N/m^2 at one astronomical unit

EARTH_ALBEDO = 0.3  # what it does not reflect, it gives off evenly as heat

_MARGIN = 1e-12  # keeps square roots and the arc cosine off the points where their slope is infinite


class RadiationPressure(Force):
    """Sunlight on `area_to_mass` (m^2/kg), scaled by the state "cr", a random walk that starts at `cr`."""

    area_to_mass: Float[ArrayLike, ""] = parameter(
        0.01, bounds=(1e-9, 1e3), unit="m^2/kg", help="Cross-section over mass", scale=1.0
    )
    cr: Float[ArrayLike, ""] = parameter(1.3, bounds=(0.0, 100.0), help="Radiation coefficient at the start", scale=1.0)
    sigma: Float[ArrayLike, ""] = parameter(0.5, bounds=(1e-3, 10.0), help="Prior sigma of the radiation coefficient")
    walk: Float[ArrayLike, ""] = parameter(
        1e-4, bounds=(1e-7, 0.1), unit="1/sqrt(s)", help="Random walk of the radiation coefficient"
    )

    def states(self) -> dict[str, State]:
        return {"cr": State(mean=self.cr, sigma=self.sigma, walk=self.walk, unit="1")}

    def acceleration(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        to_sun = point.environment.sun - point.position
        pressure = SOLAR_PRESSURE * erfa.DAU**2 * sunlit_fraction(point.position, point.environment.sun)
        return -states["cr"] * self.area_to_mass * pressure * inverse_length(to_sun) ** 3 * to_sun


class EarthRadiation(Force):
    """The sunlight that the Earth reflects and the heat that it gives off, on `area_to_mass` (m^2/kg) times `cr`.

    The Earth is a uniform diffuse sphere, as bright as it is right below the satellite, so the push is radial.
    """

    area_to_mass: Float[ArrayLike, ""] = parameter(
        0.01, bounds=(1e-9, 1e3), unit="m^2/kg", help="Cross-section over mass", scale=1.0
    )
    cr: Float[ArrayLike, ""] = eqx.field(default=1.3, converter=as_leaf)

    def acceleration(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        position, sun = point.position, point.environment.sun
        inverse_radius = inverse_length(position)
        cos_zenith = dot(position, sun) * inverse_radius * inverse_length(sun)
        exitance = (1 - EARTH_ALBEDO) / 4 + EARTH_ALBEDO * jnp.maximum(cos_zenith, 0.0)  # over the solar constant
        pressure = SOLAR_PRESSURE * exitance * (EARTH_RADIUS * inverse_radius) ** 2
        return pressure * self.cr * self.area_to_mass * inverse_radius * position


def sunlit_fraction(position: Float[Array, "3"], sun: Float[Array, "3"]) -> Float[Array, ""]:
    """How much of the Sun's disc a spherical Earth leaves in view: a conical shadow with its penumbra.

    From low orbit the Earth looks 200 times wider than the Sun, so its limb is taken as straight.
    """
    to_sun = sun - position
    inverse_radius, inverse_distance = inverse_length(position), inverse_length(to_sun)
    distance = dot(to_sun, to_sun) * inverse_distance
    cos_from_nadir = -dot(position, to_sun) * inverse_radius * inverse_distance
    sin_limb = EARTH_RADIUS * inverse_radius
    sin_above_limb = _cofunction(cos_from_nadir) * _cofunction(sin_limb) - cos_from_nadir * sin_limb
    clearance = jnp.clip(sin_above_limb * distance / SUN_RADIUS, _MARGIN - 1, 1 - _MARGIN)  # in solar radii
    return 1 - (jnp.arccos(clearance) - clearance * _cofunction(clearance)) / jnp.pi


def _cofunction(sine_or_cosine: Float[Array, ""]) -> Float[Array, ""]:
    return jnp.sqrt(jnp.maximum(1 - sine_or_cosine**2, _MARGIN))
