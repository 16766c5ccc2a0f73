"""The one interface of broadcast and precise ephemerides."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike

from jaxod._constants import EARTH_ROTATION_RATE
from jaxod._earth.frames import orbit_axes
from jaxod._gnss.constellations import reference_combination, systems_of

SECOND = 10**9  # in the nanoseconds that times are counted in
POLE = np.array([0.0, 0.0, 1.0])


class EmitterStates(NamedTuple):
    """Earth-fixed states of GNSS satellites. All is NaN where there is no usable ephemeris."""

    position: Float[np.ndarray, "*shape 3"]  # antenna phase centre, m
    velocity: Float[np.ndarray, "*shape 3"]  # m/s
    clock: Float[np.ndarray, "*shape"]  # times c, with relativity and group delay: code = range - clock + ...

    @property
    def usable(self) -> Bool[np.ndarray, "*shape"]:
        return np.isfinite(self.clock)

    @property
    def axes(self) -> Float[np.ndarray, "*shape 3 3"]:
        """Rows: the inertial orbit's radial, along-track and cross-track direction, Earth-fixed."""
        return orbit_axes(self.position, self.velocity + EARTH_ROTATION_RATE * np.cross(POLE, self.position))

    def minus(self, other: "EmitterStates") -> Float[np.ndarray, "*shape 4"]:
        """Radial, along-track, cross-track and clock difference, in the inertial orbital axes of `other`."""
        orbit = np.einsum("...ij,...j->...i", other.axes, self.position - other.position)
        return np.concatenate([orbit, (self.clock - other.clock)[..., None]], axis=-1)


class Ephemeris(ABC):
    """Orbits and clocks of GNSS satellites."""

    satellites: Int[np.ndarray, " satellites"]  # the numbers of those it knows, ascending
    unusable: Int[np.ndarray, " others"]  # those it knows only as BeiDou-2 or as geostationary
    span: Shaped[np.ndarray, "2"]  # first and last time that it speaks of
    sources: tuple[str, ...]
    clock_interval: float  # s between precise clock values; 0 for the broadcast ephemeris

    @property
    def systems(self) -> tuple[str, ...]:
        return systems_of(self.satellites)

    @property
    def in_files(self) -> str:
        """Words to put after its name in a message; none if it came from no file."""
        return f" in {', '.join(self.sources)}" if self.sources else ""

    def states(
        self, satellite: ArrayLike, time: ArrayLike, offset: ArrayLike = 0.0, combination: ArrayLike | None = None
    ) -> EmitterStates:
        """The states at `time + offset`, as they were known at `time`. All arguments broadcast.

        `satellite` holds satellite numbers, `time` is datetime64 in GPS time and `offset` in seconds. `combination`
        indexes `COMBINATIONS`, and is by default the pair that precise clocks refer to.
        """
        numbers = np.asarray(satellite, dtype=np.int64)
        queries = np.broadcast_arrays(
            numbers,
            nanoseconds(time),
            np.asarray(offset, dtype=float),
            reference_combination(numbers) if combination is None else np.asarray(combination),
        )
        position, velocity, clock = self._flat_states(*(query.ravel() for query in queries))
        unusable = ~np.isfinite(clock + position.sum(axis=-1))
        position[unusable], velocity[unusable], clock[unusable] = np.nan, np.nan, np.nan
        shape = queries[0].shape
        return EmitterStates(position.reshape(*shape, 3), velocity.reshape(*shape, 3), clock.reshape(shape))

    def notices(self, satellite: Int[np.ndarray, " satellites"], time: ArrayLike) -> list[str]:
        """What the user should know before relying on these satellites at one time, or over many."""
        return []

    def missing_part(self, satellite: Int[np.ndarray, " n"], time: Int[np.ndarray, " n"]) -> str | None:
        """Words for the one part that is to blame, where most of these observations find all but that."""
        return None

    @abstractmethod
    def _flat_states(
        self,
        satellite: Int[np.ndarray, " n"],
        time: Int[np.ndarray, " n"],
        offset: Float[np.ndarray, " n"],
        combination: Int[np.ndarray, " n"],
    ) -> EmitterStates: ...


def nanoseconds(time: ArrayLike) -> Int[np.ndarray, "*shape"]:
    """Times as the integers that datetime64[ns] counts."""
    return np.asarray(time, dtype="datetime64[ns]").astype(np.int64)


def satellite_time_key(group: ArrayLike, time: ArrayLike) -> Int[np.ndarray, "*shape"]:
    """One integer that sorts by `group` and then by `time`, given in nanoseconds and cut to milliseconds."""
    return (np.asarray(group, dtype=np.int64) << 45) + np.asarray(time, dtype=np.int64) // 10**6


def turn(
    vectors: Float[np.ndarray, "*shape 3"], axis: Float[np.ndarray, "*#shape 3"], angle: Float[np.ndarray, "*shape"]
) -> Float[np.ndarray, "*shape 3"]:
    """Rotate about the unit vector `axis` (Rodrigues' formula)."""
    along_axis = np.sum(vectors * axis, axis=-1, keepdims=True) * axis
    cosine, sine = np.cos(angle)[..., None], np.sin(angle)[..., None]
    return along_axis + cosine * (vectors - along_axis) + sine * np.cross(axis, vectors)
