"""The paper's study on any days: one sweep, then its tables and figures."""

import contextlib
import functools
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

import jaxod
from experiments.paper import figures
from experiments.paper.manifests import StudyDay, write_manifest
from experiments.paper.tables import absorption_table, accuracy_table
from jaxod._constants import METHODS
from jaxod._formats.atomic import write_files
from jaxod._formats.reading import read_navigation, read_orbits
from jaxod._formats.rinex_clock import read_clocks
from jaxod._runtime.cores import usable_cores
from jaxod._sweep.batch import Task
from jaxod._sweep.batching import filter_arcs, filter_tasks, pad_to_common_shape
from jaxod._sweep.journal import Journal
from jaxod._sweep.satellite_day import Loaded, read_day

PAPER_METHOD = "phase-sippe"


def run_study(days: Sequence[StudyDay], out: Path, kind: str, introduction: str) -> str:
    """Write the figures into `out`, and return the report in Markdown. `kind` is "real" or "simulated"."""
    manifest = write_manifest(out / "study.toml", [day.broadcast for day in days], {"methods": METHODS})
    cost = timed_sweep(manifest, out / "sweep")
    results = jaxod.sweep(manifest, out / "sweep")
    if results.position_rms_3d_m.isna().all():
        raise jaxod.InputError("no day could be scored", "Give each day its `reference`; see results.csv.", manifest)
    drawn = {
        "daily_rms.png": figures.daily_rms(results, kind),
        "best_and_worst.png": figures.best_and_worst(list(extreme_days(days, results)), PAPER_METHOD, kind),
    }
    sections = [
        introduction,
        "## Accuracy",
        "3D RMS after the first hour, along-track in brackets, as the mean over the days. Default parameters.",
        accuracy_table(results, kind),
        *failures(results),
        cost,
    ]
    by_prn, first = absorption(days)
    if first is None:
        sections.append("No day has precise GNSS products, so SIPPE is not analysed.")
    else:
        drawn |= {"one_pass.png": figures.one_pass(*first, kind), "by_prn.png": figures.sippe_by_prn(by_prn, kind)}
        note = "Means over days and GNSS satellites. The common offset is the error that all satellites share."
        sections += ["## Absorption of SIPPE", note, absorption_table(by_prn, kind)]
    write_files(out, {name: functools.partial(figure.savefig, dpi=110) for name, figure in drawn.items()})
    return "\n\n".join(
        [*sections, "## Figures", *(f"![{each.get_suptitle()}]({name})" for name, each in drawn.items())]
    )


def timed_sweep(manifest: Path, out: Path) -> str:
    """In a process of its own, so that time and memory are the sweep's alone."""
    known, start, peak = len(Journal(out).outcomes), time.monotonic(), 0
    with subprocess.Popen([sys.executable, "-m", "jaxod", "sweep", str(manifest), "--out", str(out)]) as command:
        while command.poll() is None:
            with contextlib.suppress(psutil.Error):  # a process may end at any moment
                process = psutil.Process(command.pid)
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children())))
            time.sleep(0.2)
    seconds, runs = time.monotonic() - start, len(Journal(out).outcomes) - known
    return (
        f"The sweep did {runs} new runs in {seconds:.0f} s on {usable_cores()} cores. "
        f"Its processes together took at most {peak / 1e9:.2f} GB."
    )


def failures(results: pd.DataFrame) -> list[str]:
    bad = results[results.status != "ok"].itertuples()
    lines = [f"- {row.satellite} {row.day.date()} {row.label} `{row.method}`: {row.reason}" for row in bad]
    return ["Not scored:", "\n".join(lines)] if lines else []


def extreme_days(days: Sequence[StudyDay], results: pd.DataFrame) -> Iterator[dict[str, jaxod.Comparison]]:
    """Each satellite's best and worst day with the paper's method."""
    runs = results[results.method == PAPER_METHOD].reset_index().dropna(subset="position_rms_3d_m")
    for satellite, errors in runs.position_rms_3d_m.groupby(runs.satellite, sort=False):
        chosen = {"best, ": errors.idxmin(), "worst, ": errors.idxmax()} if len(errors) > 1 else {"": errors.index[0]}
        comparisons = {}
        for rank, index in chosen.items():
            day = days[index].broadcast
            loaded = read_day(day)
            assert isinstance(loaded, Loaded)
            (solution,) = filter_arcs(jaxod.make_model(PAPER_METHOD, satellite=day.craft), [loaded.arc])
            title = f"{satellite.upper()}, {rank}{day.label or day.date}"
            comparisons[title] = jaxod.compare(solution, loaded.reference)
        yield comparisons


def absorption(days: Sequence[StudyDay]) -> tuple[pd.DataFrame, tuple[Any, str] | None]:
    """A row for each day, method and GNSS satellite; and the first day's whole analysis with its satellite's name."""
    tables, first = {}, None
    for (index, model, sources), solution in filter_tasks(jaxod.run_filter, _absorption_tasks(days), len(days)):
        if isinstance(solution, Exception) or int(solution.status) != jaxod.Status.OK:
            continue  # the accuracy table names it
        satellite = days[index].broadcast.satellite
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jaxod.JaxodWarning)
            try:
                analysis = jaxod.sippe_analysis(model, solution, **sources)
            except jaxod.InputError as error:
                _not_analysed(days[index], error)
                continue
        if model.method == PAPER_METHOD and (first is None or index < first[0]):
            first = index, analysis, satellite.upper()
        whole = np.sqrt(((analysis.sippe + analysis.offset) ** 2).where(analysis.scored).mean("time"))
        columns = {name: analysis[name] for name in ("sippe_rms", "remaining_rms", "absorption")}
        columns |= {"absorption_with_offset": 1 - analysis.remaining_rms / whole, "prn": analysis.satellite}
        table = pd.DataFrame({name: column.to_numpy() for name, column in columns.items()}).dropna()
        tables[index, METHODS.index(model.method)] = table.assign(satellite=satellite, method=model.method)
    if first is None:
        return pd.DataFrame(), None
    return pd.concat([tables[key] for key in sorted(tables)], ignore_index=True), first[1:]


def _absorption_tasks(days: Sequence[StudyDay]) -> Iterator[Task]:
    for index, day in enumerate(days):
        loaded = read_day(day.broadcast) if day.precise else None
        if not isinstance(loaded, Loaded) or loaded.reference is None:
            continue
        files = day.precise | {"nav": day.broadcast.sources["nav"]}
        readers: dict[str, Any] = {"nav": read_navigation, "sp3": read_orbits, "clk": read_clocks, "antex": list}
        try:
            sources = {key: readers[key](paths) for key, paths in files.items()} | {"reference": loaded.reference}
        except jaxod.InputError as error:
            _not_analysed(day, error)
            continue
        for method in figures.SHOWN_METHODS:
            model = jaxod.make_model(method, satellite=day.broadcast.craft)
            yield Task([model], pad_to_common_shape(loaded.arc), [(index, model, sources)])


def _not_analysed(day: StudyDay, error: jaxod.InputError) -> None:
    print(f"SIPPE of {day.broadcast} is not analysed: {error}", file=sys.stderr)
