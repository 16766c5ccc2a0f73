"""The Earth's point mass and J2: what the integrator always applies, and every `Force` comes on top of."""

import jax
from jaxtyping import Array, Float

from jaxod._constants import EARTH_GM, EARTH_J2, EARTH_RADIUS
from jaxod._dynamics.vectors import dot, inverse_length


@jax.jit
def central_acceleration(position: Float[Array, "3"], pole: Float[Array, "3"]) -> Float[Array, "3"]:
    """The attraction of an Earth that is flattened along the unit vector `pole`, in m/s^2."""
    inverse_radius = inverse_length(position)
    inverse_square, above_equator = inverse_radius**2, dot(position, pole)
    oblateness = 1.5 * EARTH_J2 * EARTH_RADIUS**2 * inverse_square
    radial = 1 + oblateness * (1 - 5 * above_equator**2 * inverse_square)
    polar = 2 * oblateness * above_equator
    return -EARTH_GM * inverse_radius**3 * (radial * position + polar * pole)
