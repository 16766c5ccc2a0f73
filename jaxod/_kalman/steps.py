"""The arithmetic of one Kalman step, in the forms that are quick for many slowly mixing states."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Bool, Float

# OpenBLAS hands larger triangular solves to threads, whose waiting costs ten times the work on a busy machine.
_LARGEST_BLOCK = 31


class Transition(NamedTuple):
    """A block-diagonal state transition with its noise: dense for the core states, diagonal for the rest."""

    matrix: Float[Array, "core core"]
    noise: Float[Array, "core core"]
    decay: Float[Array, " rest"]
    variance: Float[Array, " rest"]

    def apply(self, vectors: Float[Array, "states *columns"]) -> Float[Array, "states *columns"]:
        core = len(self.matrix)
        decay = jnp.expand_dims(self.decay, range(1, vectors.ndim))
        return jnp.concatenate([self.matrix @ vectors[:core], decay * vectors[core:]])

    def propagate(self, covariance: Float[Array, "states states"]) -> Float[Array, "states states"]:
        core = len(self.matrix)
        decay, variance = jnp.pad(self.decay, (core, 0), constant_values=1.0), jnp.pad(self.variance, (core, 0))
        top = wide_product(self.matrix, covariance[:core]) * decay[None]
        corner = small_product(top[:, :core], self.matrix.T) + self.noise
        top = top.at[:, :core].set((corner + corner.T) / 2)
        scaled = add_diagonal(covariance * (decay[:, None] * decay[None]), variance)
        with_rows = jax.lax.dynamic_update_slice(scaled, top, (0, 0))
        return jax.lax.dynamic_update_slice(with_rows, top.T, (0, 0))


class Correction(NamedTuple):
    correction: Float[Array, " states"]
    covariance: Float[Array, "states states"]
    log_likelihood: Float[Array, ""]
    chi_square: Float[Array, ""]
    whitener: Float[Array, "rows rows"]  # inverse Cholesky factor of the innovations' covariance
    white_innovation: Float[Array, " rows"]
    white_cross_covariance: Float[Array, "rows states"]  # H P, whitened


def transposed(matrix: Float[Array, "rows columns"]) -> Float[Array, "columns rows"]:
    """For a product, which takes several times as long if XLA merges the transposition into it."""
    return jax.lax.optimization_barrier(matrix.T)


@jax.custom_jvp
def wide_product(
    left: Float[Array, "rows inner"], right: Float[Array, "inner columns"]
) -> Float[Array, "rows columns"]:
    """`left @ right` at a hundred states, with a gradient that needs no transposed product either."""
    return left @ right


@functools.partial(wide_product.defjvp, symbolic_zeros=True)
def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (left, right), terms = primals, []
    if not isinstance(tangents[0], SymbolicZero):
        terms.append(jnp.tensordot(tangents[0], transposed(right), (1, 1)))
    if not isinstance(tangents[1], SymbolicZero):
        terms.append(jnp.tensordot(transposed(left), tangents[1], (0, 0)))
    return wide_product(left, right), functools.reduce(jnp.add, terms)


@jax.custom_jvp
def _gram(matrix: Float[Array, "rows columns"]) -> Float[Array, "columns columns"]:
    return transposed(matrix) @ matrix


@_gram.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """One product, where the usual rule takes two."""
    half = jnp.tensordot(primals[0], tangents[0], (0, 0))
    return _gram(*primals), half + half.T


def small_product(
    left: Float[Array, "rows inner"], right: Float[Array, "inner columns"]
) -> Float[Array, "rows columns"]:
    """`left @ right`, in a form that XLA fuses with its neighbours. At a dozen rows a library call costs more."""
    return jnp.sum(left[:, :, None] * right[None], axis=1)


def product(left: Float[Array, "rows inner"], right: Float[Array, "inner columns"]) -> Float[Array, "rows columns"]:
    """`left @ right` at a few dozen rows. A CPU's library is quicker there, while an accelerator saves launches."""
    return jax.lax.platform_dependent(left, right, cpu=jnp.matmul, default=_sum_of_outer_products)


@jax.jit
def _sum_of_outer_products(left: Float[Array, "rows inner"], right: Float[Array, "inner columns"]) -> Array:
    columns, rows = jnp.split(left, len(right), axis=1), jnp.split(right, len(right))
    return functools.reduce(jnp.add, map(jnp.multiply, columns, rows))


def add_diagonal(matrix: Float[Array, "n n"], diagonal: Float[Array, " n"]) -> Float[Array, "n n"]:
    index = jnp.arange(len(diagonal))
    return matrix + jnp.where(index[:, None] == index[None], diagonal[:, None], 0.0)


def whitener(covariance: Float[Array, "rows rows"], used: Bool[Array, " rows"]) -> Float[Array, "rows rows"]:
    """The inverse Cholesky factor of the used rows and columns; the others are zero."""
    inverse = _inverse_factor(jnp.where(used[:, None] & used[None], covariance, np.eye(len(used))))
    return jnp.where(used[None], inverse, 0.0)


@jax.custom_jvp
def _inverse_factor(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    return jax.lax.platform_dependent(matrix, cpu=_by_solving, default=_by_bordering)


def _by_bordering(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """In one launch: the Cholesky factor of [[S, I], [I, huge]] has inv(L)' in its lower left."""
    size = len(matrix)
    bordered = jnp.pad(matrix, (0, size)) + np.kron([[0.0, 1.0], [1.0, 1e200]], np.eye(size))
    return jax.lax.linalg.cholesky(bordered, symmetrize_input=False)[size:, :size].T


def _by_solving(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    if len(matrix) <= _LARGEST_BLOCK:
        factor = jax.lax.linalg.cholesky(matrix, symmetrize_input=False)
        return jax.lax.linalg.triangular_solve(factor, jnp.eye(len(matrix)), left_side=True, lower=True)
    half = len(matrix) // 2
    first = _by_solving(matrix[:half, :half])
    below = matrix[half:, :half] @ first.T
    second = _by_solving(matrix[half:, half:] - below @ below.T)
    return jnp.block([[first, jnp.zeros_like(below.T)], [-second @ below @ first, second]])


@_inverse_factor.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """Three products, where the derivatives of the factorisation and of the solve would take three more solves."""
    inverse = _inverse_factor(*primals)
    change = inverse @ tangents[0] @ inverse.T
    lower = np.tri(len(inverse)) - np.eye(len(inverse)) / 2
    return inverse, -(change * lower) @ inverse


def correct(
    covariance: Float[Array, "states states"],
    cross_covariance: Float[Array, "rows states"],
    inverse: Float[Array, "rows rows"],
    innovation: Float[Array, " rows"],
    used: Bool[Array, " rows"],
) -> Correction:
    """The measurement update from P, H P and the `whitener` of S = H P H' + R. Unused rows change nothing.

    The covariance loses a Gram matrix, which keeps it symmetric to the last bit.
    """
    cross, white = wide_product(inverse, cross_covariance), inverse @ jnp.where(used, innovation, 0.0)
    chi_square = jnp.sum(white**2)
    log_determinant = jnp.sum(jnp.log(jnp.where(used, jnp.diagonal(inverse), 1.0)))
    log_density = log_determinant - 0.5 * (chi_square + used.sum() * math.log(2 * math.pi))
    return Correction(white @ cross, covariance - _gram(cross), log_density, chi_square, inverse, white, cross)
