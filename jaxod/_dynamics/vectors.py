"""Products of 3-vectors, written out: XLA fuses these with their neighbours, but not a reduction or a `@`."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Inexact


@jax.jit
def dot(left: Float[Array, "3"], right: Float[Array, "3"]) -> Float[Array, ""]:
    """The scalar product."""
    product = left * right
    return product[0] + product[1] + product[2]


@jax.jit
def inverse_length(vector: Float[Array, "3"]) -> Float[Array, ""]:
    """Each root or quotient costs a kernel. Forces that multiply by powers of this one share it."""
    return jax.lax.rsqrt(dot(vector, vector))


@jax.jit
def rotate(matrix: Float[Array, "3 3"], vector: Float[Array, "3"]) -> Float[Array, "3"]:
    """`matrix @ vector`."""
    return matrix[:, 0] * vector[0] + matrix[:, 1] * vector[1] + matrix[:, 2] * vector[2]


def rotate_back(matrix: Float[Array, "3 3"], vector: Float[Array, "3"]) -> Float[Array, "3"]:
    """The inverse of `rotate`."""
    return rotate(matrix.T, vector)


def powers(base: Inexact[Array, ""], count: int) -> Inexact[Array, " count"]:
    """1, `base`, its square and so on, by repeated squaring."""
    result = jnp.ones(count, base.dtype)
    for bit in range((count - 1).bit_length()):
        result, base = jnp.where(np.arange(count) >> bit & 1, result * base, result), base * base
    return result


def as_leaf(value: Float[ArrayLike, ""]) -> Float[Array, ""]:
    """A number as a float64 array, so that `eqx.filter_jit` does not compile anew for each value."""
    return value if isinstance(value, Array) else jnp.asarray(np.asarray(value, dtype=float))
