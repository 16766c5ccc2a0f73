"""A model's antenna pattern as a map over azimuth and elevation, and as ANTEX."""

from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxod._exceptions import InputError
from jaxod._formats.atomic import write_file
from jaxod._formats.netcdf import Variable, to_dataset
from jaxod._formats.receiver_antex import ReceiverAntenna, format_receiver_antenna
from jaxod._formats.text import FilePath
from jaxod._model.model import Model
from jaxod._observation.antenna_pattern import AntennaPattern
from jaxod._observation.error import Link, RangeError
from jaxod._observation.learnt import CELLS, LOWEST_ELEVATION, LearntPattern
from jaxod._runtime.compilation import quick_jit

_GRID = np.radians(5.0)
_FEWEST_OBSERVATIONS = 5  # in a cell that counts as determined


def antenna_map(model: Model) -> Any:
    """The antenna's `code` and `phase` pattern in m, as an `xarray.Dataset` by azimuth and elevation in rad.

    It is the sum of the learnt pattern and of one from an ANTEX file, for ionosphere-free GPS observations. Azimuth
    runs from the antenna's north to its east. `determined` is false where training had next to no observations.
    """
    parts = [part for part in model.errors.values() if isinstance(part, LearntPattern | AntennaPattern)]
    if not parts:
        raise InputError("this model has no antenna pattern", 'Tune it with "learnt_pattern" free.')
    azimuth = np.linspace(0.0, 2 * np.pi, round(2 * np.pi / _GRID) + 1)
    elevation = np.linspace(LOWEST_ELEVATION, np.pi / 2, round((np.pi / 2 - LOWEST_ELEVATION) / _GRID) + 1)
    around, above = np.meshgrid(azimuth, elevation, indexing="ij")
    directions = np.stack([np.cos(above) * np.cos(around), np.cos(above) * np.sin(around), np.sin(above)], axis=-1)
    code, phase = np.asarray(_patterns(parts, directions.reshape(-1, 3))).T.reshape(2, *around.shape)

    determined = np.ones(around.shape, bool)
    row = (around / (2 * np.pi) * CELLS[0] + 1e-9).astype(int) % CELLS[0]
    column = np.minimum((above - LOWEST_ELEVATION) / np.ptp(elevation) * CELLS[1] + 1e-9, CELLS[1] - 1).astype(int)
    for part in parts:
        if isinstance(part, LearntPattern):
            counts = np.array(part.coverage)
            counts[:, -1] = counts[:, -1].sum()  # around the boresight the cells are slivers
            determined &= counts[row, column] >= _FEWEST_OBSERVATIONS
    grid = ("azimuth", "elevation")
    variables = {
        "azimuth": Variable(grid[:1], azimuth, {"units": "rad"}),
        "elevation": Variable(grid[1:], elevation, {"units": "rad"}),
        "code": Variable(grid, code, {"units": "m", "long_name": "added to the modelled code"}),
        "phase": Variable(grid, phase, {"units": "m", "long_name": "added to the modelled phase"}),
        "determined": Variable(grid, determined, {"long_name": "observations came from there"}),
    }
    return to_dataset(variables, {})


def map_for(model: Model, observable: str) -> Any:
    """`antenna_map`, once it is sure to hold `observable`."""
    if observable not in ("phase", "code"):
        raise InputError(f"there is no observable {observable!r}", 'Give "phase" or "code".')
    return antenna_map(model)


def write_antex(path: FilePath, model: Model, observable: Literal["phase", "code"] = "phase") -> None:
    """Write the pattern of `antenna_map` as ANTEX 1.4, alike on both bands, about the model's `antenna.offset`.

    The phase's file serves as a satellite's `antenna_file`. ANTEX 1.4 knows no code patterns: that file is laid out the
    same, and says so in a comment.
    """
    sky = map_for(model, observable)
    offset = " ".join(f"{value:.4f}" for value in np.asarray(model.antenna.offset))
    comments = [
        f"The ionosphere-free {observable.upper()} pattern, from flight data.",
        f"It goes with antenna_offset = {offset} m.",
        f"{100 * (1 - sky.determined.values.mean()):.0f} % of the grid had next to no observations.",
    ]
    bands, pattern = ("G01", "G02"), sky[observable].values[:, ::-1]
    zenith_angles = np.pi / 2 - sky.elevation.values[::-1]
    antenna = ReceiverAntenna(
        "IN-FLIGHT", dict.fromkeys(bands, np.zeros(3)), zenith_angles, dict.fromkeys(bands, pattern)
    )
    write_file(path, format_receiver_antenna(antenna, comments))


@quick_jit
def _patterns(parts: list[RangeError], directions: Float[Array, "points 3"]) -> Float[Array, "points 2"]:
    def toward(direction: Array) -> Array:
        axes, gps = jnp.eye(3), jnp.zeros((), int)
        link = Link(direction, axes, axes, direction, axes, direction[2], gps, gps, antenna_axes=axes)
        return sum((part.error(link, {}) for part in parts), jnp.zeros(2))

    return jax.vmap(toward)(directions)
