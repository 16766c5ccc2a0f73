"""Gathers a traced function's small operations into regions, each of which a CPU runs as one kernel.

What may go to a library, such as a matrix product or a primitive that is not known here, stays between the regions.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from jaxod._runtime.dataflow import PLAIN, Operation, Value, derived, flatten, is_small, origins, read
from jaxod._runtime.one_kernel import call_as_one_kernel

_TYPES = set(map(np.dtype, (bool, np.int8, np.int32, np.uint32, np.int64, np.float32, float, complex)))
# Fewer operations XLA fuses by itself, and for more the time to compile grows faster than their number.
_FEWEST, _MOST = 4, 200

Known = dict[Value, Any]


def run_in_regions(traced: Any, *arguments: Any) -> list[Any]:
    """What the closed jaxpr computes."""
    return _run({}, traced, [], arguments)


def _run(
    outer: Known, traced: Any, shared: Sequence[Value], own: Sequence[Any], rows: Sequence[Value] = ()
) -> list[Any]:
    """The jaxpr's inputs are values that `outer` can read, then arrays of its own, then such values again."""
    inputs = [Value(aval) for aval in traced.in_avals[len(shared) :][: len(own)]]
    known = outer | dict(zip(inputs, own, strict=True))
    operations, outputs = flatten(traced, [*shared, *inputs, *rows])
    groups = _groups(operations)
    last_use = {
        value: index for index, (_, group) in enumerate(groups) for each in group for value in origins(each.inputs)
    }
    last_use |= dict.fromkeys(origins(outputs), len(groups))
    for index, (is_region, group) in enumerate(groups):
        if is_region:
            _run_region(known, group, [v for each in group for v in each.outputs if last_use.get(v, 0) > index])
            continue
        for each in group:
            if each.kind in _CONTROL_FLOW:
                known.update(zip(each.outputs, _CONTROL_FLOW[each.kind](known, each), strict=True))
            else:
                each.run(known)
    return read(known, outputs)


def _groups(operations: list[Operation]) -> list[tuple[bool, list[Operation]]]:
    """In an order that can be run. Each operation comes as early as it can, so that the groups are few."""
    stage_of: dict[Value, int] = {}
    stages: dict[int, list[Operation]] = {}
    for operation in operations:
        stage = max((stage_of.get(value, 0) for value in origins(operation.inputs)), default=0)
        stage += stage % 2 == _fits(operation)  # the even stages are the regions
        stage_of |= dict.fromkeys(operation.outputs, stage)
        stages.setdefault(stage, []).append(operation)
    groups = []
    for stage, members in sorted(stages.items()):
        pays = len(members) >= _FEWEST or any(each.kind in _CONTROL_FLOW for each in members)
        size = math.ceil(len(members) / math.ceil(len(members) / _MOST))
        groups += [(pays and stage % 2 == 0, members[first : first + size]) for first in range(0, len(members), size)]
    return groups


def _fits(operation: Operation) -> bool:
    values = [*operation.inputs, *origins(operation.inputs), *operation.outputs]
    if any(value.aval.dtype not in _TYPES for value in values):
        return False
    if operation.kind in _CONTROL_FLOW:
        parameters = (each if isinstance(each, tuple) else [each] for each in operation.parameters.values())
        bodies = [each for each in itertools.chain(*parameters) if isinstance(each, core.ClosedJaxpr)]
        return all(_fits(each) for body in bodies for each in flatten(body, list(map(Value, body.in_avals)))[0])
    picks_out = operation.kind in ("dynamic_slice", "gather")
    return operation.kind in PLAIN and is_small(operation.outputs) and (picks_out or is_small(operation.inputs))


def _run_region(known: Known, operations: list[Operation], outputs: list[Value]) -> None:
    made = {value for each in operations for value in each.outputs}
    inputs = list(dict.fromkeys(value for each in operations for value in origins(each.inputs) if value not in made))

    def region(*arrays: Any) -> list[Any]:
        own = dict(zip(inputs, arrays, strict=True))
        for each in operations:
            each.run(own)
        return read(own, outputs)

    results = call_as_one_kernel(region, read(known, inputs), [value.aval for value in outputs])
    known.update(zip(outputs, results, strict=True))


def _scan(known: Known, scan: Operation) -> Sequence[Any]:
    """As a plain loop, so that each region takes what it needs of the current row by itself."""
    body, length = scan.parameters["jaxpr"], scan.parameters["length"]
    if scan.parameters["reverse"] or not length:
        return scan.apply(*read(known, scan.inputs))
    stacks = [value.aval for value, own in zip(scan.outputs, body.out_avals, strict=True) if value.aval.ndim > own.ndim]
    end = sum(value.aval.ndim == own.ndim for value, own in zip(scan.inputs, body.in_avals, strict=True))
    begin = end - len(scan.outputs) + len(stacks)
    tables = [Value(value.aval) for value in scan.inputs[end:]]
    known = known | dict(zip(tables, read(known, scan.inputs[end:]), strict=True))
    take = functools.partial(jax.lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)
    put = functools.partial(jax.lax.dynamic_update_index_in_dim, axis=0, allow_negative_indices=False)

    def turn(index: Any, state: list[Any]) -> list[Any]:
        now, carried = Value(jax.typeof(index)), end - begin
        rows = [derived(aval, take, table, now) for aval, table in zip(body.in_avals[end:], tables, strict=True)]
        results = _run(known | {now: index}, body, scan.inputs[:begin], state[:carried], rows)
        return results[:carried] + list(map(put, state[carried:], results[carried:], itertools.repeat(index)))

    start = read(known, scan.inputs[begin:end]) + [jnp.zeros(each.shape, each.dtype) for each in stacks]
    return jax.lax.fori_loop(0, length, turn, start)


def _while(known: Known, loop: Operation) -> Sequence[Any]:
    if loop.parameters["cond_jaxpr"].out_avals[0].shape:  # `vmap` has given each member of a batch its own condition
        return loop.apply(*read(known, loop.inputs))
    middle = loop.parameters["cond_nconsts"]
    end = middle + loop.parameters["body_nconsts"]
    return jax.lax.while_loop(
        lambda state: _run(known, loop.parameters["cond_jaxpr"], loop.inputs[:middle], state)[0],
        lambda state: _run(known, loop.parameters["body_jaxpr"], loop.inputs[middle:end], state),
        read(known, loop.inputs[end:]),
    )


def _cond(known: Known, choice: Operation) -> list[Any]:
    branches = [functools.partial(_run, known, each, choice.inputs[1:], []) for each in choice.parameters["branches"]]
    return jax.lax.switch(*read(known, choice.inputs[:1]), branches)


_CONTROL_FLOW = {"scan": _scan, "while": _while, "cond": _cond}
