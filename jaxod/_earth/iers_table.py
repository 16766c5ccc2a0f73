"""The daily Earth orientation parameters of the IERS: those of astropy-iers-data, or of the user's own file."""

import functools
import warnings
from pathlib import Path
from typing import NamedTuple

import astropy_iers_data
import erfa
import numpy as np
from jaxtyping import Float, UInt8

from jaxod._earth.interpolation import interpolate_cubic
from jaxod._earth.timescales import GPS_EPOCH, MJD_ZERO, Times, from_gps, to_gps
from jaxod._exceptions import InputError, JaxodWarning

NEWER_TABLE = "Get a current table with `jaxod fetch eop`, and give it as `eop`, or to a navigator's `set_eop`."

_DAY = np.timedelta64(1, "D")
_FIRST_DAY = GPS_EPOCH.astype("datetime64[D]") - 2 * _DAY

# Character columns of the MJD, then of x, y, UT1 - UTC, dX and dY, as the ReadMe beside each file gives them.
# Bulletin A's finals2000A goes on with the errors of the first three, and flags a prediction with a P.
_C04_COLUMNS = ((16, 26), (26, 38), (38, 50), (50, 62), (62, 74), (74, 86))
FINALS_COLUMNS = ((7, 15), (18, 27), (37, 46), (58, 68), (97, 106), (116, 125), (27, 36), (46, 55), (68, 78))
FINALS_FLAG_COLUMNS = (16, 57)
_C04_UNITS = np.array([erfa.DAS2R, erfa.DAS2R, 1.0, erfa.DAS2R, erfa.DAS2R])
_FINALS_UNITS = np.array([erfa.DAS2R, erfa.DAS2R, 1.0, erfa.DMAS2R, erfa.DMAS2R, erfa.DAS2R, erfa.DAS2R, 1.0])

# The errors that a table states for its predictions are too small far ahead, so they get floors, by the days ahead.
# The pole's is Bulletin A's own formula, up to the size of the wobble. UT1's is a random walk of the length of day.
_POLE_ERROR, _POLE_EXPONENT, _WOBBLE = 0.00068 * erfa.DAS2R, 0.8, 0.15 * erfa.DAS2R
_UT1_ERROR, _UT1_EXPONENT = 2.5e-5, 1.5  # s
_UT1_DRIFT = 1e-3  # s a day, which is missed once the table has ended


class OrientationTable(NamedTuple):
    """One row for each midnight of UTC."""

    first_day: np.datetime64
    values: Float[np.ndarray, "days 5"]  # as `orientation_parameters` gives them
    errors: Float[np.ndarray, "days 3"]  # as stated for the first three
    measured_until: np.datetime64  # the table's date: later days are predicted
    source: str = ""  # the user's file

    @property
    def last_day(self) -> np.datetime64:
        return self.first_day + (len(self.values) - 1) * _DAY

    def days(self, times: Times) -> Float[np.ndarray, "*times"]:
        return (from_gps(times, "UTC") - self.first_day) / _DAY

    def since(self, time: np.datetime64) -> "OrientationTable":
        """Without the days that `time` and later times do not need."""
        first = int(np.clip(self.days(np.asarray(time)) - 2, 0, len(self.values) - 1))
        rest = {"values": self.values[first:], "errors": self.errors[first:]}
        return self._replace(first_day=self.first_day + first * _DAY, **rest)  # type: ignore[arg-type]


def orientation_parameters(times: Times, table: OrientationTable | None = None) -> Float[np.ndarray, "*times 5"]:
    """Polar motion x and y (rad), UT1 - GPS time (s) and the celestial pole offsets dX and dY (rad)."""
    if not np.all(times >= GPS_EPOCH - _DAY):
        raise InputError(f"the date {times.min()} is not within GPS time", "Check the dates: GPS began on 1980-01-06.")
    table = table or installed_table()
    days, last = table.days(times), len(table.values) - 1
    # GPS time is ahead of UTC, so a GPS day begins just before the table's.
    if np.any(days < -0.01):
        cause = f"the Earth orientation table begins on {table.first_day}, after {times.min().astype('datetime64[D]')}"
        raise InputError(cause, "Give finals2000A.all, or leave `eop` out.", table.source)
    if np.any(days > last):
        warnings.warn(
            f"Earth orientation is known up to {table.last_day}; its last values stand in for later "
            f"dates. {NEWER_TABLE}",
            JaxodWarning,
            stacklevel=3,
        )
    return interpolate_cubic(lambda rows: table.values[np.clip(rows, 0, last)], days)


