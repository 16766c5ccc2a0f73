"""A sweep's work on one machine: read, filter and score, each while the others go on."""

import contextlib
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path

import numpy as np

from jaxod._analysis.comparison import compare
from jaxod._analysis.run_files import write_run
from jaxod._analysis.summary import summarise
from jaxod._exceptions import InputError
from jaxod._filter.flags import Status
from jaxod._filter.solution import Solution
from jaxod._formats.atomic import Unwritable
from jaxod._runtime.cores import usable_cores
from jaxod._sweep.batching import Task, filter_tasks, pad_to_common_shape
from jaxod._sweep.readers import read_ahead
from jaxod._sweep.rows import Outcome, failed, solved
from jaxod._sweep.runs import Job, Run
from jaxod._sweep.satellite_day import Failure, Loaded

Finished = Generator[tuple[int, Outcome], None, None]
"""The index and outcome of each run, as they finish."""


def run_locally(jobs: Sequence[Job], out: Path | None, workers: int | None, batch_size: int | None) -> Finished:
    """With `out`, each run's files are written there."""
    unread: list[tuple[int, Outcome]] = []

    def tasks(days: Iterator[tuple[Job, Loaded | Failure]]) -> Iterator[Task]:
        for job, loaded in days:
            if isinstance(loaded, Failure):
                unread.extend((run.index, failed(loaded)) for run in job.runs)
            else:
                arc = pad_to_common_shape(loaded.arc)
                yield from (Task(run.variant.model, arc, (run, loaded)) for run in job.runs)

    grid_points = max(len(job.runs) // len({run.variant.model.method for run in job.runs}) for job in jobs)
    with contextlib.closing(read_ahead(jobs, workers or usable_cores())) as days:
        for (run, loaded), solution in filter_tasks(tasks(days), workers, batch_size, grid_points):
            yield run.index, _outcome(run, loaded, solution, out)
            while unread:
                yield unread.pop()
    yield from unread


def _outcome(run: Run, loaded: Loaded, solution: Solution | Exception, out: Path | None) -> Outcome:
    if isinstance(solution, Exception):
        return failed(Failure.of(solution))
    try:
        with np.errstate(all="ignore"):  # a diverged run says so in its status
            return _score(run, loaded, solution, out)
    except Unwritable:
        raise  # no later run would fare better
    except Exception as error:
        return failed(Failure.of(error))


def _score(run: Run, loaded: Loaded, solution: Solution, out: Path | None) -> Outcome:
    comparison, warnings = None, loaded.warnings
    if loaded.reference is not None and int(solution.status) == Status.OK:
        try:
            comparison = compare(solution, loaded.reference)
        except InputError as error:
            warnings = [*warnings, f"Not compared: {error}"]
    if out is None:
        return solved(summarise(solution, comparison), warnings)
    day, variant = run.day, run.variant
    inputs = filter(None, [*day.source_files, variant.params, *(day.reference if comparison else [])])
    summary = write_run(
        out / run.folder, solution, variant.model, day.craft, loaded.arc, inputs, comparison, warnings=warnings
    )
    return solved(summary, warnings)
