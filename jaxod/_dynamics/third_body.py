"""The attraction of the Sun and the Moon."""

from jaxtyping import Array, Float

from jaxod._dynamics.force import Force, Point
from jaxod._dynamics.vectors import inverse_length

# IERS Conventions 2010, table 1.1; m^3/s^2.
SUN_GM = 1.32712442099e20
MOON_GM = 0.0123000371 * 3.986004418e14


class SunAndMoon(Force):
    """Point masses: their pull on the satellite less their pull on the Earth."""

    def acceleration(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        sun, moon = point.environment.sun, point.environment.moon
        by_sun = _unit_pull(sun - point.position) - _unit_pull(sun)
        by_moon = _unit_pull(moon - point.position) - _unit_pull(moon)
        return SUN_GM * by_sun + MOON_GM * by_moon


def _unit_pull(to_body: Float[Array, "3"]) -> Float[Array, "3"]:
    return to_body * inverse_length(to_body) ** 3