def prediction_sigma(times: Times, table: OrientationTable) -> Float[np.ndarray, "*times 3"]:
    """The error (rad) of a predicted orientation, about the Earth's x, y and z axes. Zero where it is measured."""
    days = table.days(times)
    ahead = np.maximum(days - (table.measured_until - table.first_day) / _DAY, 0.0)
    if not ahead.any():
        return np.zeros((*np.shape(days), 3))
    x, y, ut1 = (np.interp(days, np.arange(len(column)), column) * (ahead > 0) for column in table.errors.T)
    pole = np.minimum(_POLE_ERROR * ahead**_POLE_EXPONENT, _WOBBLE)
    ut1 = np.maximum(ut1, _UT1_ERROR * ahead**_UT1_EXPONENT) + _UT1_DRIFT * np.maximum(days - len(table.errors), 0)
    return np.stack([np.maximum(y, pole), np.maximum(x, pole), 2 * np.pi / erfa.DAYSEC * ut1], axis=-1)


def table_from_finals(
    first_day: np.datetime64, rows: Float[np.ndarray, "days 8"], measured_days: int, source: str = ""
) -> OrientationTable:
    """From the numbers of `FINALS_COLUMNS` after the MJD, with NaN for blanks: dX and dY end before the rest."""
    rows = np.nan_to_num(rows) * _FINALS_UNITS
    # UT1 - UTC jumps at a leap second; UT1 - GPS time is smooth, so it can be interpolated.
    midnights = first_day + np.arange(len(rows)) * _DAY
    rows[:, 2] -= (to_gps(midnights, "UTC") - midnights) / np.timedelta64(1, "s")
    rows[:, 2] = np.unwrap(rows[:, 2], period=1.0)  # a new table may know of a leap second that ERFA does not
    rows.flags.writeable = False
    return OrientationTable(first_day, rows[:, :5], rows[:, 5:], first_day + (measured_days - 1) * _DAY, source)


@functools.cache
def installed_table() -> OrientationTable:
    """The final C04 series, continued by Bulletin A's rapid values and its year of predictions."""
    final, _ = _read(astropy_iers_data.IERS_B_FILE, _C04_COLUMNS, _FIRST_DAY)
    rapid, lines = _read(astropy_iers_data.IERS_A_FILE, FINALS_COLUMNS, _FIRST_DAY + len(final) * _DAY)
    measured = len(final) + int(np.sum((lines[:, FINALS_FLAG_COLUMNS] == ord("I")).all(axis=1)))
    final = np.pad(final * (_C04_UNITS / _FINALS_UNITS[:5]), ((0, 0), (0, 3)))
    return table_from_finals(_FIRST_DAY, np.concatenate([final, rapid]), measured)


def _read(
    file: str, columns: tuple[tuple[int, int], ...], first_day: np.datetime64
) -> tuple[Float[np.ndarray, "days numbers"], UInt8[np.ndarray, "days width"]]:
    lines = np.array([line for line in Path(file).read_bytes().splitlines() if not line.startswith(b"#")])
    characters = lines.view(np.uint8).reshape(len(lines), -1)
    characters = characters[int((first_day - MJD_ZERO) / _DAY - _numbers(characters[:1, slice(*columns[0])])[0]) :]
    values = np.stack([_numbers(characters[:, slice(*column)]) for column in columns[1:]], axis=-1)
    filled = np.isfinite(values[:, :3]).all(axis=-1)  # Bulletin A ends in empty days
    return values[filled], characters[filled]


def _numbers(field: UInt8[np.ndarray, "lines width"]) -> Float[np.ndarray, " lines"]:
    text = np.ascontiguousarray(field).view(f"S{field.shape[1]}")[:, 0]
    return np.where(field[:, -1] > ord(" "), text, b"nan").astype(float)
