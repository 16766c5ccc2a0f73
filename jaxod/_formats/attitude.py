"""A satellite's attitude over time, whatever file it came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Shaped

from jaxod._exceptions import InputError
from jaxod._formats.dates import FIRST_YEAR, LAST_YEAR, SECOND, Times
from jaxod._formats.merging import check_extent, source_names
from jaxod._formats.spacecraft import are_different

Quaternions = Float[np.ndarray, "*epochs 4"]

_NORM_TOLERANCE = 0.01


@dataclass(frozen=True)
class Attitude:
    """Hamilton quaternions, scalar first, that turn the body's vectors into the GCRF, at increasing GPS times."""

    time: Shaped[np.ndarray, " epochs"]
    quaternion: Float[np.ndarray, "epochs 4"]
    name: str = ""
    sources: tuple[str, ...] = ()
    longest_interval: float = 600.0
    """Records further apart than this many seconds have a gap between them."""
    bridged_interval: float = 60.0
    """So have those further apart than both this and three times the usual spacing."""
    reach: float = 1.0
    """A record next to a gap holds this many seconds into it, since time tags need not be whole."""

    def at(self, time: Times) -> Quaternions:
        """Turning at a steady rate from each record to the next. NaN in gaps."""
        known, wanted = ((each - self.time[0]) / SECOND for each in (self.time, time))
        after = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
        before = np.maximum(after - 1, 0)
        usual = np.median(np.diff(known)) if len(known) > 1 else 0.0
        interval = known[after] - known[before]
        bridged = interval <= min(max(self.bridged_interval, 3 * usual), self.longest_interval)
        share = (wanted - known[before]) / np.where(interval > 0, interval, 1.0)
        between = bridged & (interval > 0) & (share >= 0) & (share <= 1)
        nearest = np.where(share > 0.5, after, before)
        held = np.where((np.abs(wanted - known[nearest]) <= self.reach)[:, None], self.quaternion[nearest], np.nan)
        turned = _slerp(self.quaternion[before], self.quaternion[after], share.clip(0, 1))
        return np.where(between[:, None], turned, held)


def tidy_attitude(time: Times, quaternion: Quaternions, name: str, sources: tuple[str, ...]) -> Attitude:
    """Sorted and normalised. Of repeated epochs the last counts."""
    epochs, index = np.unique(time[::-1], return_index=True)
    check_extent(epochs, sources)
    kept = quaternion[::-1][index]
    return Attitude(epochs, kept / np.linalg.norm(kept, axis=1, keepdims=True), name, sources)


def merge_attitudes(parts: Sequence[Attitude]) -> Attitude:
    """Join files of one satellite, in any order."""
    if len(parts) == 1:
        return parts[0]
    parts, sources = sorted(parts, key=lambda part: part.time[0]), source_names(part.sources for part in parts)
    names = list(dict.fromkeys(part.name for part in parts if part.name)) or [""]
    for other in names[1:]:
        if are_different(names[0], other):
            cause = f"the attitudes are of different satellites, {names[0]!r} and {other!r}"
            raise InputError(cause, "Give those of one.", ", ".join(sources) or None)
    time, quaternion = (np.concatenate([getattr(part, key) for part in parts]) for key in ("time", "quaternion"))
    return tidy_attitude(time, quaternion, names[0], sources)


def attitude_from_arrays(time: Any, quaternion: Any) -> Attitude:
    """Rows of NaN stand for gaps."""
    remedy = "Give a pair: GPS times as np.datetime64, and one row of w, x, y, z for each."
    try:
        numeric = np.asarray(time).dtype.kind not in "MUO"
        time, quaternion = np.asarray(time, "datetime64[ns]"), np.asarray(quaternion, float)
    except (TypeError, ValueError):
        raise InputError("the attitude is not times and numbers", remedy) from None
    if numeric or time.ndim != 1 or quaternion.shape != (len(time), 4):
        cause = "times are plain numbers" if numeric else f"shapes are {time.shape} and {quaternion.shape}"
        raise InputError(f"the attitude's {cause}", remedy)
    given = ~np.isnan(quaternion).all(axis=1)
    in_range = (time >= np.datetime64(str(FIRST_YEAR))) & (time < np.datetime64(str(LAST_YEAR)))
    if not given.any():
        raise InputError("the attitude holds no quaternion", remedy)
    if len(faulty := np.flatnonzero(given & ~(is_rotation(quaternion) & in_range))):
        raise InputError(f"row {faulty[0]} of the attitude is not a time with a unit quaternion", remedy)
    return tidy_attitude(time[given], quaternion[given], "", ())


def is_rotation(quaternion: Quaternions) -> Bool[np.ndarray, "*epochs"]:
    return is_unit_length(np.linalg.norm(quaternion.clip(-2, 2), axis=-1))


def is_unit_length(length: Any) -> Any:
    return abs(length - 1) < _NORM_TOLERANCE


def as_matrices(quaternion: Quaternions) -> Float[np.ndarray, "*epochs 3 3"]:
    """Zeros for NaN."""
    from scipy.spatial.transform import Rotation  # slow to import, and most runs have no attitude

    matrices, known = np.zeros((*quaternion.shape[:-1], 3, 3)), np.isfinite(quaternion).all(axis=-1)
    if known.any():
        matrices[known] = Rotation.from_quat(quaternion[known], scalar_first=True).as_matrix()
    return matrices


def as_quaternions(matrices: Float[np.ndarray, "epochs 3 3"]) -> Quaternions:
    from scipy.spatial.transform import Rotation

    return Rotation.from_matrix(matrices).as_quat(scalar_first=True)


def _slerp(first: Quaternions, second: Quaternions, share: Float[np.ndarray, " epochs"]) -> Quaternions:
    cosine = np.sum(first * second, axis=1, keepdims=True)
    half_turns, share = np.arccos(np.abs(cosine).clip(max=1.0)) / np.pi, share[:, None]
    nearer = np.where(cosine < 0, -second, second)  # q and -q are one rotation
    mixed = (1 - share) * np.sinc((1 - share) * half_turns) * first + share * np.sinc(share * half_turns) * nearer
    return mixed / np.linalg.norm(mixed, axis=1, keepdims=True)
