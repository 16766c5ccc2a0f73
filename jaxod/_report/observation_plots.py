"""Plots of the observations: their residuals, their places in the sky, and what became of them."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from jaxtyping import Float, Int
from matplotlib.axes import Axes

from jaxod._exceptions import InputError
from jaxod._filter.flags import Flag
from jaxod._report.loading import SolutionLike, as_dataset
from jaxod._report.style import FATES, drawable, legend_above, own_axes, plain, sky_axes, tidy, time_axis, usual_reach

Observable = Literal["code", "phase"]

_ELEVATION_BIN = 5.0  # degrees
_FEWEST_IN_BIN = 10


def plot_residuals(
    solution: SolutionLike,
    observable: Observable = "code",
    *,
    by: Literal["time", "elevation"] = "time",
    axes: Axes | None = None,
) -> Axes:
    """Plot the residuals after the update. Those beyond the usual range are triangles on the plot's edge.

    Args:
        solution: A `Solution`, its `to_xarray()`, a `solution.nc` or the folder of a run.
        observable: "code" or "phase".
        by: "time", or "elevation", which adds the RMS of the used residuals in bins of 5 degrees.
        axes: To draw on; by default those of a new figure.
    """
    data = as_dataset(solution)
    residual, flag = _residuals(data, observable)
    if by not in ("time", "elevation"):
        raise InputError(f"residuals cannot be plotted by {by!r}", "Choose from: time, elevation.")
    axes = own_axes() if axes is None else axes
    elevation = np.degrees(data.elevation.values)
    place = elevation if by == "elevation" else np.broadcast_to(data.time.values[:, None], flag.shape)
    edge = 1.5 * usual_reach(residual[flag == Flag.USED], 99.5)
    # A phase that starts an arc fits its new ambiguity exactly, so its residual says nothing.
    for fate in (Flag.USED, Flag.OUTLIER, Flag.EXCLUDED, Flag.GRAZING):
        if (chosen := flag == fate).any():
            label, colour = FATES[fate]
            x, y = place[chosen], residual[chosen]
            size, alpha = (2.0, 0.5) if fate == Flag.USED else (4.0, 1.0)
            dots: dict[str, Any] = {"color": colour, "linestyle": "", "markeredgewidth": 0, "rasterized": True}
            axes.plot(x, np.where(np.abs(y) <= edge, y, np.nan), marker="o", ms=size, alpha=alpha, label=label, **dots)
            for sign, marker in ((1, "^"), (-1, "v")):
                beyond = x[sign * y > edge]
                axes.plot(beyond, np.full(len(beyond), sign * edge), marker=marker, markersize=5, **dots)
    axes.set(ylabel=f"{observable.capitalize()} residual, m", ylim=(-1.06 * edge, 1.06 * edge))
    if by == "elevation":
        used = (flag == Flag.USED) & np.isfinite(residual + elevation)
        _draw_rms(axes, elevation[used], residual[used])
        axes.set_xlabel("Elevation, degrees")
        tidy(axes)
    else:
        time_axis(axes, data.time.values)
    legend_above(axes, markerscale=2)
    return axes


def plot_sky(solution: SolutionLike, observable: Observable = "code", *, axes: Axes | None = None) -> Axes:
    """Plot the used observations around the satellite's zenith, coloured by residual. The flight direction is up.

    Args:
        solution: A `Solution`, its `to_xarray()`, a `solution.nc` or the folder of a run.
        observable: "code" or "phase".
        axes: Polar axes to draw on; by default those of a new figure.
    """
    data = as_dataset(solution)
    residual, flag = _residuals(data, observable)
    axes = sky_axes(axes, "a sky plot")
    azimuth, zenith_angle = data.azimuth.values, 90 - np.degrees(data.elevation.values)
    used = (flag == Flag.USED) & np.isfinite(residual + zenith_angle)
    reach = usual_reach(residual[used], 95)
    colours = {"c": residual[used], "cmap": "coolwarm", "vmin": -reach, "vmax": reach}
    dots = axes.scatter(azimuth[used], zenith_angle[used], s=6, linewidths=0, rasterized=True, **colours)
    axes.set_thetagrids((0, 90, 180, 270), ("ahead", "right", "behind", "left"))
    axes.set_ylim(0, zenith_angle[used].max(initial=90) + 2)
    label = f"{observable.capitalize()} residual, m"
    axes.figure.colorbar(dots, ax=axes, label=label, shrink=0.7, pad=0.04, extend="both")
    return axes


def plot_tracking(solution: SolutionLike, *, axes: Axes | None = None) -> Axes:
    """Plot when each GNSS satellite was used, with its rejected codes and the restarts of its phase.

    Args:
        solution: A `Solution`, its `to_xarray()`, a `solution.nc` or the folder of a run.
        axes: To draw on; by default those of a new figure.
    """
    data = as_dataset(solution)
    names = [plain(name) for name in data.satellite.values]
    axes = own_axes(size=(9.0, tracking_height(data))) if axes is None else axes
    for fate, (label, colour) in FATES.items():
        epoch, row = np.nonzero((data.code_flag.values == fate) | (data.phase_flag.values == fate))
        if len(epoch):
            mark = {"marker": "s", "ms": 2.5, "color": "0.75"} if fate == Flag.USED else {"marker": "|", "ms": 7}
            style: dict[str, Any] = {"color": colour, "linestyle": "", "label": label, "rasterized": True} | mark
            axes.plot(data.time.values[epoch], row, **style)
    axes.set_yticks(range(len(names)), names, fontsize="x-small")
    axes.set_ylim(len(names), -1)
    time_axis(axes, data.time.values)
    legend_above(axes, markerscale=1.5)
    return axes


def tracking_height(data: xr.Dataset) -> float:
    """Inches that leave room for every satellite's name."""
    return 1.2 + 0.13 * data.sizes["satellite"]


def observables(data: xr.Dataset) -> list[Observable]:
    return ["code", "phase"] if (data.phase_flag.values != Flag.ABSENT).any() else ["code"]


def _residuals(
    data: xr.Dataset, observable: str
) -> tuple[Float[np.ndarray, "epochs satellites"], Int[np.ndarray, "epochs satellites"]]:
    if observable not in (known := observables(data)):
        raise InputError(f"this solution has no {observable!r} residuals", f"Choose from: {', '.join(known)}.")
    return drawable(data[f"{observable}_residual"]), data[f"{observable}_flag"].values


def _draw_rms(axes: Axes, elevation: Float[np.ndarray, " rows"], residual: Float[np.ndarray, " rows"]) -> None:
    edges = np.arange(-90, 90 + _ELEVATION_BIN, _ELEVATION_BIN)
    count, squares = (np.histogram(elevation, edges, weights=weights)[0] for weights in (None, residual**2))
    if (filled := count >= _FEWEST_IN_BIN).any():
        centre, rms = edges[:-1][filled] + _ELEVATION_BIN / 2, np.sqrt(squares[filled] / count[filled])
        axes.plot(centre, rms, color="black", linewidth=1, label="±RMS")
        axes.plot(centre, -rms, color="black", linewidth=1)
