"""Functions that a CPU runs with little dispatch, and that JAX transforms like any other.

The function is traced and put behind a primitive. Lowered for a CPU, its small operations are gathered into a few
kernels. Elsewhere, and under differentiation, it is the function as it was written.
"""

import contextlib
import functools
import gc
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import equinox as eqx
import jax
import numpy as np
from jax.extend import core
from jax.interpreters import ad, batching, mlir
from jax.interpreters import partial_eval as pe

from jaxod._runtime.dataflow import LARGE
from jaxod._runtime.regions import run_in_regions

Result = TypeVar("Result")
Axes = tuple[int | None, ...]


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Tracing makes so many objects that Python's search for cycles would take a third of its time."""
    if was_enabled := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collecting()
def few_kernels(function: Callable[..., Result], *stacked: Any) -> Result:
    """`function()`; or with `stacked` arguments `vmap(function)(*stacked)`, which a CPU runs row by row.

    The function may close over arrays and tracers. Called outside `jit`, it is compiled as a whole.
    """
    plain = jax.vmap(function) if stacked else function
    if _is_debugged():
        return plain(*stacked)
    rows = jax.tree.map(lambda leaf: core.mapped_aval(leaf.shape[0], 0, jax.typeof(leaf)), stacked)
    try:
        traced, result = jax.make_jaxpr(function, return_shape=True)(*rows)
    except (TypeError, IndexError):  # a part needs the values of its parameters; any other cause strikes again
        return plain(*stacked)
    if traced.effects or traced.jaxpr.is_high:  # JAX must see those, and what it rewrites before lowering
        return plain(*stacked)

    # Small constants stay in the function, where the compiler can fold them.
    varies = [isinstance(each, jax.Array) or np.size(each) >= LARGE for each in traced.consts]
    fixed = [not each for each in varies]
    jaxpr = traced.jaxpr.replace(
        constvars=list(itertools.compress(traced.jaxpr.constvars, fixed)),
        invars=[*itertools.compress(traced.jaxpr.constvars, varies), *traced.jaxpr.invars],
        debug_info=traced.jaxpr.debug_info.with_unknown_names(),
    )
    shared, leaves = list(itertools.compress(traced.consts, varies)), jax.tree.leaves(stacked)
    outputs = _call.bind(
        *shared,
        *leaves,
        traced=core.ClosedJaxpr(jaxpr, list(itertools.compress(traced.consts, fixed))),
        axes=(None,) * len(shared) + (0,) * len(leaves),
        rows=leaves[0].shape[0] if leaves else None,
    )
    return jax.tree.unflatten(jax.tree.structure(result), outputs)


def _as_written(*arguments: Any, traced: Any, axes: Axes, rows: int | None) -> list[Any]:
    function = core.jaxpr_as_fun(traced)
    return (function if rows is None else jax.vmap(function, axes, axis_size=rows))(*arguments)


def _in_regions(*arguments: Any, traced: Any, axes: Axes, rows: int | None) -> list[Any]:
    def row_by_row(*arguments: Any) -> list[Any]:
        shared = axes.count(None)
        function = functools.partial(core.jaxpr_as_fun(traced), *arguments[:shared])
        return jax.lax.scan(lambda _, row: (None, function(*row)), None, arguments[shared:], rows)[1]

    return run_in_regions(traced if rows is None else jax.make_jaxpr(row_by_row)(*arguments), *arguments)


@_without_collecting()
def _lower_for_cpu(context: Any, *arguments: Any, **parameters: Any) -> Any:
    """Across devices XLA may put communication anywhere, which a kernel cannot hold. And sizes must be known."""
    module = context.module_context
    suits = getattr(module.axis_context, "num_devices", None) == 1 and not module.shape_poly_state.dim_vars
    return mlir.lower_fun(_in_regions if suits else _as_written)(context, *arguments, **parameters)


def _compile_and_run(*arguments: Any, **parameters: Any) -> list[Any]:
    if _is_debugged():
        return _as_written(*arguments, **parameters)
    return jax.jit(functools.partial(_call.bind, **parameters))(*arguments)


def _is_debugged() -> bool:
    """JAX then runs operations one by one, and shows their values."""
    return any(getattr(jax.config, name) for name in ("jax_disable_jit", "jax_debug_nans", "jax_debug_infs"))


def _result_types(*_: Any, traced: Any, axes: Axes, rows: int | None) -> list[Any]:
    return [aval if rows is None else core.unmapped_aval(rows, 0, aval) for aval in traced.out_avals]


def _derivative(primals: Sequence[Any], tangents: Sequence[Any], **parameters: Any) -> tuple[list[Any], list[Any]]:
    moving = [index for index, tangent in enumerate(tangents) if not isinstance(tangent, ad.Zero)]
    follows: list[bool] = []

    def of_moving(*values: Any) -> list[Any]:
        arguments = dict(enumerate(primals)) | dict(zip(moving, values, strict=True))
        results = _as_written(*arguments.values(), **parameters)
        follows.extend(isinstance(each, ad.JVPTracer) and not isinstance(each.tangent, ad.Zero) for each in results)
        return results

    outputs, changes = jax.jvp(of_moving, [primals[index] for index in moving], [tangents[index] for index in moving])
    return outputs, [each if moves else ad.Zero(jax.typeof(each)) for each, moves in zip(changes, follows, strict=True)]


def _batch(arguments: Sequence[Any], batch_axes: Axes, **parameters: Any) -> tuple[list[Any], list[int | None]]:
    def batched_and_shared(*own: Any) -> tuple[list[Any], list[Any]]:
        return eqx.partition(_as_written(*own, **parameters), lambda each: getattr(each, "batch_dim", None) is not None)

    # Under `jit`, no result is the tracer of an outer `vmap`.
    mapped = jax.jit(jax.vmap(batched_and_shared, tuple(batch_axes), (0, None)))
    batched, shared = few_kernels(lambda: mapped(*arguments))
    return eqx.combine(batched, shared), [None if each is None else 0 for each in batched]


def _pruned(used_outputs: list[bool], *others: Any) -> tuple[list[bool], Any]:
    """XLA cannot see into a kernel to drop what nobody reads, so JAX must."""
    equation = others[-1]  # later JAX passes one more argument before it
    if not any(used_outputs):
        return [False] * len(equation.invars), None
    traced, axes = equation.params["traced"], equation.params["axes"]
    jaxpr, used = pe.dce_jaxpr(traced.jaxpr, used_outputs)
    return used, equation.replace(
        invars=list(itertools.compress(equation.invars, used)),
        outvars=list(itertools.compress(equation.outvars, used_outputs)),
        params=equation.params
        | {"traced": core.ClosedJaxpr(jaxpr, traced.consts), "axes": tuple(itertools.compress(axes, used))},
    )


_call = core.Primitive("jaxod_few_kernels")
_call.multiple_results = True
_call.def_impl(_compile_and_run)
_call.def_abstract_eval(_result_types)
ad.primitive_jvps[_call] = _derivative
batching.primitive_batchers[_call] = _batch
pe.dce_rules[_call] = _pruned
mlir.register_lowering(_call, mlir.lower_fun(_as_written))
mlir.register_lowering(_call, _lower_for_cpu, platform="cpu")
