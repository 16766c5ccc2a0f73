"""The IERS table of Earth orientation `finals2000A`: `.all`, `.data` or `.daily`."""

from os import PathLike

import numpy as np

from jaxod._earth.iers_table import (
    FINALS_COLUMNS,
    FINALS_FLAG_COLUMNS,
    NEWER_TABLE,
    OrientationTable,
    table_from_finals,
)
from jaxod._earth.timescales import MJD_ZERO
from jaxod._exceptions import InputError
from jaxod._formats.columns import DIGITS, Lines
from jaxod._formats.kinds import Kind, kind_of
from jaxod._formats.text import FilePath, read_text

_FIELDS = ("an MJD", "the pole's x", "the pole's y", "UT1 - UTC", "dX", "dY", *["an error"] * 3)
_REQUIRED = 4
# The pole stays within an arcsecond, and UT1 - UTC within a second.
_LARGEST_VALUE = 1.0
# dX and dY stay far below this, mas. The IAU 1980 table `finals` has offsets of 50 and more in their columns.
_LARGEST_OFFSET = 5.0


def read_finals(path: FilePath) -> OrientationTable:
    if not isinstance(path, str | PathLike):
        raise InputError(f"{type(path).__name__} is no source of Earth orientation", "Give the path of finals2000A.")
    text = read_text(path)
    if kind_of(text) is not Kind.EARTH_ORIENTATION:
        raise text.error(f"this is {kind_of(text)}, not the IERS table finals2000A", NEWER_TABLE)
    lines = Lines(text)
    rows = lines.filled()
    cut_short = lines.is_open_end(rows[-1]) and FINALS_COLUMNS[0][1] < len(lines[rows[-1]].rstrip()) < 78
    rows = rows[: len(rows) - cut_short]
    rows = rows[: np.flatnonzero(lines.has(rows, 26, DIGITS)).max(initial=-1) + 1]  # the table ends in empty days
    if not len(rows):
        raise text.empty("the file holds no whole day", "Download it again.")
    mjd, *columns = (
        lines.numbers(rows, start, stop - start, name, required=index < _REQUIRED)
        for index, (name, (start, stop)) in enumerate(zip(_FIELDS, FINALS_COLUMNS, strict=True))
    )
    values = np.stack(columns, axis=1)
    lines.require(rows, mjd == np.floor(mjd[0]) + np.arange(len(rows)), "this day does not follow the one before")
    lines.require(rows, (np.abs(values[:, :3]) < _LARGEST_VALUE).all(axis=1), "the pole or UT1 - UTC is impossible")
    offsets = values[np.isfinite(values[:, 3]), 3]
    if len(offsets) and np.median(np.abs(offsets)) > _LARGEST_OFFSET:
        text.warn("its nutation is that of IAU 1980 and is left out, which costs about 1 cm. Give finals2000A.")
        values[:, 3:5] = 0.0
    predicted = np.any([lines.has(rows, column, "P") for column in FINALS_FLAG_COLUMNS], axis=0)
    text.warn_if_cut_short(cut_short, "day")
    first_day = MJD_ZERO + np.timedelta64(int(mjd[0]), "D")
    return table_from_finals(first_day, values, int(np.argmax(np.append(predicted, True))), str(text.path))
