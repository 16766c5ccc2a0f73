"""The quaternions that come with a navigator's epochs."""

import collections
import dataclasses
import warnings
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxod._arc import Epoch
from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.attitude import as_matrices, is_rotation
from jaxod._gnss.attitude import CONVENTION, AttitudeCheck, Sight
from jaxod._observation.geometry import Antenna

# The attitude is checked against the latest sights, which are taken this many seconds apart.
_SIGHTS, _SIGHT_INTERVAL = 32, 60.0


def checked_quaternion(attitude: Any) -> Float[np.ndarray, "4"]:
    """NaN for none."""
    try:
        quaternion = np.full(4, np.nan) if attitude is None else np.array(attitude, float)
        valid = quaternion.shape == (4,) and (np.isnan(quaternion).all() or is_rotation(quaternion))
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise InputError(f"attitude={attitude!r} is not a unit quaternion", f"{CONVENTION}.")
    return quaternion


class AttitudeFeed:
    """Hands each filter epoch the attitude of the observations that it took: the latest, or those before."""

    def __init__(self, antenna: Antenna, latest: Float[np.ndarray, "4"] | None = None) -> None:
        self.latest = latest  # None until an attitude has come, and NaN in a gap
        self._before = np.full(4, np.nan)
        self._boresight = np.asarray(antenna.boresight) @ np.asarray(antenna.nominal_axes)
        self._sights: collections.deque[Sight] = collections.deque(maxlen=_SIGHTS)
        self._last_sight, self._unchecked, self._in_gap = 0, False, False

    def add(self, quaternion: Float[np.ndarray, "4"]) -> None:
        if self.latest is not None:
            self._before = self.latest
        if self.latest is not None or np.isfinite(quaternion).all():
            self.latest = quaternion

    def put_into(self, epoch: Epoch, latest_tag: np.datetime64) -> Epoch:
        if self.latest is None:
            return epoch
        tag = np.datetime64(int(epoch.time) + round(float(epoch.tag_offset) * 1e9), "ns")
        matrix: Any = as_matrices((self.latest if tag == latest_tag else self._before)[None])[0]
        if np.any(epoch.satellite > 0):
            self._in_gap, was_in_gap = not matrix.any(), self._in_gap
            if self._in_gap and not was_in_gap:
                message = (
                    f"From {np.datetime_as_string(tag, 's')} on there is no attitude, so nominal flight is assumed."
                )
                warnings.warn(message, JaxodWarning, stacklevel=3)
        return dataclasses.replace(epoch, attitude=matrix)

    def observe(self, epoch: Any, position: Float[np.ndarray, "3"]) -> None:
        usable = epoch.attitude is not None and epoch.attitude.any() and epoch.has_code.any()
        if (
            usable
            and not self._unchecked
            and np.isfinite(position).all()
            and int(epoch.time) >= self._last_sight + _SIGHT_INTERVAL * 1e9
        ):
            self._last_sight, self._unchecked = int(epoch.time), True
            self._sights.append(Sight.of(epoch.attitude, position, epoch.emitter_position[epoch.has_code]))

    def require_plausible(self) -> None:
        """Raises on every call from the first on: the orbit has taken in the wrong attitude."""
        try:
            if self._unchecked:
                AttitudeCheck().require_plausible(self._sights, self._boresight)
            self._unchecked = False
        except InputError as error:
            raise InputError(error.cause, f"{error.remedy} Then start a new navigator.") from None
