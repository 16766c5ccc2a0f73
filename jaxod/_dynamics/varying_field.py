"""The gradient of a potential of low degree whose coefficients change with time, in Pines' form and without a loop.

With (s, t, u) the unit vector to the position, the harmonic of degree n and order m is (R / r)^(n + 1) (s + it)^m times
a polynomial in u. Up to degree 30 its monomials lose at most ten digits, and a tide needs three.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.polynomial import legendre

from jaxod._constants import EARTH_GM, EARTH_RADIUS
from jaxod._dynamics.vectors import dot, inverse_length, powers

HIGHEST_DEGREE = 30


def field_gradient(stokes: Float[Array, "2 degree order"], position: Float[Array, "3"]) -> Float[Array, "3"]:
    """The acceleration of the fully normalised C and S in `stokes`, m/s^2. Both it and `position` are Earth-fixed."""
    size = stokes.shape[-1]
    index, inverse_radius = np.arange(size), inverse_length(position)
    unit = position * inverse_radius
    value, slope = jnp.matmul(_polynomials(size), powers(unit[2], size))
    by_degree = powers(EARTH_RADIUS * inverse_radius, size)[:, None]
    turn = powers(jax.lax.complex(unit[0], unit[1]), size)
    turn_slope = jnp.roll(turn, 1) * index

    def series(factor: Array, by_order: Array) -> Array:
        return by_degree * factor * (stokes[0] * by_order.real[None] + stokes[1] * by_order.imag[None])

    outward = series(value * (index[:, None] + 1), turn)
    terms = jnp.stack([series(value, turn_slope), series(value, 1j * turn_slope), series(slope, turn), outward])
    sums = terms.sum(axis=(1, 2))
    return EARTH_GM * inverse_radius**2 * (sums[:3] - unit * (dot(unit, sums[:3]) + sums[3]))


@functools.cache
def _polynomials(size: int) -> Float[np.ndarray, "2 degree order power"]:
    """The normalised m-th derivative of Legendre's polynomial of degree n, and its slope."""
    table = np.zeros((2, size, size, size))
    for n in range(size):
        derivative = legendre.leg2poly(np.eye(n + 1)[n])
        for m in range(n + 1):
            norm = math.sqrt((2 - (m == 0)) * (2 * n + 1) / math.perm(n + m, 2 * m))
            table[0, n, m, : len(derivative)] = norm * derivative
            derivative = derivative[1:] * np.arange(1, len(derivative))
            table[1, n, m, : len(derivative)] = norm * derivative
    return table
