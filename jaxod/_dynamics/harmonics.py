"""The gradient of potentials that are series of spherical harmonics.

With (x, y, z) = R r / |r|^2 and q = R / |r|, the harmonic of order m and degree m + k is q (x + iy)^m p[k, m], where
p[k, m] is a polynomial in z and q^2 that follows from a recurrence in k. No angle appears, so the poles are ordinary
points. A derivative of a harmonic is a sum of harmonics one degree higher (Cunningham's relations; Montenbruck and
Gill, Satellite Orbits, section 3.2.5), so each Cartesian component is a series of its own over the same p[k, m].
"""

import functools
import hashlib
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from jaxod._constants import EARTH_GM, EARTH_RADIUS
from jaxod._dynamics.kernel import single_kernel
from jaxod._dynamics.vectors import dot, powers

# Narrow tiles follow the triangle of coefficients closely. Smaller ones than this LLVM unrolls into scalar code.
_TILE_ORDERS = 12
_TILE_STEPS = 6


class Potentials:
    """Potentials given by their fully normalised C - iS, for EARTH_GM and EARTH_RADIUS.

    It compares and hashes by value, so it can be a static field, and equal models share their compiled code.
    """

    def __init__(self, stokes: Complex[np.ndarray, "potentials degree order"]) -> None:
        self.stokes = np.array(stokes, dtype=complex)
        self._key = self.stokes.shape, hashlib.sha256(self.stokes.tobytes()).digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Potentials) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"Potentials({self._key[1][:8].hex()})"

    def gradients(self, position: Float[Array, "3"]) -> Float[Array, "potentials 3"]:
        """The acceleration that each potential causes, in m/s^2. Both it and `position` are Earth-fixed."""
        return _gradients(self, jnp.asarray(position, dtype=float))


class _Tiles(NamedTuple):
    """The triangle of (k, m), cut into strips of orders, and each strip into tiles of steps."""

    strips: Int[np.ndarray, "strips 2"]  # the range of tiles in each strip, highest orders first
    gains: Float[np.ndarray, "tiles steps orders"]
    terms: Float[np.ndarray, "tiles steps 2 components orders"]  # real and imaginary parts


@functools.partial(jax.jit, static_argnums=0)
def _gradients(potentials: Potentials, position: Float[Array, "3"]) -> Float[Array, "potentials 3"]:
    terms = _gradient_terms(potentials.stokes)
    narrow = functools.partial(_sum_series, _cut(terms, _TILE_ORDERS))
    wide = functools.partial(_sum_without_loop, terms)
    return single_kernel(narrow, wide, terms.shape[1:2])(position).reshape(-1, 3)


