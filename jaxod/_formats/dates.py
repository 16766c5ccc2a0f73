"""Calendar dates as the GNSS formats write them, to and from GPS time."""

from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Shaped

from jaxod._earth.timescales import to_gps
from jaxod._exceptions import InputError
from jaxod._formats.columns import Lines, Rows
from jaxod._formats.text import FilePath

Times = Shaped[np.ndarray, " times"]

SECOND = np.timedelta64(1_000_000_000, "ns")
WEEK = 604_800 * SECOND
FIRST_YEAR, LAST_YEAR = 1978, 2200

_SCALES = {
    **dict.fromkeys(("GPS", "QZS", "IRN"), "GPS"),
    **dict.fromkeys(("BDT", "BDS"), "BDT"),
    **dict.fromkeys(("UTC", "GLO"), "UTC"),  # RINEX defines GLO as UTC, without Moscow's three hours
    "GAL": "GAL",
    "TAI": "TAI",
    "TT": "TT",
}


def time_scale(label: str, file: FilePath, line: int | None = None) -> str:
    """The scale that a header's time system stands for."""
    if label not in _SCALES:
        raise InputError(f"the time system {label!r} is not known", f"Use one of {', '.join(_SCALES)}.", file, line)
    return _SCALES[label]


def read_dates(lines: Lines, rows: Rows, edges: Sequence[int], scale: str = "GPS") -> Times:
    """Read year, month, day, hour, minute and second from between seven column `edges`, and convert to GPS time."""
    year, month, day, hour, minute = (
        lines.integers(rows, start, stop - start, f"the {name} of a date")
        for name, start, stop in zip(("year", "month", "day", "hour", "minute"), edges, edges[1:], strict=False)
    )
    second = lines.numbers(rows, edges[5], edges[6] - edges[5], "the second of a date")
    if edges[1] - edges[0] < 4:
        year = np.where(year < 80, 2000, 1900) + year
    first_of_month = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    date = first_of_month.astype("datetime64[D]") + (day - 1)
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
    valid &= (date.astype("datetime64[M]") == first_of_month) & (second >= 0) & (second < 61)
    valid &= (minute < 60) | ((minute == 60) & (second == 0))  # a writer that rounds up without carrying
    valid &= (hour < 24) | ((hour == 24) & (minute == 0) & (second == 0))
    lines.require(rows, valid, "this date does not exist")
    # The minute is converted before its seconds are added, so that 23:59:60 UTC lands where it should.
    return to_gps(date + (hour * 60 + minute).astype("timedelta64[m]"), scale) + as_duration(second)


def as_duration(seconds: Shaped[np.ndarray, " times"]) -> Times:
    return np.round(seconds * 1e9).astype(np.int64).astype("timedelta64[ns]")


def split_dates(times: Times, decimals: int) -> Iterator[tuple[int, int, int, int, int, float]]:
    """Year, month, day, hour, minute and second, rounded first so that no second is printed as 60."""
    step = 10 ** (9 - decimals)
    nanoseconds = (np.asarray(times, "datetime64[ns]").astype(np.int64) + step // 2) // step * step
    minutes, rest = np.divmod(nanoseconds, 60 * 10**9)
    for start, second in zip(minutes.astype("datetime64[m]").tolist(), (rest / 1e9).tolist(), strict=True):
        yield start.year, start.month, start.day, start.hour, start.minute, second
