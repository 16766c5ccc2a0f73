"""General relativity's correction to the Earth's attraction."""

from jaxtyping import Array, Float

from jaxod._constants import EARTH_GM, SPEED_OF_LIGHT
from jaxod._dynamics.force import Force, Point
from jaxod._dynamics.vectors import dot, inverse_length


class Relativity(Force):
    """The Schwarzschild term of the IERS Conventions 2010, equation 10.12; the others are a hundred times smaller."""

    def acceleration(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        position, velocity = point.position, point.velocity
        inverse_radius = inverse_length(position)
        radial = 4 * EARTH_GM * inverse_radius - dot(velocity, velocity)
        forward = 4 * dot(position, velocity)
        return EARTH_GM / SPEED_OF_LIGHT**2 * inverse_radius**3 * (radial * position + forward * velocity)
