"""Filtering a stream of arcs on all local devices, with few compilations and bounded memory."""

import dataclasses
import math
import queue
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxod._arc import Arc, pad_arc
from jaxod._filter.run import run_filter
from jaxod._filter.solution import Solution
from jaxod._model.model import Model
from jaxod._runtime.compilation import quick_jit
from jaxod._runtime.cores import usable_cores
from jaxod._sweep.streams import map_in_threads

# Files often hold an epoch or a few of the next day.
_SPARE_EPOCHS = 16
_FEWEST_CHANNELS = 10
# A run's peak memory over its arc's size. XLA reports 9 for a day of `geometric`.
_MEMORY_PER_ARC_BYTE = 16
_LARGEST_BATCH = 64
# On a CPU, batches of 4 save a fifth to a third of the time, and larger ones no more,
# at a price in compiling and memory.
_LARGEST_CPU_BATCH = 4
_GRID_THAT_PAYS_FOR_VMAP = 16
_MEMORY_PER_CORE = 2**29

_filter_one = quick_jit(run_filter)
_filter_many = quick_jit(jax.vmap(run_filter))


class Task(NamedTuple):
    model: Model
    arc: Arc
    tag: Any  # comes back with the solution


class _Batch(NamedTuple):
    tasks: list[Task]
    size: int  # what the compiled code takes; the last task is repeated to fill it


def pad_to_common_shape(arc: Arc) -> Arc:
    """Pad to a sixteenth or a quarter of a day or to whole days, and to 10, 12, 16, 20, ... channels."""
    epochs, channels = arc.epochs.slot.shape
    per_day = 86400 / arc.setup.step
    days = (epochs - _SPARE_EPOCHS) / per_day
    days = next((share for share in (1 / 16, 1 / 4) if days <= share), math.ceil(days))
    channels = _FEWEST_CHANNELS if channels <= _FEWEST_CHANNELS else channels + -channels % 4
    return pad_arc(arc, max(math.ceil(days * per_day) + _SPARE_EPOCHS, epochs), channels)


def filter_arcs(
    model: Model, arcs: Iterable[Arc], workers: int | None = None, batch_size: int | None = None
) -> list[Solution]:
    """Filter loaded arcs as a sweep does. The solutions are padded, and in the order of the arcs."""
    tasks = (Task(model, pad_to_common_shape(arc), index) for index, arc in enumerate(arcs))
    solutions = {}
    for index, outcome in filter_tasks(tasks, workers, batch_size):
        if isinstance(outcome, Exception):
            raise outcome
        solutions[index] = outcome
    return [solutions[index] for index in range(len(solutions))]


def filter_tasks(
    tasks: Iterable[Task], workers: int | None, batch_size: int | None, grid_points: int = 1
) -> Iterator[tuple[Any, Solution | Exception]]:
    """Each task's tag with its solution on the host, or with what it raised, as they finish.

    Compiled code runs without the GIL, so threads fill the cores and share one compilation.
    """
    devices = jax.local_devices()
    threads = workers or max(len(devices), usable_cores() if devices[0].platform == "cpu" else 1)
    idle: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for thread in range(threads):
        idle.put(devices[thread % len(devices)])

    def on_idle_device(batch: _Batch) -> list[tuple[Any, Solution | Exception]]:
        device = idle.get()
        try:
            return list(zip((task.tag for task in batch.tasks), _filter(batch, device), strict=True))
        finally:
            idle.put(device)

    # The number of days has no say in this, so that more days need no more memory.
    many = grid_points >= max(_GRID_THAT_PAYS_FOR_VMAP, _LARGEST_CPU_BATCH * threads)
    batches = _batches(tasks, lambda arc: batch_size or fitting_batch_size(arc, devices[0], many))
    for results in map_in_threads(on_idle_device, batches, threads):
        yield from results


def fitting_batch_size(arc: Arc, device: Any, many: bool) -> int:
    """`many` says that there are enough runs of each structure to make up for compiling a `vmap` on a CPU."""
    if device.platform == "cpu":
        memory, largest = _MEMORY_PER_CORE, _LARGEST_CPU_BATCH if many else 1
    else:
        memory, largest = (device.memory_stats() or {}).get("bytes_limit", 2**32) // 2, _LARGEST_BATCH
    needed = _MEMORY_PER_ARC_BYTE * sum(leaf.nbytes for leaf in jax.tree.leaves(arc))
    return min(max(memory // needed, 1), largest)


@dataclasses.dataclass
class _Bucket:
    size: int
    tasks: list[Task] = dataclasses.field(default_factory=list)
    compiled: bool = False


def _batches(tasks: Iterable[Task], size_for: Callable[[Arc], int]) -> Iterator[_Batch]:
    """Tasks of one structure, all in batches of one size, so that each structure compiles once."""
    buckets: dict[Hashable, _Bucket] = {}
    for task in tasks:
        leaves, tree = jax.tree.flatten((task.model, task.arc))
        structure = tree, tuple(map(np.shape, leaves))
        if structure not in buckets:
            buckets[structure] = _Bucket(size_for(task.arc))
        bucket = buckets[structure]
        bucket.tasks.append(task)
        if len(bucket.tasks) == bucket.size:
            yield _Batch(bucket.tasks, bucket.size)
            bucket.tasks, bucket.compiled = [], True
    for bucket in buckets.values():
        if bucket.tasks:
            yield _Batch(bucket.tasks, bucket.size if bucket.compiled else len(bucket.tasks))


def _filter(batch: _Batch, device: Any) -> Sequence[Solution | Exception]:
    inputs = [(task.model, task.arc) for task in batch.tasks]
    try:
        if batch.size == 1:
            return [jax.device_get(_filter_one(*jax.device_put(inputs[0], device)))]
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *inputs, *inputs[-1:] * (batch.size - len(inputs)))
        solutions = jax.device_get(_filter_many(*jax.device_put(stacked, device)))
        return [jax.tree.map(lambda leaf, row=row: leaf[row], solutions) for row in range(len(inputs))]
    except Exception as error:
        if batch.size == 1:
            return [error]
    # Such as a device out of memory: one by one, they may still fit, and only the culprit fails.
    return [_filter(_Batch([task], 1), device)[0] for task in batch.tasks]
