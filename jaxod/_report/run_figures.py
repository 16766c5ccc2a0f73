"""The figures of a run's page, with their captions."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from jaxod._analysis.comparison import AXES
from jaxod._filter.flags import Flag
from jaxod._report.markup import Html, blank_figure, picture
from jaxod._report.observation_plots import observables, plot_residuals, plot_sky, plot_tracking, tracking_height
from jaxod._report.state_plots import plot_errors, plot_state, state_names
from jaxod._report.style import BLUE, RED, drawable, legend_above, plain, time_axis, usual_reach

_CONSTELLATION_BIAS = "bias_"


def orbit_figures(data: xr.Dataset) -> Iterator[Html]:
    figure = blank_figure(5.2)
    plot_errors(data, axes=figure.subplots(3, sharex=True))
    if "position_error" in data:
        yield picture(figure, "Position error against the reference orbit, in a band of twice the formal error.")
    else:
        yield picture(figure, "Twice the formal error of the position. It was compared with no reference orbit.")


def residual_figures(data: xr.Dataset, single_frequency: bool) -> Iterator[Html]:
    kinds = observables(data)
    note = " With one frequency, the phase is (code + phase) / 2." * (single_frequency and "phase" in kinds)
    figure = blank_figure(2.9 * len(kinds))
    rows = figure.subplots(len(kinds), 2, sharey="row", squeeze=False, width_ratios=(3, 2))
    for kind, (by_time, by_elevation) in zip(kinds, rows, strict=True):
        plot_residuals(data, kind, axes=by_time)
        plot_residuals(data, kind, by="elevation", axes=by_elevation).set_ylabel("")
    figure.align_ylabels()
    yield picture(figure, f"Residuals after the update, by time and elevation. Triangles lie beyond the edge.{note}")

    figure = blank_figure(4.3)
    for place, kind in enumerate(kinds, 1):
        plot_sky(data, kind, axes=figure.add_subplot(1, 2, place, projection="polar"))
    yield picture(
        figure, "The used observations in the satellite's sky. A fixed pattern is multipath or antenna delay."
    )


def tracking_figures(data: xr.Dataset) -> Iterator[Html]:
    height = tracking_height(data)
    figure = blank_figure(1.5 + height)
    count, passes = figure.subplots(2, sharex=True, height_ratios=(1.5, height))
    time, flag = data.time.values, data.code_flag.values
    tracked, used = (flag != Flag.ABSENT).sum(axis=1), (flag == Flag.USED).sum(axis=1)
    count.fill_between(time, used, step="mid", color=BLUE, alpha=0.5, linewidth=0, label="in use")
    count.fill_between(time, used, tracked, step="mid", color=RED, linewidth=0, label="rejected")
    for name, label, style in (("manoeuvre", "manoeuvre", "-"), ("clock_jump", "clock jump", ":")):
        if len(moments := time[data[name].values.astype(bool)]):
            count.vlines(moments, 0, tracked.max() + 1, color="black", linestyle=style, linewidth=1, label=label)
    count.set(ylabel="Satellites", ylim=(0, tracked.max() + 1))
    count.locator_params(axis="y", integer=True, nbins=4)
    time_axis(count, time, "")
    legend_above(count)
    plot_tracking(data, axes=passes)
    yield picture(figure, "Satellites in use, and each one's rejected codes and restarts of the phase.")


def sippe_figures(data: xr.Dataset) -> Iterator[Html]:
    if "sippe" not in data:
        return
    height = tracking_height(data)
    figure = blank_figure(height)
    passes, sizes = figure.subplots(1, 2, sharey=True, width_ratios=(5, 1))
    sippe, rows = np.ma.masked_invalid(drawable(data.sippe)), np.arange(data.sizes["satellite"])
    reach = usual_reach(sippe.compressed(), 98)
    colours = {"cmap": "coolwarm", "vmin": -reach, "vmax": reach}
    mesh = passes.pcolormesh(data.time.values, rows, sippe.T, shading="nearest", **colours)
    figure.colorbar(mesh, ax=sizes, label="sippe, m", extend="both", aspect=40)
    passes.set_yticks(rows, [plain(name) for name in data.satellite.values], fontsize="x-small")
    passes.set_ylim(len(rows), -1)
    time_axis(passes, data.time.values)
    sizes.barh(rows, np.ma.sqrt((sippe**2).mean(axis=0)).filled(0.0), color=BLUE)
    sizes.set_xlabel("RMS, m")
    sizes.spines[["top", "right"]].set_visible(False)
    yield picture(figure, "The state sippe of each GNSS satellite: the estimated error of its ephemeris' range.")
    if "gnss_along" in data:
        caption = "The estimated along-track and cross-track error of the GNSS orbits, one line a satellite."
        yield from _states(
            data, ["gnss_along", "gnss_cross"], caption + " With these, sippe is the clock and radial part."
        )


def force_figures(data: xr.Dataset) -> Iterator[Html]:
    band = "in bands of twice their formal error"
    yield from _states(data, [f"dmc_{axis}" for axis in AXES], f"The compensating accelerations (DMC), {band}.")
    note = "Cd also takes up the error of the air density, so it may be far from its physical value."
    yield from _states(data, ["cd", "cr"], f"The coefficients of drag and radiation pressure, {band}. {note}")


def receiver_figures(data: xr.Dataset) -> Iterator[Html]:
    biases = [name for name in state_names(data) if name.startswith(_CONSTELLATION_BIAS)]
    caption = f"The receiver clock{', and its offset for each further constellation' * bool(biases)}."
    yield from _states(data, ["clock", *biases], caption)


def _states(data: xr.Dataset, wanted: Sequence[str], caption: str) -> Iterator[Html]:
    if names := [name for name in wanted if name in data]:
        figure = blank_figure(0.6 + 1.6 * len(names))
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for name, panel in zip(names, panels, strict=True):
            plot_state(data, name, axes=panel).label_outer()
        figure.align_ylabels()
        yield picture(figure, caption)
