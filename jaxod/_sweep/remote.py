"""A sweep's work on the workers of a dask scheduler, which see the same files under the same paths.

The client holds models only as pickles, so it never starts JAX's backend.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jax

from jaxod._runtime.cluster import WorkerDied, result_of, submit
from jaxod._runtime.devices import accelerator_memory
from jaxod._sweep.local import Finished, run_locally
from jaxod._sweep.rows import Outcome, failed
from jaxod._sweep.runs import Job
from jaxod._sweep.satellite_day import Failure
from jaxod._sweep.variants import Variant, packed, read_variants

# A larger grid is split, so that even one day fills the cluster, and a kill loses little.
_RUNS_PER_CORE = 64
_PARCELS_PER_THREAD = 3
_LEAST_MEMORY_PER_RUN = 2**20


def variants_from_cluster(client: Any, *arguments: Any) -> list[Variant]:
    """`read_variants`, on a worker."""
    return result_of(submit(client, _packed_variants, arguments))


def run_on_cluster(jobs: Sequence[Job], out: Path | None, client: Any, batch_size: int | None) -> Finished:
    work = functools.partial(_work, out=out, batch_size=batch_size)
    suspects: list[Job] = []
    for parcel, future in _as_finished(client, work, _parcels(jobs, *_parcel_size(jobs, client, batch_size))):
        try:
            yield from result_of(future)
        except WorkerDied:
            suspects += parcel
    # Dask gives up on all that was running each time a worker died. Alone, only the culprit fails.
    for job in suspects:
        try:
            yield from result_of(submit(client, work, [job]))
        except WorkerDied as error:
            yield from ((run.index, failed(Failure("error", str(error)))) for run in job.runs)


def _packed_variants(arguments: tuple[Any, ...]) -> list[Variant]:
    return packed(read_variants(*arguments))


def _work(parcel: list[Job], out: Path | None, batch_size: int | None) -> list[tuple[int, Outcome]]:
    # Dask fills a worker's cores itself, with one parcel for each of its threads. Of devices it knows nothing.
    devices = jax.local_devices()
    return list(run_locally(parcel, out, len(devices) if devices[0].platform == "cpu" else None, batch_size))


def _devices(_: None) -> tuple[int, int | None]:
    """How many, and the memory of each, unless they are CPUs."""
    devices = jax.local_devices()
    return len(devices), None if devices[0].platform == "cpu" else accelerator_memory(devices[0])


def _parcel_size(jobs: Sequence[Job], client: Any, batch_size: int | None) -> tuple[int, int]:
    """The most days and the most runs. All workers are taken to be like the one that answers."""
    devices, memory = result_of(submit(client, _devices, None))
    if memory is None:
        days = devices * (batch_size or 1)
        return days, _RUNS_PER_CORE * days
    share = math.ceil(sum(len(job.runs) for job in jobs) / max(len(client.nthreads()), 1))
    return len(jobs), min(share, devices * (batch_size or max(memory // _LEAST_MEMORY_PER_RUN, 1)))


def _parcels(jobs: Sequence[Job], days: int, runs: int) -> Iterator[list[Job]]:
    parcel: list[Job] = []
    held = 0
    for job in jobs:
        for start in range(0, len(job.runs), runs):
            piece = Job(job.day, job.runs[start : start + runs])
            if len(parcel) == days or held + len(piece.runs) > runs:
                yield parcel
                parcel, held = [], 0
            parcel.append(piece)
            held += len(piece.runs)
    yield parcel


def _as_finished(client: Any, work: Any, parcels: Iterator[list[Job]]) -> Iterator[tuple[list[Job], Any]]:
    """Keep a few parcels a thread under way, however many workers come and go."""
    from distributed import as_completed

    finished = as_completed(loop=client.loop)
    pending: dict[Any, list[Job]] = {}
    while True:
        threads = sum(client.nthreads().values()) if client.status == "running" else 0
        for parcel in itertools.islice(parcels, max(_PARCELS_PER_THREAD * max(threads, 1) - len(pending), 0)):
            future = submit(client, work, parcel)
            pending[future] = parcel
            finished.add(future)
        if not pending:
            return
        future = next(finished)
        yield pending.pop(future), future
