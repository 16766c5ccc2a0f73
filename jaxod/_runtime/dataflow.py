"""A traced function as a flat list of operations for a CPU: no calls, no repetitions, no other platform's branches."""

import functools
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax.extend import core

LARGE = 4096  # from so many elements on, XLA may give even a sum to a library
_DEEPEST_RECIPE = 30  # they are read by recursion

# Primitives that only give an array another shape, and cost nothing once they are fused with what reads it.
_VIEWS = {"broadcast_in_dim", "convert_element_type", "reshape", "slice", "squeeze", "transpose"}
# Those for which XLA generates code itself.
_GENERATED = """
    abs acos add add_any and argmax argmin asin atan atan2 ceil clamp complex concatenate cos div dynamic_slice
    dynamic_update_slice eq exp expm1 floor gather ge gt imag integer_pow iota is_finite le log log1p lt max min mul ne
    neg not or pad pow real reduce_and reduce_max reduce_min reduce_or reduce_sum rem rev round rsqrt select_n sign sin
    split sqrt square stack sub tanh tile unstack xor
"""
PLAIN = _VIEWS.union(_GENERATED.split())
_ALGEBRA = {"cholesky", "dot_general", "optimization_barrier", "triangular_solve"}  # also worth doing only once
# Those that mean nothing once JAX's transformations are done. A call has the parameter that holds what it calls.
_IDENTITIES = {"name", "stop_gradient"}
_CALLS = {
    "jit": "jaxpr",
    "remat2": "jaxpr",
    "closed_call": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vmap_call": "call",
}


class Value:
    """An array that flows between operations. One with a `recipe` is made anew wherever it is read."""

    def __init__(self, aval: Any) -> None:
        self.aval = aval
        self.recipe: Operation | None = None
        self.origins = [self]  # what must be known to read it: nothing for a constant
        self.depth = 0  # of the recipes from those


class Operation(NamedTuple):
    kind: str
    apply: Callable[..., Sequence[Any]]
    inputs: Sequence[Value]
    outputs: Sequence[Value]
    parameters: Mapping[str, Any]

    def run(self, known: dict[Value, Any]) -> None:
        known.update(zip(self.outputs, self.apply(*read(known, self.inputs)), strict=True))

    def defer(self) -> None:
        """Become the recipe of its outputs."""
        for value in self.outputs:
            value.recipe, value.origins = self, origins(self.inputs)
            value.depth = 1 + max((each.depth for each in self.inputs), default=0)


def derived(aval: Any, function: Callable[..., Any], *inputs: Value) -> Value:
    value = Value(aval)
    Operation("", lambda *arrays: [function(*arrays)], inputs, [value], {}).defer()
    return value


def is_small(values: Iterable[Value]) -> bool:
    return all(value.aval.size < LARGE for value in values)


def read(known: dict[Value, Any], values: Iterable[Value]) -> list[Any]:
    """Their arrays. What has to be made for that is added to `known`."""
    arrays = []
    for value in values:
        if value.recipe and value not in known:
            value.recipe.run(known)
        arrays.append(known[value])
    return arrays


def origins(values: Iterable[Value]) -> list[Value]:
    return [origin for value in values for origin in value.origins]


def flatten(traced: Any, inputs: Sequence[Value]) -> tuple[list[Operation], list[Value]]:
    """The operations of a jaxpr that its outputs need, in order, and those outputs. Views and constants are recipes."""
    flattener = _Flattener()
    outputs = flattener.inline(traced, inputs)
    needed, kept = set(origins(outputs)), []
    for operation in reversed(flattener.operations):
        if not needed.isdisjoint(operation.outputs):
            needed.update(origins(operation.inputs))
            kept.append(operation)
    return kept[::-1], outputs


class _Flattener:
    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self._seen: dict[Hashable, Any] = {}

    def inline(self, traced: Any, inputs: Sequence[Value]) -> list[Value]:
        jaxpr, constants = (traced.jaxpr, traced.consts) if isinstance(traced, core.ClosedJaxpr) else (traced, [])
        values = dict(zip(jaxpr.invars, inputs, strict=True))
        values |= {name: self._constant(name.aval, each) for name, each in zip(jaxpr.constvars, constants, strict=True)}

        def value_of(name: Any) -> Value:
            if isinstance(name, core.Literal):
                return self._constant(name.aval, name.val)
            if isinstance(name.aval.dtype, np.dtype) and not name.aval.size:  # as XLA will have it
                return self._constant(name.aval, np.zeros(name.aval.shape, name.aval.dtype))
            return values[name]

        for equation in jaxpr.eqns:
            values.update(zip(equation.outvars, self._add(equation, list(map(value_of, equation.invars))), strict=True))
        return list(map(value_of, jaxpr.outvars))

    def _constant(self, aval: Any, constant: Any) -> Value:
        by_content = aval.size < LARGE and isinstance(aval.dtype, np.dtype)
        key = aval, np.asarray(constant).tobytes() if by_content else id(constant)
        return self._seen.setdefault(key, derived(aval, lambda: constant))

    def _add(self, equation: Any, inputs: list[Value]) -> Sequence[Value]:
        kind, parameters = equation.primitive.name, equation.params
        if kind in _IDENTITIES:
            return inputs
        if _CALLS.get(kind) in parameters:
            return self.inline(parameters[_CALLS[kind]], inputs)
        if platforms := parameters.get("branches_platforms"):
            branch = next(index for index, names in enumerate(platforms) if names is None or "cpu" in names)
            return self.inline(parameters["branches"][branch], inputs[1:])

        outputs = [Value(name.aval) for name in equation.outvars]
        operation = Operation(kind, functools.partial(_bind, equation), inputs, outputs, parameters)
        if kind in PLAIN or kind in _ALGEBRA:
            earlier = self._seen.setdefault((kind, *inputs, *parameters.items()), operation)
            if earlier is not operation:
                return earlier.outputs
        constant = kind in PLAIN and not origins(inputs) and is_small([*inputs, *outputs])
        if (constant or kind in _VIEWS) and all(value.depth < _DEEPEST_RECIPE for value in inputs):
            operation.defer()
        else:
            self.operations.append(operation)
        return outputs


def _bind(equation: Any, *arrays: Any) -> Sequence[Any]:
    with equation.ctx.manager:
        result = equation.primitive.bind(*arrays, **equation.primitive.get_bind_params(equation.params))
    return result if equation.primitive.multiple_results else [result]
