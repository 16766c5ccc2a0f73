"""The figures of a sweep's page. Each takes the successful runs on one set of days."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxod._report.markup import Html, blank_figure, picture
from jaxod._report.style import BLUE, legend_above, plain, tidy
from jaxod._report.sweep_groups import CHI_SQUARE, REAL_ERROR, Measure, error_measure, grid_parameters

_MOST_BARS, _MOST_LINES, _GRID_COLUMNS = 25, 6, 3


def sweep_figures(rows: pd.DataFrame, tried_days: pd.Series) -> Iterator[Html]:
    measure = error_measure(rows)
    rows = rows.dropna(subset=measure.column)
    if rows.empty:
        return
    means = rows.groupby("filter", sort=False)[measure.column].mean()
    yield _by_filter(rows, means, measure)
    if rows.day.nunique() > 1:
        yield _by_day(rows, tried_days, means, measure)
    if names := grid_parameters(rows):
        # A smaller formal error only shows more trust in the model, so it cannot judge a parameter.
        yield _by_parameter(rows, names, measure if measure == REAL_ERROR else CHI_SQUARE)


def _lowest(means: pd.Series, most: int) -> tuple[pd.Series, str]:
    """In the manifest's order, with a note for the caption if some are left out."""
    note = f" Shown are the {most} lowest of {len(means)}." * (len(means) > most)
    return means[means.rank(method="first") <= most], note


def _by_filter(rows: pd.DataFrame, means: pd.Series, measure: Measure) -> Html:
    shown, note = _lowest(means, _MOST_BARS)
    figure = blank_figure(0.8 + 0.3 * len(shown))
    axes, places = figure.subplots(), np.arange(len(shown))
    axes.barh(places, measure.scale * shown, color=BLUE, alpha=0.4)
    days = rows[rows["filter"].isin(shown.index)]
    if several := len(days) > len(shown):
        axes.plot(measure.scale * days[measure.column], shown.index.get_indexer(days["filter"]), "o", ms=3, color=BLUE)
    axes.set_yticks(places, [plain(name) for name in shown.index])
    axes.set(xlabel=measure.label, ylim=(len(shown) - 0.4, -0.6))
    tidy(axes)
    axes.grid(False, axis="y")
    return picture(figure, f"Methods and variants.{' Bars are means, and dots single days.' * several}{note}")


def _by_day(rows: pd.DataFrame, tried_days: pd.Series, means: pd.Series, measure: Measure) -> Html:
    shown, note = _lowest(means, _MOST_LINES)
    figure = blank_figure(3.4)
    axes = figure.subplots()
    # Dates years apart would crowd into a few spots on a calendar axis.
    daily = rows.pivot_table(measure.column, "day", "filter").reindex(
        pd.DatetimeIndex(tried_days).unique().sort_values()
    )
    for name in shown.index:
        axes.plot(measure.scale * daily[name].to_numpy(), "o-", markersize=4, linewidth=1, label=plain(name))
    ticks = np.arange(0, len(daily), -(-len(daily) // 9))
    axes.set_xticks(ticks, daily.index[ticks].strftime("%Y-%m-%d"))
    axes.set(ylabel=measure.label, ylim=(0, 1.08 * measure.scale * daily[shown.index].max(axis=None) or 1.0))
    tidy(axes)
    legend_above(axes, ncols=6 if shown.index.str.len().max() < 16 else 2)
    return picture(figure, f"Day by day. A line breaks where a day failed or has no figure.{note}")


def _by_parameter(rows: pd.DataFrame, names: list[str], measure: Measure) -> Html:
    lines = -(-len(names) // _GRID_COLUMNS)
    figure = blank_figure(3.1 * lines)
    for place, name in enumerate(names, 1):
        axes = figure.add_subplot(lines, min(max(len(names), 2), _GRID_COLUMNS), place)
        for method, own in rows.dropna(subset=name).groupby("method", sort=False):
            points = measure.scale * own.groupby([name, "filter"])[measure.column].mean()
            miss = points if measure == REAL_ERROR else (points - 1).abs()
            best = points.loc[miss.groupby(level=name).idxmin()]
            (line,) = axes.plot(best.index.get_level_values(name), best, "o-", label=plain(method))
            axes.plot(points.index.get_level_values(name), points, ".", color=line.get_color(), alpha=0.4)
        values = np.unique(rows[name].dropna())
        axes.set(xlabel=plain(name), ylabel=measure.label, xscale="log" if values[0] > 0 else "linear")
        ticks = values[:: -(-len(values) // 6)]
        axes.set_xticks(ticks, [f"{value:.3g}" for value in ticks])
        axes.minorticks_off()
        tidy(axes)
        legend_above(axes, ncols=3)
    best_is = "the best" if measure == REAL_ERROR else "those closest to 1"
    return picture(figure, f"The parameter grids. A dot is one grid point's mean over the days; lines join {best_is}.")
