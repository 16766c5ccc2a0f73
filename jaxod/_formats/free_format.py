"""Records of words without fixed columns: numbers and ISO dates."""

import datetime
import math
import re
from collections.abc import Collection, Sequence

import numpy as np
from jaxtyping import Float

from jaxod._earth.timescales import to_gps
from jaxod._formats.dates import FIRST_YEAR, LAST_YEAR, Times, as_duration
from jaxod._formats.text import Text

Record = tuple[int, list[str]]
"""A line's zero-based index, and its words."""

REPAIR = "The line is damaged: repair it, or download the file again."
NUMBER = r"[-+]?(?:\d{1,30}(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?0?\d{1,2})?"

_NUMBERS = re.compile(rf"(?:{NUMBER} )+", re.ASCII)
_DATE = re.compile(r"(\d{4})-(?:(\d\d)-(\d\d)|(\d{3}))T(\d\d):(\d\d):(\d\d(?:\.\d*)?)Z?", re.ASCII)


def fortran_number(word: str) -> float:
    """Its exponent may follow a D. Raises ValueError unless it is a finite number."""
    if not math.isfinite(value := float(word.lower().replace("d", "e"))):
        raise ValueError(word)
    return value


def read_table(
    text: Text, records: Sequence[Record], first: int, widths: Collection[int]
) -> Float[np.ndarray, "records columns"]:
    """The numbers from each record's word `first` on, cut to the least of the `widths` that a record may have."""
    rows, least = [], min(widths)
    for index, words in records:
        if len(words) - first not in widths or not _NUMBERS.fullmatch(" ".join(words[first:]) + " "):
            cause = f"{' or '.join(map(str, widths))} numbers were expected: {' '.join(words)[:80]!r}"
            raise text.error(cause, REPAIR, index)
        rows.append(list(map(fortran_number, words[first : first + least])))
    return np.array(rows).reshape(-1, least)


def read_iso_dates(text: Text, dates: Sequence[tuple[int, str]], scale: str) -> Times:
    """GPS times from dates like 2007-03-21T06:00:00.5 or 2007-080T06:00:00 in `scale`, each with its line's index."""
    minutes, seconds = [], []
    for index, date in dates:
        try:
            minute, second = _split_date(date)
        except ValueError:
            raise text.error(f"{date[:40]!r} is not a date", REPAIR, index) from None
        minutes.append(minute)
        seconds.append(second)
    # The minute is converted before its seconds are added, so that 23:59:60 UTC lands where it should.
    return to_gps(np.array(minutes, "datetime64[ns]"), scale) + as_duration(np.array(seconds))


def _split_date(date: str) -> tuple[datetime.datetime, float]:
    if (match := _DATE.fullmatch(date)) is None:
        raise ValueError(date)
    year, month, day, day_of_year, hour, minute = (int(part or 1) for part in match.groups()[:6])
    start = datetime.datetime(year, month, day, hour, minute)
    if not FIRST_YEAR <= year <= LAST_YEAR or float(match[7]) >= 61:
        raise ValueError(date)
    if (start := start + datetime.timedelta(days=day_of_year - 1)).year != year:
        raise ValueError(date)
    return start, float(match[7])
