"""An antenna's pattern over its sky."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from jaxod._analysis.antenna_map import map_for
from jaxod._model.model import Model
from jaxod._report.style import sky_axes, usual_reach


def plot_antenna(model: Model, observable: Literal["phase", "code"] = "phase", *, axes: Axes | None = None) -> Axes:
    """Plot a pattern of `antenna_map` around the boresight. Directions that are not determined are grey.

    Args:
        model: A model with a learnt pattern, or one from an ANTEX file.
        observable: "phase" or "code".
        axes: Polar axes to draw on; by default those of a new figure.
    """
    sky, axes = map_for(model, observable), sky_axes(axes, "an antenna plot")
    values = 1e3 * sky[observable].where(sky.determined).values.T
    reach, zenith_angle = usual_reach(values, 98), 90 - np.degrees(sky.elevation.values)
    mesh = axes.pcolormesh(sky.azimuth.values, zenith_angle, values, cmap="coolwarm", vmin=-reach, vmax=reach)
    axes.set(facecolor="0.6", ylim=(0, zenith_angle.max()))
    axes.figure.colorbar(mesh, ax=axes, label=f"{observable.capitalize()} pattern, mm", shrink=0.7, extend="both")
    return axes
