"""What all plots share: colours, axes, limits and safe labels."""

from typing import Any

import matplotlib.dates
import numpy as np
from jaxtyping import Bool, Float, Shaped
from matplotlib.axes import Axes
from matplotlib.projections.polar import PolarAxes

from jaxod._exceptions import InputError
from jaxod._filter.flags import Flag

# Okabe and Ito's colours, which the colour-blind tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"

FATES: dict[Flag, tuple[str, str]] = {
    Flag.USED: ("used", BLUE),
    Flag.NEW_ARC: ("new phase arc", GREEN),
    Flag.SLIP: ("slip", ORANGE),
    Flag.OUTLIER: ("outlier", RED),
    Flag.EXCLUDED: ("excluded", PURPLE),
    Flag.GRAZING: ("grazing", "0.5"),
}

# Only a filter that has failed gives more, and Matplotlib's ticks overflow near the largest floats.
_LARGEST = 1e30
_LONGEST_LABEL = 60


def own_axes(rows: int = 1, size: tuple[float, float] = (9.0, 3.2), **options: Any) -> Any:
    """Axes in a new figure that pyplot knows, so that notebooks and `plt.show()` display it."""
    from matplotlib import pyplot

    return pyplot.subplots(rows, figsize=size, layout="constrained", sharex=rows > 1, subplot_kw=options)[1]


def sky_axes(axes: Axes | None, plot: str) -> PolarAxes:
    """Azimuth runs clockwise from the top, and the radius is the zenith angle in degrees."""
    axes = own_axes(size=(6.0, 4.8), projection="polar") if axes is None else axes
    if not isinstance(axes, PolarAxes):
        raise InputError(f"{plot} needs polar axes", 'Make them with plt.subplot(projection="polar").')
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.set_rgrids((30, 60, 90), ("60°", "30°", "0°"), angle=45)
    return axes


def plain(text: object) -> str:
    """A label that Matplotlib prints as it stands, and does not take for mathematics."""
    shown = "".join(char if char.isprintable() else " " for char in str(text))
    if len(shown) > _LONGEST_LABEL:
        shown = f"{shown[: _LONGEST_LABEL // 3]}…{shown[-2 * _LONGEST_LABEL // 3 :]}"
    return shown.replace("$", r"\$")


def drawable(values: Any) -> Float[np.ndarray, "*shape"]:
    numbers = np.asarray(values, float)
    return np.where(np.abs(numbers) < _LARGEST, numbers, np.nan)


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.9", linewidth=0.6)
    axes.set_axisbelow(True)


def time_axis(axes: Axes, time: Shaped[np.ndarray, " epochs"], label: str = "GPS time") -> None:
    """Over all of `time`, so that it shows where a failed filter's numbers end."""
    axes.update_datalim([(end, 0.0) for end in matplotlib.dates.date2num(time[[0, -1]])], updatey=False)
    locator = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=10)
    axes.xaxis.set(major_locator=locator, major_formatter=matplotlib.dates.ConciseDateFormatter(locator))
    axes.set(xlabel=label, xmargin=0)  # a margin past midnight would print the next date
    tidy(axes)


def legend_above(axes: Axes, **options: Any) -> None:
    """Outside the axes, where it hides no data."""
    if axes.get_legend_handles_labels()[0]:
        style: dict[str, Any] = {"frameon": False, "fontsize": "small", "borderaxespad": 0.1, "ncols": 6}
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), **style | options)


def settled(time: Shaped[np.ndarray, " epochs"], after: float) -> Bool[np.ndarray, " epochs"]:
    """The epochs that set a plot's limits: convergence from a rough start would flatten all the rest."""
    seconds = (time - time[0]) / np.timedelta64(1, "s")
    return seconds >= min(after, seconds[-1] / 3)


def fit_limits(axes: Axes, *values: Float[np.ndarray, "..."], keep: bool = False) -> None:
    """Make the vertical axis hold `values`; with `keep`, also what it holds now."""
    known = np.concatenate([each[np.isfinite(each)] for each in values])
    if known.size and (margin := 0.08 * np.ptp(known)) > 1e-12 * np.abs(known).max():
        ends = [known.min() - margin, known.max() + margin, *(axes.get_ylim() if keep else ())]
        axes.set_ylim(min(ends), max(ends))


def usual_reach(values: Float[np.ndarray, "..."], percentile: float) -> float:
    """A size that `percentile` of the values stay within."""
    known = np.abs(values[np.isfinite(values)])
    return float(np.percentile(known, percentile)) or 1.0 if known.size else 1.0
