"""`sweep`: plan the runs, do those that are not done, and write the table."""

import contextlib
import functools
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from jaxod._exceptions import InputError
from jaxod._formats.atomic import require_writable
from jaxod._formats.text import FilePath
from jaxod._model.model import Model
from jaxod._runtime.cache import size_limit
from jaxod._runtime.cluster import connect
from jaxod._runtime.precision import require_float64
from jaxod._runtime.user_code import UserFunction, user_function
from jaxod._satellite import Satellite
from jaxod._sweep.journal import Journal
from jaxod._sweep.local import Finished, run_locally
from jaxod._sweep.manifest import read_manifest
from jaxod._sweep.remote import run_on_cluster, variants_from_cluster
from jaxod._sweep.rows import Outcome, format_csv, make_table, was_filtered
from jaxod._sweep.runs import Job, Run, plan

ModelFunction = Callable[[Satellite], Model] | str


def sweep(
    manifest: FilePath,
    out: FilePath,
    *,
    model: ModelFunction | Sequence[ModelFunction] | Mapping[str, ModelFunction] | None = None,
    solutions: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    batch_size: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Run every method and parameter set of a manifest on each of its days.

    A day that is missing, corrupt or diverges gets its rows with a `status` and a `reason`, and spoils no other.

    Args:
        manifest: The TOML file that names days and methods.
        out: The folder that gets `results.csv`. Runs that it holds from the same inputs, models and code are
            not done again.
        model: A function from a `Satellite` to your own model, or "FILE.py:FUNCTION"; or a list or a dictionary by
            name of these. Each stands in for the method that it is built on.
        solutions: Also write each run's orbit, solution and summary, into the folder that its row names.
        scheduler: Address of a dask scheduler whose workers take the days.
        workers: How many cores or GPUs of this machine filter at once; by default all.
        batch_size: Runs in one `vmap`. By default 1 or 4 on a CPU, and on a GPU as many as fit its memory.
        progress: Called with the numbers of finished runs and of all runs, at the start and after each run.

    Returns:
        The table of `results.csv`: one row for each satellite, day, method and parameter set.

    Raises:
        InputError: The manifest or an argument cannot be used.
    """
    require_float64()
    _check_options(scheduler, workers, batch_size)
    out = Path(out).absolute()
    functions = _functions(model)
    files_to = out if solutions else None
    with contextlib.nullcontext() if scheduler is None else connect(scheduler) as client:
        if client is None:
            jobs = plan(read_manifest(manifest, functions))
            do = functools.partial(run_locally, out=files_to, workers=workers, batch_size=batch_size)
        else:
            jobs = plan(read_manifest(manifest, functions, functools.partial(variants_from_cluster, client)))
            do = functools.partial(run_on_cluster, out=files_to, client=client, batch_size=batch_size)
        return _complete(jobs, do, out, solutions, progress or (lambda done, total: None))


def _complete(
    jobs: list[Job], do: Callable[[list[Job]], Finished], out: Path, solutions: bool, report: Callable[[int, int], None]
) -> pd.DataFrame:
    require_writable(out)
    journal = Journal(out)
    runs = [run for job in jobs for run in job.runs]
    outcomes = {
        run.index: stored
        for run in runs
        if (stored := journal.outcomes.get(run.key)) and (not solutions or _has_files(out, run, stored))
    }
    report(len(outcomes), len(runs))
    if to_do := _without(jobs, outcomes):
        with contextlib.closing(do(to_do)) as work:
            for index, outcome in work:
                if was_filtered(outcome):
                    journal.add(runs[index].key, outcome)
                outcomes[index] = outcome
                report(len(outcomes), len(runs))
    folders = [run.folder if _has_files(out, run, outcomes[run.index]) else "" for run in runs]
    table = make_table(runs, [outcomes[run.index] for run in runs], folders)
    journal.write_table(format_csv(table))
    return table


def _functions(model: Any) -> list[UserFunction]:
    def checked(given: Any) -> UserFunction:
        if not (isinstance(given, str | UserFunction) or callable(given)):
            cause = f"`model` takes functions, and a {type(given).__name__} is none"
            raise InputError(cause, "Give one that takes a jaxod.Satellite and returns the model.")
        return user_function(given)

    if isinstance(model, Mapping):
        return [checked(given)._replace(name=str(name)) for name, given in model.items()]
    functions = list(map(checked, model if type(model) in (list, tuple) else [] if model is None else [model]))
    if len({function.name for function in functions}) < len(functions):
        raise InputError("two models have the same name", "Rename one, or in Python give a dictionary by name.")
    return functions


def _check_options(scheduler: str | None, workers: int | None, batch_size: int | None) -> None:
    size_limit()  # a mistake there is told once, not for each day
    for name, value in (("workers", workers), ("batch_size", batch_size)):
        if value is not None and not (isinstance(value, Integral) and value >= 1):
            raise InputError(f"{name} cannot be {value!r}", "Give a whole number from 1 up.")
    if scheduler is not None and workers is not None:
        raise InputError("with a scheduler, dask decides how many workers there are", "Leave out `workers`.")


def _without(jobs: Sequence[Job], done: dict[int, Outcome]) -> list[Job]:
    return [Job(job.day, runs) for job in jobs if (runs := [run for run in job.runs if run.index not in done])]


def _has_files(out: Path, run: Run, outcome: Outcome) -> bool:
    names = ["solution.nc", "summary.json"] + ["orbit.sp3"] * (outcome["status"] == "ok")
    return was_filtered(outcome) and all((out / run.folder / name).is_file() for name in names)
