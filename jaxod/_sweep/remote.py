"""A sweep's work on the workers of a dask scheduler, which see the same files under the same paths."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from jaxod._runtime.cluster import WorkerDied, connect, result_of, submit
from jaxod._sweep.local import Finished, run_locally
from jaxod._sweep.rows import Outcome, failed
from jaxod._sweep.runs import Job
from jaxod._sweep.satellite_day import Failure

# A larger grid is split, so that even one day fills the cluster, and a kill loses little.
_RUNS_PER_JOB = 64
_PARCELS_PER_THREAD = 3


def run_on_cluster(jobs: Sequence[Job], out: Path | None, scheduler: str, batch_size: int | None) -> Finished:
    work = functools.partial(_work, out=out, batch_size=batch_size)
    suspects: list[Job] = []
    with connect(scheduler) as client:
        for parcel, future in _as_finished(client, work, _parcels(jobs, batch_size or 1)):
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


def _work(parcel: list[Job], out: Path | None, batch_size: int | None) -> list[tuple[int, Outcome]]:
    # Dask fills a worker's cores itself, with one parcel for each of its threads.
    return list(run_locally(parcel, out, 1, batch_size))


def _parcels(jobs: Sequence[Job], days: int) -> Iterator[list[Job]]:
    pieces = (
        Job(job.day, job.runs[start : start + _RUNS_PER_JOB])
        for job in jobs
        for start in range(0, len(job.runs), _RUNS_PER_JOB)
    )
    while parcel := list(itertools.islice(pieces, days)):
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
