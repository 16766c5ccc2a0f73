"""A receiving antenna's calibration: its phase centre's offset and variations."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxod._constants import SYSTEMS
from jaxod._dynamics.vectors import dot, rotate
from jaxod._formats.receiver_antex import ReceiverAntenna, read_receiver_antenna
from jaxod._formats.text import FilePath
from jaxod._gnss.constellations import CONSTELLATIONS, Combination
from jaxod._observation.error import Link, RangeError

_FREQUENCIES = {
    f"{system}0{digit}": band.frequency
    for system, constellation in CONSTELLATIONS.items()
    for digit, band in constellation.bands.items()
} | {"R01": 1602e6, "R02": 1246e6, "E06": 1278.75e6, "E08": 1191.795e6, "C07": 1207.14e6}


class AntennaPattern(RangeError):
    """The offset and the phase pattern of a receiver antenna in an ANTEX file.

    Each constellation gets the combination of its preferred bands. For a band that the file lacks, the nearest in
    frequency stands in. Beyond the file's last zenith angle the pattern keeps its last value.

    Args:
        file: The ANTEX file.
        antenna_type: Which antenna, if the file holds several.
    """

    # The first axis: dual and single frequency.
    offsets: Float[Array, "2 systems 3"]
    patterns: Float[Array, "2 systems azimuths angles"]
    zenith_span: tuple[float, float] = eqx.field(static=True)

    def __init__(self, file: FilePath, antenna_type: str | None = None) -> None:
        antenna = read_receiver_antenna(file, antenna_type)
        self.offsets, self.patterns = (_combined(antenna, tables) for tables in (antenna.offsets, antenna.patterns))
        self.zenith_span = float(antenna.zenith_angles[0]), float(antenna.zenith_angles[-1])

    def error(self, link: Link, states: dict[str, Float[Array, ""]]) -> Float[Array, "2"]:
        direction, single = rotate(link.antenna_axes, link.direction), int(link.single_frequency)
        pattern = interpolate_pattern(self.patterns[single], link.system, direction, self.zenith_span)
        # With one frequency, half of `phase` is code.
        share = jnp.array([0.0, 0.5 if single else 1.0])
        return share * pattern - dot(self.offsets[single, link.system], direction)


def interpolate_pattern(
    patterns: Float[Array, "maps azimuths angles"],
    which: Array | int,
    direction: Float[Array, "3"],
    zenith_span: tuple[float, float],
) -> Float[Array, ""]:
    """Bilinear, in one of several maps laid out as in ANTEX. `direction` is north, east and up."""
    north, east, up = jax.lax.stop_gradient(direction)
    azimuth = jnp.mod(jnp.arctan2(east, north) / (2 * jnp.pi), 1.0)
    first, last = zenith_span
    zenith = jnp.clip((jnp.arccos(jnp.clip(up, -1.0, 1.0)) - first) / (last - first or 1.0), 0.0, 1.0)
    place = [azimuth * (patterns.shape[1] - 1), zenith * (patterns.shape[2] - 1)]
    row, column = (jnp.floor(each).astype(int) for each in place)
    right, down = place[0] - row, place[1] - column

    def at(rows: int, columns: int) -> Array:
        return patterns.at[which, row + rows, column + columns].get(mode="clip")

    near, far = ((1 - down) * at(rows, 0) + down * at(rows, 1) for rows in (0, 1))
    return (1 - right) * near + right * far


def _combined(antenna: ReceiverAntenna, tables: dict[str, np.ndarray]) -> Any:
    def nearest(name: str) -> np.ndarray:
        def distance(other: str) -> tuple[float, bool]:
            return abs(_FREQUENCIES.get(other, 0.0) - _FREQUENCIES[name]), other != name

        return tables[min(antenna.offsets, key=distance)]

    def of(system: str, bands: int) -> Any:
        weights = Combination(system, CONSTELLATIONS[system].combinations[0][:bands]).weights
        return sum(weight * nearest(f"{system}0{digit}") for digit, weight in weights.items())

    return jax.device_put(np.array([[of(system, bands) for system in SYSTEMS] for bands in (2, 1)]))
