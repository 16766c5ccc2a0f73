"""The paper's four figures. `kind` says in each title whether the data are real or simulated."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxod import Comparison
from jaxod._analysis.comparison import AXES

SHOWN_METHODS = ("code", "phase-sippe", "geometric")

# Okabe and Ito's colours, which the colour-blind can tell apart.
_METHOD_COLOURS = dict(zip(SHOWN_METHODS, ("#E69F00", "#0072B2", "#009E73"), strict=True))
_PART_COLOURS = {"radial": "#0072B2", "along": "#D55E00", "cross": "#009E73", "clock": "#CC79A7"}


def one_pass(analysis: Any, name: str, kind: str) -> Figure:
    """The longest pass of a day: the GNSS satellite's errors, and what they make along the line of sight."""
    seen = analysis.sippe.notnull().to_numpy().T
    edges = np.argwhere(np.diff(seen, axis=1, prepend=False, append=False)).reshape(-1, 2, 2)
    (column, first), (_, end) = edges[np.argmax(edges[:, 1, 1] - edges[:, 0, 1])]
    link = analysis.isel(satellite=column, time=slice(first, end))
    minutes = (link.time - link.time[0]) / np.timedelta64(1, "m")
    start = np.datetime_as_string(link.time[0], "m").replace("T", " ")
    figure, [[errors], [ranges]] = _panels(2, 1, f"One pass of {link.satellite.item()} over {name} ({kind})")
    for part, colour in _PART_COLOURS.items():
        errors.plot(minutes, link.error.sel(part=part), color=colour, label=part)
        ranges.plot(minutes, link.sippe_part.sel(part=part), color=colour)
    ranges.plot(minutes, link.sippe, color="black", linewidth=2, label="SIPPE, their sum")
    errors.set(title="Precise minus broadcast orbit and clock", ylabel="m")
    ranges.set(title="Along the line of sight", ylabel="m", xlabel=f"minutes after {start} GPS time")
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def daily_rms(results: pd.DataFrame, kind: str) -> Figure:
    satellites = list(results.satellite.unique())
    figure, panels = _panels(len(satellites), 1, f"3D position RMS of each day ({kind})")
    for satellite, [panel] in zip(satellites, panels, strict=True):
        runs = results[results.satellite == satellite]
        heights = {method: 100 * runs[runs.method == method].position_rms_3d_m for method in SHOWN_METHODS}
        _bars(panel, heights, _METHOD_COLOURS)
        panel.set(title=satellite.upper(), ylabel="cm")
        panel.set_xticks(np.arange(len(heights["code"]))[:: 1 + len(runs) // 200] + 1)
    panels[-1][0].set_xlabel("day of the study")
    return _with_legend(figure)


def best_and_worst(days: Sequence[Mapping[str, Comparison]], method: str, kind: str) -> Figure:
    """One row of panels a satellite; the keys are their titles."""
    figure, panels = _panels(len(days), max(map(len, days)), f"Orbit error of {method} ({kind})")
    for row, comparisons in zip(panels, days, strict=True):
        limit = 110 * max(np.abs(each.position_error[each.scored]).max() for each in comparisons.values())
        for panel, (title, comparison) in zip(row, comparisons.items(), strict=False):
            hours = (comparison.time - comparison.time[0].astype("datetime64[D]")) / np.timedelta64(1, "h")
            for axis, error in zip(AXES, 100 * comparison.position_error.T, strict=True):
                panel.plot(hours, error, color=_PART_COLOURS[axis], linewidth=0.8, label=axis)
            panel.axvspan(hours[0], hours[comparison.scored][0], color="0.9", label="not scored")
            panel.set(title=f"{title}: {100 * comparison.position_rms_3d:.0f} cm", ylim=(-limit, limit))
            panel.set(xlim=(hours[0], hours[-1]))
        row[0].set_ylabel("cm")
    for panel in panels[-1]:
        panel.set_xlabel("hour of the day")
    return _with_legend(figure)


def sippe_by_prn(by_prn: pd.DataFrame, kind: str) -> Figure:
    satellites = list(by_prn.satellite.unique())
    figure, panels = _panels(len(satellites), 1, f"RMS of SIPPE, and of what each method leaves of it ({kind})")
    for satellite, [panel] in zip(satellites, panels, strict=True):
        links = by_prn[by_prn.satellite == satellite]
        before = np.sqrt((links.sippe_rms**2).groupby(links.prn).mean())
        after = np.sqrt((links.remaining_rms**2).groupby([links.prn, links.method]).mean()).unstack()
        heights = {"SIPPE": before} | {method: after[method] for method in SHOWN_METHODS if method in after}
        _bars(panel, heights, {"SIPPE": "0.55"} | _METHOD_COLOURS)
        panel.set_xticks(np.arange(len(before)) + 1, before.index, rotation=90)
        panel.set(title=satellite.upper(), ylabel="m")
    return _with_legend(figure)


def _panels(rows: int, columns: int, title: str) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, 1.2 + 2.4 * rows), layout="constrained")
    figure.suptitle(title)
    panels = figure.subplots(rows, columns, squeeze=False)
    for panel in panels.flat:
        panel.grid(axis="y", color="0.9")
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _bars(panel: Axes, heights: Mapping[str, pd.Series], colours: Mapping[str, str]) -> None:
    width = 0.8 / len(heights)
    for place, (label, values) in enumerate(heights.items()):
        centres = np.arange(len(values)) + 0.6 + (place + 0.5) * width
        panel.bar(centres, values, width, color=colours[label], label=label)
    spare = max(4 - len(values), 0) / 2  # a single day's bars should not fill the panel
    panel.set_xlim(0.5 - spare, len(values) + 0.5 + spare)


def _with_legend(figure: Figure) -> Figure:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure
