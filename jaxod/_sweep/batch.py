"""One call of compiled code: some days by some grid points, where a day's points share its arc."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from jaxod._model.model import Model
from jaxod._runtime.programs import Program, Signature, arrays_of, program

RunFunction = Callable[[Model, Any], Any]
"""Such as `run_filter`: of one model and one day."""


class Task(NamedTuple):
    models: Sequence[Model]
    day: Any  # an arc, or whatever else the function takes
    tags: Sequence[Any]  # one for each model; it comes back with the result


class Shape(NamedTuple):
    days: int
    points: int

    @property
    def runs(self) -> int:
        return self.days * self.points


@dataclasses.dataclass(frozen=True)
class _Mapped:
    function: RunFunction
    shape: Shape

    def __call__(self, models: Model, days: Any) -> Any:
        mapped = self.function
        if self.shape.points > 1:
            mapped = eqx.filter_vmap(mapped, in_axes=(eqx.if_array(0), None))
        return (eqx.filter_vmap(mapped) if self.shape.days > 1 else mapped)(models, days)


def batch_program(function: RunFunction, model: Model, day: Any, shape: Shape, device: Any) -> Program:
    """For models and days like these. An axis of length one is left out, as `vmap` would only slow it down."""

    def stacked(tree: Any, *sizes: int) -> Any:
        axes = tuple(size for size in sizes if size > 1)
        return jax.tree.map(lambda x: jax.ShapeDtypeStruct(axes + x.shape, x.dtype) if eqx.is_array(x) else x, tree)

    signature = Signature.of((stacked(model, *shape), stacked(day, shape.days)))
    return program(_Mapped(function, shape), signature, device)


def run_batch(function: RunFunction, tasks: Sequence[Task], shape: Shape, device: Any) -> list[tuple[Any, Any]]:
    """Each tag with its result on the host, or with what its run raised. The last day and point fill the shape."""
    try:
        compiled = batch_program(function, tasks[0].models[0], tasks[0].day, shape, device)
        rows = [_stack(list(map(arrays_of, task.models)), shape.points) + arrays_of(task.day) for task in tasks]
        leaves, tree = jax.tree.flatten(compiled(_stack(rows, shape.days)))
    except Exception as error:
        if shape.runs == 1:
            return [(tasks[0].tags[0], error)]
        # Out of memory, halves may still fit. Any other fault is followed to the single run.
        smaller = _halved(shape) if isinstance(error, MemoryError | jax.errors.JaxRuntimeError) else Shape(1, 1)
    else:
        results = []
        for day, task in enumerate(tasks):
            for point, tag in enumerate(task.tags):
                place = tuple(index for index, size in zip((day, point), shape, strict=True) if size > 1)
                results.append((tag, jax.tree.unflatten(tree, [leaf[place] for leaf in leaves])))
        return results
    parts = [part for task in tasks for part in split(task, smaller.points)]
    starts = range(0, len(parts), smaller.days)
    return [each for start in starts for each in run_batch(function, parts[start:][: smaller.days], smaller, device)]


def split(task: Task, points: int) -> list[Task]:
    spans = (slice(start, start + points) for start in range(0, len(task.tags), points))
    return [Task(task.models[span], task.day, task.tags[span]) for span in spans]


def _halved(shape: Shape) -> Shape:
    return Shape(-(-shape.days // 2), shape.points) if shape.days > 1 else Shape(1, -(-shape.points // 2))


def _stack(rows: list[list[Any]], size: int) -> list[Any]:
    if size == 1:
        return rows[0]
    return [np.stack(column) for column in zip(*rows, *rows[-1:] * (size - len(rows)), strict=True)]
