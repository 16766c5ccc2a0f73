"""The attitude at an arc's epochs, checked against where the Earth and the tracked satellites are."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxod._arc import Arc, Epoch
from jaxod._earth.frames import orbit_axes
from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.attitude import Attitude, as_matrices
from jaxod._formats.dates import as_duration
from jaxod._formats.observations import Observations
from jaxod._formats.spacecraft import known_id
from jaxod._gnss.point_fix import point_fix
from jaxod._gnss.spans import describe_span
from jaxod._satellite import Satellite

_SAMPLES = 32
_CODE_SIGMA = 100.0  # m; a direction needs no better position than this gives
_NOTABLE_SHIFT = 0.1  # m

CONVENTION = "A quaternion is w, x, y, z, and turns the body's vectors into the GCRF"


class Sight(NamedTuple):
    """One epoch's attitude and what the receiver saw, in the GCRF."""

    attitude: Float[np.ndarray, "3 3"]
    up: Float[np.ndarray, "3"]
    directions: Float[np.ndarray, "satellites 3"]

    @classmethod
    def of(cls, attitude: Any, position: Any, emitters: Any) -> "Sight":
        return cls(attitude, _unit(position), _unit(emitters - position))


@dataclasses.dataclass(frozen=True)
class AttitudeCheck:
    """Finds a rotation that is evidently wrong. No satellite is assumed to point anywhere in particular."""

    fewest_epochs: int = 4
    steady_spread: float = 0.1
    """A body points at the Earth if its nadir wanders by less than this, in rad."""
    clear_ratio: float = 5.0
    """The inverse rotation is the right one if it does so many times better, and the given one does badly."""
    behind: float = -0.3
    """The sine of the elevation below which an antenna hardly tracks."""
    suspect_share: float = 0.1
    """Of signals from there, beyond which the inverse is tried."""
    impossible_share: float = 0.5
    """And beyond which the attitude is refused in any case."""

    def require_plausible(self, sights: Sequence[Sight], boresight_body: Any | None, file: str | None = None) -> None:
        if len(sights) < self.fewest_epochs:
            return
        inverted = [sight._replace(attitude=sight.attitude.T) for sight in sights]
        remedy = f"{CONVENTION}: negate x, y and z. In an AEM, check the frames and ATTITUDE_DIR."
        spread, other = _nadir_spread(sights), _nadir_spread(inverted)
        if other < self.steady_spread < spread and spread > self.clear_ratio * other:
            cause = "the attitude is the wrong way round: only its inverse keeps one side of the body toward the Earth"
            raise InputError(cause, remedy, file)
        if boresight_body is None:
            return
        share, other = (self._share_from_behind(each, boresight_body) for each in (sights, inverted))
        cause = f"{share:.0%} of the signals would come from behind the antenna"
        if share > self.suspect_share and share > self.clear_ratio * other:
            raise InputError(
                f"the attitude is the wrong way round: {cause}, with its inverse {other:.0%}", remedy, file
            )
        if share > self.impossible_share:
            remedy = f"{CONVENTION}. Check that, and the satellite's `boresight_body` and `nadir_body`."
            raise InputError(f"the attitude does not fit the antenna: {cause}", remedy, file)

    def _share_from_behind(self, sights: Sequence[Sight], boresight_body: Any) -> float:
        sines = np.concatenate([sight.directions @ sight.attitude @ boresight_body for sight in sights])
        return float(np.mean(sines < self.behind)) if len(sines) else 0.0


def require_same_satellite(attitude: Attitude, observations: Observations) -> None:
    """Twins fly so alike that nothing else would tell."""
    if len({known_id(attitude.name), known_id(observations.marker)} - {None}) > 1:
        cause = f"this is the attitude of {attitude.name}, but the observations are of {observations.marker}"
        raise InputError(cause, "Give the files of one satellite.", ", ".join(attitude.sources) or None)


