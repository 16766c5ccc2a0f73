"""A sweep's work on one machine: read, filter and score, each while the others go on."""

import contextlib
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path

import numpy as np

from jaxod._analysis.comparison import compare
from jaxod._analysis.run_files import write_run
from jaxod._filter.flags import Status
from jaxod._filter.solution import Solution
from jaxod._formats.atomic import Unwritable
from jaxod._runtime.cores import usable_cores
from jaxod._sweep.batch import Task
from jaxod._sweep.batching import filter_tasks, pad_to_common_shape
from jaxod._sweep.prepared import noted_warnings
from jaxod._sweep.readers import read_ahead
from jaxod._sweep.rows import Outcome, failed, solved
from jaxod._sweep.runs import Job, Run
from jaxod._sweep.satellite_day import Failure, Loaded
from jaxod._sweep.scores import Scores, scored_day, scores_alone, solution_and_scores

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
                day = scored_day(pad_to_common_shape(loaded.arc), loaded.track)
                yield Task([run.variant.model for run in job.runs], day, [(run, loaded) for run in job.runs])

    function = scores_alone if out is None else solution_and_scores
    with contextlib.closing(read_ahead(jobs, workers or usable_cores())) as days:
        for (run, loaded), result in filter_tasks(function, tasks(days), len(jobs), workers, batch_size):
            yield run.index, _outcome(run, loaded, result, out)
            while unread:
                yield unread.pop()
    yield from unread


def _outcome(run: Run, loaded: Loaded, result: tuple[Solution, Scores] | Exception, out: Path | None) -> Outcome:
    if isinstance(result, Exception):
        return failed(Failure.of(result))
    solution, scores = result
    try:
        with np.errstate(all="ignore"):  # a diverged run says so in its status
            if out is not None:
                _write(run, loaded, solution, out)
            return solved(scores, loaded.warnings)
    except Unwritable:
        raise  # no later run would fare better
    except Exception as error:
        return failed(Failure.of(error))


def _write(run: Run, loaded: Loaded, solution: Solution, out: Path) -> None:
    day, variant, comparison = run.day, run.variant, None
    if loaded.track.scored.any() and int(solution.status) == Status.OK:
        with noted_warnings():  # they came with the track
            comparison = compare(solution, loaded.reference)
    inputs = [*day.source_files, *variant.files, *(day.reference if comparison else [])]
    folder = out / run.folder
    notices = [*loaded.warnings, *solution.diagnose()]
    write_run(folder, solution, variant.model, day.craft, loaded.arc, inputs, comparison, warnings=notices)
