"""The page of a sweep."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from jaxod._analysis.comparison import AXES
from jaxod._report.loading import damage_blamed_on, read_table
from jaxod._report.markup import Html, alert, element, folded, headline, number, page, paragraph, section, table
from jaxod._report.sweep_figures import sweep_figures
from jaxod._report.sweep_groups import CHI_SQUARE, FORMAL_ERROR, REAL_ERROR, error_measure, with_groups

# These keep the page to a few MB; the CSV file has everything.
_MOST_ROWS, _MOST_FILTERS, _MOST_PICTURED = 500, 50, 12

# Column: title, format, scale.
_FIGURES = {
    REAL_ERROR.column: ("3D RMS, cm", ".1f", 100.0),
    **{f"position_rms_{axis}_m": (axis.capitalize(), ".1f", 100.0) for axis in AXES},
    "velocity_rms_3d_m_per_s": ("3D RMS, mm/s", ".2f", 1e3),
    FORMAL_ERROR.column: ("Formal, cm", ".1f", 100.0),
    CHI_SQUARE.column: ("Chi-square", ".2f", 1.0),
}


def sweep_page(path: Path) -> str:
    with damage_blamed_on(path):
        runs = with_groups(read_table(path))
        parts = [
            section(str(name), *_results(rows, index < _MOST_PICTURED))
            for index, (name, rows) in enumerate(runs.groupby("data", sort=False))
        ]
        return page(
            f"Sweep: {path.absolute().parent.name}",
            *_top(runs),
            *parts,
            section("Failures", *_notices(runs[runs.status != "ok"], ["status", "reason"])),
            section("Warnings", *_notices(runs[runs.warnings != ""], ["warnings"])),
            section("Runs", folded("Every run", *_every_run(runs))),
        )


def _top(runs: pd.DataFrame) -> Iterator[Html]:
    first, last, failed = runs.day.min().date(), runs.day.max().date(), int((runs.status != "ok").sum())
    span = f"{first} to {last}" if first < last else str(first)
    yield paragraph(f"{span}. Real-time filters, run by jaxod {runs.jaxod_version.iloc[0]}.")
    if "earth_orientation_date" in runs and (dates := sorted(set(runs.earth_orientation_date.dropna()))):
        yield paragraph(f"Earth orientation measured up to {' to '.join(dict.fromkeys([dates[0], dates[-1]]))}.")
    if failed:
        yield alert(f"{failed} of {len(runs)} runs failed. The means leave them out, and so may be of different days.")
    counts = {"Satellites": runs.satellite, "Dates": runs.day, "Methods and variants": runs["filter"]}
    figures = {label: str(column.nunique()) for label, column in counts.items()}
    yield headline({"Runs that succeeded": f"{len(runs) - failed} of {len(runs)}"} | figures)


def _results(rows: pd.DataFrame, pictured: bool) -> Iterator[Html]:
    good = rows[rows.status == "ok"]
    if good.empty:
        yield paragraph("No run succeeded.")
        return
    measure, columns = error_measure(good), _known_figures(good)
    if (labels := rows.label.nunique()) > 1:
        yield paragraph(f"Each of the {labels} labels names one day, so they are averaged together.")
    if measure == FORMAL_ERROR:
        yield paragraph("There is no reference orbit. The formal error is a filter's own opinion, and ranks nothing.")
    tried = rows.groupby("filter", sort=False).size()
    scored = good.dropna(subset=measure.column)
    if unscored := len(good) - len(scored):
        yield paragraph(f"The means and their counts leave out {unscored} good runs that no reference orbit covers.")
    counted = scored.groupby("filter").size().reindex(tried.index, fill_value=0)
    means = scored.groupby("filter")[columns].mean().reindex(tried.index)
    if len(means) > _MOST_FILTERS:
        yield paragraph(f"Shown are the {_MOST_FILTERS} lowest of {len(means)} methods and variants.")
        means = means.nsmallest(_MOST_FILTERS, measure.column)
    yield table(
        ("Mean over the days", "Days", *(_FIGURES[column][0] for column in columns)),
        ((name, f"{counted[name]} of {tried[name]}", *_numbers(row, columns)) for name, row in means.iterrows()),
    )
    if pictured:
        yield from sweep_figures(good, rows.day)


def _notices(runs: pd.DataFrame, columns: list[str]) -> Iterator[Html]:
    """One line for all the runs of a day that say the same."""
    groups = runs.groupby(["satellite", "label", "day", *columns], sort=False)["filter"]
    rows = [
        (f"{satellite} {label}", _date(day), names.iloc[0] if len(names) == 1 else f"{len(names)} runs", *texts)
        for (satellite, label, day, *texts), names in groups
    ]
    if rows:
        yield table(("Satellite", "Day", "Method", *map(str.capitalize, columns)), rows[:_MOST_ROWS])
        yield from _rest(len(rows))


def _every_run(runs: pd.DataFrame) -> Iterator[Html]:
    columns, has_folders = _known_figures(runs), bool((runs.folder != "").any())
    titles = [_FIGURES[column][0] for column in columns]
    rows = (
        [f"{run.satellite} {run.label}", _date(run.day), run["filter"], run.status, *_numbers(run, columns)]
        + [run.folder] * has_folders
        for _, run in runs.head(_MOST_ROWS).iterrows()
    )
    yield table(["Satellite", "Day", "Method", "Status", *titles] + ["Folder"] * has_folders, rows)
    yield from _rest(len(runs))


def _known_figures(runs: pd.DataFrame) -> list[str]:
    return [column for column in _FIGURES if runs[column].notna().any()]


def _numbers(row: pd.Series, columns: Sequence[str]) -> list[str]:
    return [number(row[column], *_FIGURES[column][1:]) for column in columns]


def _date(day: pd.Timestamp) -> Html:
    return element("time", day.date())


def _rest(count: int) -> Iterator[Html]:
    if count > _MOST_ROWS:
        yield paragraph(f"Shown are the first {_MOST_ROWS} of {count} lines; results.csv has them all.")
