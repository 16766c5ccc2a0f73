"""Plots of what the filter estimates: the orbit's errors, and any other state."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float
from matplotlib import colormaps
from matplotlib.axes import Axes

from jaxod._analysis.comparison import AXES, SETTLING_TIME, compare
from jaxod._exceptions import InputError
from jaxod._formats.orbits import Orbits
from jaxod._report.loading import SolutionLike, as_dataset
from jaxod._report.style import drawable, fit_limits, legend_above, own_axes, plain, settled, time_axis

_SIGMAS = 2
_MOST_IN_LEGEND = 6
_SLOW_SETTLING_TIME = 3 * 3600.0  # s; the drag coefficient needs about two revolutions


def plot_errors(
    solution: SolutionLike, reference: Any = None, *, axes: Sequence[Axes] | None = None
) -> tuple[Axes, Axes, Axes]:
    """Plot the radial, along-track and cross-track position error in a band of twice the formal error.

    Args:
        solution: A `Solution`, its `to_xarray()`, a `solution.nc` or the folder of a run.
        reference: The reference orbit, as for `compare`. By default the errors that a run with `--reference` stored
            are drawn, or else the band alone.
        axes: Three axes to draw on; by default those of a new figure.
    """
    data = as_dataset(solution)
    if axes is not None and np.shape(axes) != (3,):  # type: ignore[arg-type]
        raise InputError("the errors need three axes", "Give those of plt.subplots(3), or none.")
    # A reference is Earth-fixed, so a predicted Earth orientation has no part in the error.
    sigma = data.get("position_fixed_sigma", data.position_sigma)
    time, band, error = data.time.values, _SIGMAS * drawable(sigma), _position_error(data, reference)
    radial, along, cross = own_axes(3, (9.0, 5.5)) if axes is None else axes
    late = settled(time, SETTLING_TIME)
    for index, panel in enumerate((radial, along, cross)):
        used = panel.has_data()
        label = "orbit minus reference" if np.isfinite(error).any() else None
        (line,) = panel.plot(time, error[:, index], linewidth=1, label=label)
        _fill_band(panel, time, 0.0, band[:, index], line.get_color(), f"±{_SIGMAS} sigma, formal")
        fit_limits(panel, band[late], -band[late], error[late], -error[late], keep=used)
        panel.set_ylabel(f"{AXES[index].capitalize()}, m")
        time_axis(panel, time, "GPS time" if panel is cross else "")
    legend_above(radial)
    return radial, along, cross


def plot_state(solution: SolutionLike, name: str, *, axes: Axes | None = None) -> Axes:
    """Plot one state in a band of twice its formal error.

    A state that each GNSS satellite has, such as "sippe", gives a line for each, with bands for up to six. Choose
    them with `solution.to_xarray().sel(satellite=["G05", "G12"])`.

    Args:
        solution: A `Solution`, its `to_xarray()`, a `solution.nc` or the folder of a run.
        name: As in `Solution.states`: "cd", "dmc_along", "clock", "sippe", ...
        axes: To draw on; by default those of a new figure.
    """
    data = as_dataset(solution)
    if name not in (known := state_names(data)):
        raise InputError(f"this solution has no state {name!r}", f"Choose from: {', '.join(known)}.")
    axes = own_axes() if axes is None else axes
    time, used = data.time.values, axes.has_data()
    value, sigma = (drawable(data[key]).reshape(len(time), -1) for key in (name, f"{name}_sigma"))
    labels = [plain(each) for each in data.satellite.values] if "satellite" in data[name].dims else [None]
    few = len(labels) <= _MOST_IN_LEGEND
    band = _SIGMAS * sigma * few
    for index, label in enumerate(labels):
        colour = None if few else colormaps["tab20"](index % 20)
        (line,) = axes.plot(time, value[:, index], linewidth=1, color=colour, label=label if few else None)
        if few:
            _fill_band(axes, time, value[:, index], band[:, index], line.get_color())
    late = settled(time, _SLOW_SETTLING_TIME)
    # Each pass starts from a wide prior, which may leave the plot.
    reach = np.minimum(band, 2 * np.ma.median(np.ma.masked_invalid(band)) if np.isfinite(band).any() else 0.0)
    fit_limits(axes, (value - reach)[late], (value + reach)[late], keep=used)
    unit = data[name].attrs.get("units", "1")
    axes.set_ylabel(plain(name if unit == "1" else f"{name}, {unit}"))
    time_axis(axes, time)
    legend_above(axes)
    return axes


def state_names(data: xr.Dataset) -> list[str]:
    return [str(name) for name in data.data_vars if f"{name}_sigma" in data and "xyz" not in data[name].dims]


def _position_error(data: xr.Dataset, reference: Any) -> Float[np.ndarray, "epochs 3"]:
    time = data.time.values
    error = np.full((len(time), 3), np.nan)
    if reference is None:
        return drawable(data.get("position_error", error))
    position, velocity = (data[name].values[:, None] for name in ("position_fixed", "velocity_fixed"))
    comparison = compare(Orbits(time, ("L01",), position, velocity, np.zeros((len(time), 1))), reference, skip=0.0)
    error[np.isin(time, comparison.time)] = comparison.position_error
    return drawable(error)


def _fill_band(axes: Axes, time: Any, centre: Any, width: Any, colour: Any, label: str | None = None) -> None:
    axes.fill_between(time, centre - width, centre + width, color=colour, alpha=0.2, linewidth=0, label=label)