def with_attitude(arc: Arc, attitude: Attitude, craft: Satellite | None) -> Arc:
    """`arc`, whose leaves are NumPy's, with the attitude at its time tags."""
    epochs: Any = arc.epochs
    time, file = epochs.time.astype("datetime64[ns]"), ", ".join(attitude.sources) or None
    matrices: Any = as_matrices(attitude.at(time + as_duration(epochs.tag_offset)))
    known, needed = matrices.any(axis=(1, 2)), epochs.running & (epochs.satellite > 0).any(axis=1)
    if not (known & needed).any():
        cause = f"the attitude, {describe_span(attitude.time)}, covers no observation {describe_span(time)}"
        remedy = f"Give that day's, in GPS time, with records at most {attitude.longest_interval:g} s apart."
        raise InputError(cause, remedy, file)
    epochs = dataclasses.replace(epochs, attitude=matrices)
    positions = _rough_positions(epochs, _spread_over(known & needed))
    sights = [
        Sight.of(matrices[index], position, epochs.emitter_position[index, epochs.has_code[index]])
        for index, position in positions.items()
    ]
    boresight = None if craft is None else craft.boresight @ craft.nominal_axes()
    AttitudeCheck().require_plausible(sights, boresight, file)
    if (lacking := needed & ~known).any():
        message = _describe_gaps(time[needed], lacking[needed])
        if craft is not None and (shift := _shift_from_nominal(epochs, positions, craft)) > _NOTABLE_SHIFT:
            message += f" Elsewhere that is {shift:.2f} m off at the antenna: check `nadir_body` and `forward_body`."
        warnings.warn(f"{file}: {message}" if file else message, JaxodWarning, stacklevel=3)
    return dataclasses.replace(arc, epochs=epochs)


def _describe_gaps(time: np.ndarray, lacking: Bool[np.ndarray, " epochs"]) -> str:
    edges = np.flatnonzero(np.diff(lacking, prepend=False, append=False)).reshape(-1, 2)
    first, stop = edges[np.argmax(edges[:, 1] - edges[:, 0])]
    gaps = f"{len(edges)} gaps, the longest " * (len(edges) > 1) + describe_span(time[first:stop])
    return f"The attitude lacks {lacking.sum()} of {len(time)} epochs ({gaps}). There the nominal flight is assumed."


def _shift_from_nominal(epochs: Any, positions: dict[int, np.ndarray], craft: Satellite) -> float:
    """How far the attitude usually puts the antenna from its nominal place, m."""
    later = _rough_positions(epochs, [index + 1 for index in positions if index + 1 < len(epochs.time)])
    offset, shifts = np.array(craft.antenna_offset), [0.0] * (not later)
    for index, position in later.items():
        nominal = offset @ orbit_axes(positions[index - 1], position - positions[index - 1])
        shifts.append(float(np.linalg.norm(epochs.attitude[index - 1] @ (offset @ craft.nominal_axes()) - nominal)))
    return float(np.median(shifts))


def _spread_over(chosen: Bool[np.ndarray, " epochs"]) -> list[int]:
    """Not evenly spaced, lest they keep step with the orbit."""
    index: Int[np.ndarray, " chosen"] = np.flatnonzero(chosen)
    golden_shares = np.arange(_SAMPLES) * (5**0.5 - 1) / 2 % 1
    return np.unique(index[(golden_shares * len(index)).astype(int)]).tolist()


def _rough_positions(epochs: Epoch, indices: Sequence[int]) -> dict[int, np.ndarray]:
    positions = {}
    for index in indices:
        used = np.asarray(epochs.has_code[index])
        emitters, code, clock, satellite = (
            np.asarray(column[index])[used]
            for column in (epochs.emitter_position, epochs.code, epochs.emitter_clock, epochs.satellite)
        )
        if (fix := point_fix(emitters, code + clock, satellite // 100, _CODE_SIGMA)) is not None:
            positions[index] = fix.position
    return positions


def _nadir_spread(sights: Sequence[Sight]) -> float:
    """The median distance of the vertical, as the body sees it, from its usual direction."""
    vertical = np.array([sight.up @ sight.attitude for sight in sights])
    return float(np.median(np.linalg.norm(vertical - np.median(vertical, axis=0), axis=1)))


def _unit(vectors: Float[np.ndarray, "*rows 3"]) -> Float[np.ndarray, "*rows 3"]:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
