"""The daily Earth orientation parameters of the IERS, from the files of astropy-iers-data."""

import functools
import warnings
from pathlib import Path

import astropy_iers_data
import erfa
import numpy as np
from jaxtyping import Float, UInt8

from jaxod._earth.interpolation import interpolate_cubic
from jaxod._earth.timescales import GPS_EPOCH, Times, from_gps, to_gps
from jaxod._exceptions import InputError, JaxodWarning

_DAY = np.timedelta64(1, "D")
_MJD_ZERO = np.datetime64("1858-11-17", "D")
_FIRST_DAY = GPS_EPOCH.astype("datetime64[D]") - 2 * _DAY

# Character columns of the MJD, then of x, y, UT1 - UTC, dX and dY, as the ReadMe beside each file gives them.
_FINAL_COLUMNS = ((16, 26), (26, 38), (38, 50), (50, 62), (62, 74), (74, 86))
_RAPID_COLUMNS = ((7, 15), (18, 27), (37, 46), (58, 68), (97, 106), (116, 125))
_FINAL_UNITS = np.array([erfa.DAS2R, erfa.DAS2R, 1.0, erfa.DAS2R, erfa.DAS2R])
_RAPID_UNITS = np.array([erfa.DAS2R, erfa.DAS2R, 1.0, erfa.DMAS2R, erfa.DMAS2R])


def orientation_parameters(times: Times) -> Float[np.ndarray, "*times 5"]:
    """Polar motion x and y (rad), UT1 - GPS time (s) and the celestial pole offsets dX and dY (rad)."""
    if not np.all(times >= GPS_EPOCH - _DAY):
        raise InputError(f"the date {times.min()} is not within GPS time", "Check the dates: GPS began on 1980-01-06.")
    table = _daily_table()
    last = len(table) - 1
    days = (from_gps(times, "UTC") - _FIRST_DAY) / _DAY
    if np.any(days > last):
        warnings.warn(
            f"Earth orientation is known up to {_FIRST_DAY + last * _DAY}; its last values stand in for later dates. "
            "Upgrade astropy-iers-data.",
            JaxodWarning,
            stacklevel=3,
        )
    return interpolate_cubic(lambda rows: table[np.clip(rows, 0, last)], days)


@functools.cache
def _daily_table() -> Float[np.ndarray, "days 5"]:
    """The final C04 series, continued by Bulletin A's rapid values and its year of predictions."""
    final = _read(astropy_iers_data.IERS_B_FILE, _FINAL_COLUMNS, _FIRST_DAY) * _FINAL_UNITS
    rapid = _read(astropy_iers_data.IERS_A_FILE, _RAPID_COLUMNS, _FIRST_DAY + len(final) * _DAY) * _RAPID_UNITS
    table = np.concatenate([final, rapid])
    # UT1 - UTC jumps at a leap second; UT1 - GPS time is smooth, so it can be interpolated.
    midnights = _FIRST_DAY + np.arange(len(table)) * _DAY
    table[:, 2] -= (to_gps(midnights, "UTC") - midnights) / np.timedelta64(1, "s")
    table.flags.writeable = False
    return table


def _read(file: str, columns: tuple[tuple[int, int], ...], first_day: np.datetime64) -> Float[np.ndarray, "days 5"]:
    lines = np.array([line for line in Path(file).read_bytes().splitlines() if not line.startswith(b"#")])
    characters = lines.view(np.uint8).reshape(len(lines), -1)
    skipped = int((first_day - _MJD_ZERO) / _DAY - _numbers(characters[:1, slice(*columns[0])])[0])
    values = np.stack([_numbers(characters[skipped:, slice(*column)]) for column in columns[1:]], axis=-1)
    # Bulletin A ends in empty days, and predicts dX and dY less far ahead than the rest.
    return np.nan_to_num(values[np.isfinite(values[:, :3]).all(axis=-1)])


def _numbers(field: UInt8[np.ndarray, "lines width"]) -> Float[np.ndarray, " lines"]:
    text = np.ascontiguousarray(field).view(f"S{field.shape[1]}")[:, 0]
    return np.where(field[:, -1] > ord(" "), text, b"nan").astype(float)
