"""A function of a short vector that a CPU runs as one kernel, however large the batch, and with its derivatives."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.core import ShapedArray
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir
from jaxtyping import Array, Float

from jaxod._runtime.one_kernel import call_as_one_kernel

OfVector = Callable[[Float[Array, " inputs"]], Float[Array, "*outputs"]]


def single_kernel(on_cpu: OfVector, elsewhere: OfVector, shape: tuple[int, ...]) -> OfVector:
    """One function from two forms of it, which both map a short vector to an array of `shape`.

    `on_cpu` must keep to elementwise operations, slices and loops: no reduction, matrix product or scatter.
    Derivatives come from the forward-mode Jacobian, so reverse mode stores no iterations, and loops may vary in length.
    """

    @jax.custom_jvp
    def function(vector: Array) -> Array:
        return _kernel.bind(vector, on_cpu=on_cpu, elsewhere=elsewhere, shape=shape)

    @function.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        (vector,), (tangent,) = primals, tangents
        jacobian = single_kernel(jax.jacfwd(on_cpu), jax.jacfwd(elsewhere), (*shape, vector.size))
        return function(vector), jacobian(vector) @ tangent

    return function


def _run_plainly(vectors: Array, *, elsewhere: OfVector, shape: tuple[int, ...], **_: Any) -> Array:
    return jax.vmap(elsewhere)(vectors.reshape(-1, vectors.shape[-1])).reshape(*vectors.shape[:-1], *shape)


def _run_marked(vectors: Array, *, on_cpu: OfVector, shape: tuple[int, ...], **_: Any) -> Array:
    rows = vectors.reshape(-1, vectors.shape[-1])
    result = ShapedArray((rows.shape[0], *shape), vectors.dtype)
    (values,) = call_as_one_kernel(lambda rows: [jax.vmap(on_cpu)(rows)], [rows], [result])
    return values.reshape(*vectors.shape[:-1], *shape)


def _result_type(vectors: ShapedArray, *, shape: tuple[int, ...], **_: Any) -> ShapedArray:
    return ShapedArray((*vectors.shape[:-1], *shape), vectors.dtype)


def _batch(arguments: tuple[Array], axes: tuple[int], **parameters: Any) -> tuple[Array, int]:
    return _kernel.bind(jnp.moveaxis(arguments[0], axes[0], 0), **parameters), 0


_lowered = functools.partial(mlir.lower_fun, multiple_results=False)
_kernel = Primitive("jaxod_kernel")
_kernel.def_impl(_run_plainly)
_kernel.def_abstract_eval(_result_type)
batching.primitive_batchers[_kernel] = _batch
mlir.register_lowering(_kernel, _lowered(_run_plainly))
mlir.register_lowering(_kernel, _lowered(_run_marked), platform="cpu")
