"""Prediction: the filter's own step through epochs without observations."""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from jaxod._arc import Epoch, Setup, empty_channels
from jaxod._earth.frames import orbit_axes
from jaxod._earth.iers_table import OrientationTable
from jaxod._earth.orientation import environment_at
from jaxod._filter.layout import ORBIT, Layout
from jaxod._gnss.ephemeris import SECOND, nanoseconds
from jaxod._gnss.tabulated import Tabulated
from jaxod._live.stepping import Progress, advance, epoch_at
from jaxod._model.model import Model

# Whatever the filter's step: a shorter one would only be slower, and a longer one would interpolate badly.
_STEP = 30 * SECOND
_NODES = 8


def forecast(
    model: Model, layout: Layout, setup: Setup, progress: Progress, time: np.datetime64, table: OrientationTable | None
) -> tuple[Float[np.ndarray, "6"], Float[np.ndarray, "6 6"]]:
    """Orbit and covariance at `time`. Between steps they are interpolated, since each length of step compiles anew."""
    start = int(nanoseconds(progress.time))
    before, rest = divmod(int(nanoseconds(time)) - start, _STEP)
    steps = max(before + _NODES // 2, _NODES - 1) if rest else before
    nodes = start + _STEP * np.arange(steps + 1)
    setup = dataclasses.replace(setup, step=_STEP / SECOND)

    epochs = _empty_epochs(nodes, layout.channels, table)
    orbits, covariances = np.zeros((len(nodes), 6)), np.zeros((len(nodes), 6, 6))
    for index in range(len(nodes)):
        if index:
            progress = advance(model, setup, progress, epoch_at(epochs, index))
        orbits[index], covariances[index] = progress.estimate.state[ORBIT], progress.estimate.covariance[ORBIT, ORBIT]
    if not rest:
        return orbits[-1], covariances[-1]

    only = np.ones(1, int)
    track = Tabulated(nodes, only, orbits[:, None], np.zeros((len(nodes), 1), bool), _NODES)
    orbit = track.at(only, nanoseconds([time]), np.zeros(1))[0][0]
    # In the orbit's own axes the covariance changes slowly, and a weighted mean keeps it positive.
    covariance = np.zeros((6, 6))
    for index, weight in ((before, 1 - rest / _STEP), (before + 1, rest / _STEP)):
        turn = np.kron(np.eye(2), _axes(orbit).T @ _axes(orbits[index]))
        covariance += weight * turn @ covariances[index] @ turn.T
    return orbit, covariance


def _axes(orbit: Float[np.ndarray, "6"]) -> Float[np.ndarray, "3 3"]:
    return orbit_axes(orbit[:3], orbit[3:])


def _empty_epochs(time: Int[np.ndarray, " epochs"], channels: int, table: OrientationTable | None) -> Epoch:
    leaves: dict[str, Any] = {"time": time, "running": np.ones(len(time), bool), "tag_offset": np.zeros(len(time))}
    leaves |= empty_channels((len(time), channels))
    return Epoch(environment=environment_at(time.astype("datetime64[ns]"), table), **leaves)
