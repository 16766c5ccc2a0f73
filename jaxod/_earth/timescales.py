"""Time scales. Host times are `np.datetime64[ns]` labelled in GPS time, which has no leap seconds."""

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxod._exceptions import InputError

Times = NDArray[np.datetime64]

GPS_EPOCH = np.datetime64("1980-01-06T00:00:00", "ns")
J2000 = np.datetime64("2000-01-01T12:00", "ns")  # a label, in whichever scale counts from it
MJD_ZERO = np.datetime64("1858-11-17", "D")

_AHEAD_OF_GPS = {
    "GPS": np.timedelta64(0, "s"),
    "GAL": np.timedelta64(0, "s"),  # steered to GPS time within some nanoseconds
    "BDT": np.timedelta64(-14, "s"),
    "TAI": np.timedelta64(19, "s"),
    "TT": np.timedelta64(51_184, "ms"),
}


def to_gps(times: ArrayLike, scale: str) -> Times:
    """Relabel in GPS time the `times` that are labelled in `scale`: GPS, UTC, TAI, TT, GAL or BDT."""
    labels = np.asarray(times, dtype="datetime64[ns]")
    if scale != "UTC":
        return labels - _ahead_of_gps(scale)
    starts, behind_gps = _leap_seconds()
    return labels + behind_gps[np.searchsorted(starts[1:], labels, side="right")]


def from_gps(times: ArrayLike, scale: str) -> Times:
    """The inverse of `to_gps`. NumPy has no 23:59:60, so a leap second repeats the label 23:59:59 of UTC."""
    labels = np.asarray(times, dtype="datetime64[ns]")
    if scale != "UTC":
        return labels + _ahead_of_gps(scale)
    starts, behind_gps = _leap_seconds()
    return labels - behind_gps[np.searchsorted(starts[1:] + behind_gps[:-1], labels, side="right")]


def _ahead_of_gps(scale: str) -> np.timedelta64:
    if scale not in _AHEAD_OF_GPS:
        raise InputError(f"unknown time scale {scale!r}", f"Use one of UTC, {', '.join(_AHEAD_OF_GPS)}.")
    return _AHEAD_OF_GPS[scale]


def _leap_seconds() -> tuple[Times, NDArray[np.timedelta64]]:
    """The UTC dates from which each value of GPS - UTC holds, and those values."""
    table = erfa.leap_seconds.get()
    table = table[table["year"] >= 1972]  # before that, UTC did not step by whole seconds
    months = (table["year"] - 1970) * 12 + table["month"] - 1
    tai_minus_utc = table["tai_utc"].astype(np.int64).astype("timedelta64[s]")
    return months.astype("datetime64[M]").astype("datetime64[ns]"), tai_minus_utc - _AHEAD_OF_GPS["TAI"]
