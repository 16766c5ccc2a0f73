"""How fast one device runs a sweep's batches, and how well they agree with the plain filter on a CPU."""

import itertools
import tempfile
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxod._analysis.comparison import SETTLING_TIME, as_orbit
from jaxod._exceptions import InputError
from jaxod._filter.flags import Status
from jaxod._filter.run import run_filter
from jaxod._gnss.load import load_arc
from jaxod._model.methods import make_model
from jaxod._model.model import Model
from jaxod._runtime.programs import arrays_of
from jaxod._simulation.simulate import simulate
from jaxod._sweep.batch import Shape, Task, batch_program, run_batch
from jaxod._sweep.batching import memory_load, pad_to_common_shape
from jaxod._sweep.scores import ScoredDay, make_track, scored_day, scores_alone

_SATELLITE = "grace-a"
_SIZES = {"cpu": (1, 4), "accelerator": (1, 16, 256, 4096, 16384)}
_REPEATS = 2
_SHORTEST = SETTLING_TIME + 900.0  # s


class Throughput(NamedTuple):
    shape: Shape
    days_per_second: float  # of simulated time
    bytes_per_run: float
    difference: float  # m, the largest from the CPU's orbit after the first hour; NaN if a run failed


def measure_throughput(
    method: str | None, duration: float, sizes: Sequence[int] | None
) -> Iterator[Throughput | Shape]:
    """Batches of days, then grids on one day. The first that does not fit the memory gives only its shape."""
    if not duration >= _SHORTEST:
        raise InputError(f"{duration:g} s are too short to compare orbits", f"Give at least {_SHORTEST:g}.")
    device = jax.local_devices()[0]
    model = jax.device_get(make_model(method, satellite=_SATELLITE))
    day = _day_with_cpu_orbit(model, duration)
    sizes = sorted(set(sizes or _SIZES["cpu" if device.platform == "cpu" else "accelerator"]))
    series = [Shape(size, 1) for size in sizes], [Shape(1, size) for size in sizes if size > 1]
    return itertools.chain.from_iterable(_while_they_fit(model, day, shapes, device, duration) for shapes in series)


def _while_they_fit(
    model: Model, day: ScoredDay, shapes: Sequence[Shape], device: Any, duration: float
) -> Iterator[Throughput | Shape]:
    for shape in shapes:
        task = Task([model] * shape.points, day, range(shape.points))
        if shape.runs > 1 and memory_load(scores_alone, task, shape, device, threads=1) > 1:
            yield shape
            return
        yield _timed(task, shape, device, duration)


def _day_with_cpu_orbit(model: Model, duration: float) -> ScoredDay:
    try:
        cpu = jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        raise InputError("JAX has no CPU to compare with", "Add `cpu` to JAX_PLATFORMS.") from None
    with jax.default_device(cpu), tempfile.TemporaryDirectory() as folder:
        files = simulate(folder, satellite=_SATELLITE, duration=duration)
        arc = load_arc(files.observations, nav=files.nav)
    padded = pad_to_common_shape(arc)
    solution = batch_program(run_filter, model, padded, Shape(1, 1), cpu)(arrays_of((model, padded)))
    return scored_day(padded, make_track(arc, as_orbit(solution)))


def _timed(task: Task, shape: Shape, device: Any, duration: float) -> Throughput:
    """With stacking and copying, which a sweep hides behind the batch before."""
    program = batch_program(scores_alone, task.models[0], task.day, shape, device)
    seconds = []
    for _ in range(_REPEATS):
        began = time.perf_counter()
        results = [result for _, result in run_batch(scores_alone, [task] * shape.days, shape, device)]
        seconds.append(time.perf_counter() - began)
    if error := next((result for result in results if isinstance(result, Exception)), None):
        raise error
    difference = np.max([each.largest_error if each.evidence.status == Status.OK else np.nan for _, each in results])
    days = shape.runs * duration / 86400
    return Throughput(shape, days / min(seconds), program.device_bytes / shape.runs, float(difference))