def _sum_series(tiles: _Tiles, position: Float[Array, "3"]) -> Float[Array, " components"]:
    """Sums over k by the recurrence, and over m by Horner's scheme in x + iy: across strips, then within one."""
    orders = tiles.gains.shape[-1]
    ratio_square, z, turn = _inverted(position)
    strip_turn = turn**orders

    def add_tile(index: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        previous, current, sums = carry
        gains, terms = (
            jax.lax.dynamic_index_in_dim(table, index, keepdims=False, allow_negative_indices=False)
            for table in (tiles.gains, tiles.terms)
        )
        for gain, term in zip(gains, terms, strict=True):
            sums = sums + term * current[None, None]
            previous, current = current, gain * z * current - ratio_square * previous
        return previous, current, sums

    def add_strip(sums: Array, bounds: Array) -> tuple[Array, None]:
        turned = strip_turn.real * sums + strip_turn.imag * np.array([-1.0, 1.0])[:, None, None] * sums[::-1]
        return jax.lax.fori_loop(bounds[0], bounds[1], add_tile, (jnp.zeros(orders), jnp.ones(orders), turned))[2], None

    sums, _ = jax.lax.scan(add_strip, jnp.zeros(tiles.terms.shape[2:]), jnp.asarray(tiles.strips))
    turns = powers(turn, orders)
    return jnp.sqrt(ratio_square) * _add_columns(sums[0] * turns.real[None] - sums[1] * turns.imag[None])


def _sum_without_loop(
    terms: Complex[np.ndarray, "k components m"], position: Float[Array, "3"]
) -> Float[Array, " components"]:
    """For an accelerator, where each turn of a loop is a launch: Clenshaw's sum over k, written out for all orders."""
    gains, factors = _recurrence(len(terms))
    terms = terms * factors[:, None]
    # Else XLA makes each row a constant of its own, and they are more than one kernel may read.
    gains, parts = jax.lax.optimization_barrier((gains, np.stack([terms.real, terms.imag], axis=1)))
    ratio_square, z, turn = _inverted(position)
    later = sums = jnp.zeros(parts.shape[1:])
    for k in reversed(range(len(terms))):
        later, sums = sums, parts[k] + gains[k][None, None] * z * sums - ratio_square * later
    turns = powers(turn, len(terms))
    return jnp.sqrt(ratio_square) * jnp.sum(sums * jnp.stack([turns.real, -turns.imag])[:, None], axis=(0, 2))


def _inverted(position: Float[Array, "3"]) -> tuple[Float[Array, ""], Float[Array, ""], Complex[Array, ""]]:
    """q^2, z and x + iy."""
    scale = EARTH_RADIUS / dot(position, position)
    return scale * EARTH_RADIUS, scale * position[2], jax.lax.complex(scale * position[0], scale * position[1])


def _add_columns(values: Float[Array, "rows columns"]) -> Float[Array, " rows"]:
    """A sum without a reduction, which `single_kernel` cannot hold."""
    half, odd = divmod(values.shape[1], 2)
    if half == 0:
        return values[:, 0]
    total = _add_columns(values[:, :half] + values[:, half : 2 * half])
    return total + values[:, -1] if odd else total


def _gradient_terms(stokes: Complex[np.ndarray, "potentials degree order"]) -> Complex[np.ndarray, "k components m"]:
    """The coefficients of the x, y and z derivatives of each potential."""
    size = stokes.shape[1] + 1
    n, m = np.tril_indices(size - 1)
    coefficient = np.where(m == 0, stokes[:, n, m].real, stokes[:, n, m]) * np.sqrt((2 * n + 1) / (2 * n + 3))
    higher_order = (coefficient / 2 * np.sqrt((n + m + 1) * (n + m + 2) * (1 + (m == 0)))).T
    lower_order = (coefficient / 2 * np.sqrt((n - m + 1) * (n - m + 2) * (1 + (m == 1)))).T
    terms = np.zeros((size, size, len(stokes), 3), complex)
    terms[n - m, m + 1, :, :2] = higher_order[..., None] * [-1, 1j]
    terms[(n - m + 2)[m > 0], m[m > 0] - 1, :, :2] += lower_order[m > 0, :, None] * [1, 1j]
    terms[n - m + 1, m, :, 2] = -(coefficient * np.sqrt((n + m + 1) * (n - m + 1))).T
    return EARTH_GM / EARTH_RADIUS**2 * terms.reshape(size, size, -1).swapaxes(1, 2)


def _recurrence(size: int) -> tuple[Float[np.ndarray, "k m"], Float[np.ndarray, "k m"]]:
    """The gains of p[k + 1] = gain[k] z p[k] - q^2 p[k - 1], p[0] = 1, and the factors that normalise p[k].

    Moving those factors into the coefficients leaves one table, where the usual recurrence reads two.
    """
    k, m = np.mgrid[1 : size + 1, :size]
    usual_gain = np.sqrt((2 * (m + k) - 1) * (2 * (m + k) + 1) / (k * (2 * m + k)))
    factor = np.ones((size + 1, size))
    factor[:2, 1:] = np.sqrt(2 * np.cumprod(1 + 0.5 / np.arange(1, size)))
    for step in range(2, size + 1):
        factor[step] = factor[step - 2] * usual_gain[step - 1] / usual_gain[step - 2]
    return usual_gain * factor[:-1] / factor[1:], factor[:-1]


def _cut(terms: Complex[np.ndarray, "k components m"], orders: int) -> _Tiles:
    size = len(terms)
    gains, factors = _recurrence(size)
    gains = np.pad(gains, ((0, _TILE_STEPS), (0, orders)))
    terms = np.pad(terms * factors[:, None], ((0, _TILE_STEPS), (0, 0), (0, orders)))
    parts = np.stack([terms.real, terms.imag], axis=1)
    strips = [
        [np.s_[k : k + _TILE_STEPS, ..., m : m + orders] for k in range(0, size - m, _TILE_STEPS)]
        for m in reversed(range(0, size, orders))
    ]
    edges = np.cumsum([0, *map(len, strips)])
    tiled_gains, tiled_terms = (
        np.array([table[tile] for strip in strips for tile in strip]) for table in (gains, parts)
    )
    return _Tiles(np.column_stack([edges[:-1], edges[1:]]), tiled_gains, tiled_terms)
