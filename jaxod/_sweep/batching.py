"""Filtering a stream of arcs on all local devices, with few compilations and bounded memory."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

import jax

from jaxod._arc import Arc, pad_arc
from jaxod._filter.run import run_filter
from jaxod._filter.solution import Solution
from jaxod._model.model import Model
from jaxod._runtime.cores import usable_cores
from jaxod._runtime.devices import BATCHES_PER_ACCELERATOR, accelerator_memory, least_busy
from jaxod._runtime.memory import usable_memory
from jaxod._runtime.programs import Signature
from jaxod._sweep.batch import RunFunction, Shape, Task, batch_program, run_batch, split
from jaxod._sweep.streams import map_in_threads

# Files often hold an epoch or a few of the next day.
_SPARE_EPOCHS = 16
_FEWEST_CHANNELS = 10
# On a CPU, batches of 4 save a fifth to a third of the time, and larger ones no more,
# at a price in compiling and memory.
_BEST_CPU_BATCH = 4
_GRID_THAT_PAYS_FOR_VMAP = 16
# The memory of a larger batch is first foreseen from one of this size, as the compiler itself allocates some of it.
_TRIAL_RUNS = 64
_DEVICE_SHARE, _HOST_SHARE = 0.8, 0.5  # of the memory, for all batches under way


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
    tasks = [Task([model], pad_to_common_shape(arc), [index]) for index, arc in enumerate(arcs)]
    solutions = {}
    for index, outcome in filter_tasks(run_filter, tasks, len(tasks), workers, batch_size):
        if isinstance(outcome, Exception):
            raise outcome
        solutions[index] = outcome
    return [solutions[index] for index in range(len(solutions))]


def filter_tasks(
    function: RunFunction, tasks: Iterable[Task], days: int, workers: int | None = None, batch_size: int | None = None
) -> Iterator[tuple[Any, Any]]:
    """Each tag with its result on the host, or with what its run raised, as they finish. At most `days` tasks come.

    Compiled code runs without the GIL, so threads fill the cores and share one compilation.
    """
    devices = jax.local_devices()[:workers]
    if on_cpu := devices[0].platform == "cpu":
        threads = workers or max(len(devices), usable_cores())
    else:
        threads = BATCHES_PER_ACCELERATOR * len(devices)

    def shape_for(task: Task) -> Shape:
        points = len(task.models)
        if batch_size is not None:
            return even_shape(batch_size, days, points)
        if on_cpu:
            # The number of days has no say in this, so that more days need no more memory.
            runs = _BEST_CPU_BATCH if points >= max(_GRID_THAT_PAYS_FOR_VMAP, _BEST_CPU_BATCH * threads) else 1
        else:
            runs = math.ceil(days * points / len(devices))
        return fitting_shape(runs, days, points, lambda shape: memory_load(function, task, shape, devices[0], threads))

    def on_a_device(batch: tuple[list[Task], Shape]) -> list[tuple[Any, Any]]:
        with least_busy(devices) as device:
            return run_batch(function, *batch, device)

    for results in map_in_threads(on_a_device, _batches(tasks, shape_for), threads):
        yield from results


def even_shape(runs: int, days: int, points: int) -> Shape:
    """Of at most so many runs. Points come first, as they share an arc, and the last batch is about as full as any."""

    def even(total: int, most: int) -> int:
        return math.ceil(total / math.ceil(total / most))

    return Shape(even(days, max(runs // points, 1)), even(points, runs))


def fitting_shape(runs: int, days: int, points: int, load: Callable[[Shape], float]) -> Shape:
    """The largest, up to so many runs, that fits. `load` compiles one, and gives the share of memory it takes."""
    if runs > _TRIAL_RUNS:
        trial = even_shape(_TRIAL_RUNS, days, points)
        runs = min(runs, max(int(trial.runs / load(trial)), 1))
    while (shape := even_shape(runs, days, points)).runs > 1 and (share := load(shape)) > 1:
        runs = max(int(shape.runs / share), 1)
    return shape


def memory_load(function: RunFunction, task: Task, shape: Shape, device: Any, threads: int) -> float:
    """What the compiled batch needs, over what it may take beside the others that are under way."""
    try:
        compiled = batch_program(function, task.models[0], task.day, shape, device)
    except Exception as error:
        # As `run_batch` goes on: with half if memory may be the cause, and else with single runs, which report it.
        return 2.0 if isinstance(error, MemoryError | jax.errors.JaxRuntimeError) else math.inf
    on_host = _HOST_SHARE * usable_memory() / (threads + 1)  # one more batch is being gathered
    if device.platform == "cpu":
        return compiled.device_bytes / on_host
    on_device = _DEVICE_SHARE * accelerator_memory(device) / BATCHES_PER_ACCELERATOR
    return max(compiled.device_bytes / on_device, 2 * compiled.transferred_bytes / on_host)  # stacked and apart


def _batches(tasks: Iterable[Task], shape_for: Callable[[Task], Shape]) -> Iterator[tuple[list[Task], Shape]]:
    """Tasks of one structure, all in batches of one shape, so that each structure compiles once."""
    shapes: dict[Hashable, Shape] = {}
    waiting: dict[Hashable, list[Task]] = {}
    compiled: set[Hashable] = set()
    for structure, task in itertools.chain.from_iterable(map(_by_structure, tasks)):
        if structure not in shapes:
            shapes[structure] = shape_for(task)
        for part in split(task, shapes[structure].points):
            waiting.setdefault(structure, []).append(part)
            if len(waiting[structure]) == shapes[structure].days:
                compiled.add(structure)
                yield waiting.pop(structure), shapes[structure]
    for structure, rest in waiting.items():
        yield rest, shapes[structure] if structure in compiled else shapes[structure]._replace(days=len(rest))


def _by_structure(task: Task) -> Iterator[tuple[Hashable, Task]]:
    groups: dict[Signature, list[tuple[Model, Any]]] = {}
    for model, tag in zip(task.models, task.tags, strict=True):
        groups.setdefault(Signature.of(model), []).append((model, tag))
    for signature, pairs in groups.items():
        models, tags = zip(*pairs, strict=True)
        yield (signature, Signature.of(task.day), len(models)), Task(models, task.day, tags)
