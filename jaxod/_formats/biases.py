"""The GNSS satellites' code biases, from Bias-SINEX and from CODE's DCB files."""

import datetime
import re
from dataclasses import dataclass

import numpy as np

from jaxod._constants import SPEED_OF_LIGHT
from jaxod._earth.timescales import to_gps
from jaxod._formats.dates import FIRST_YEAR, LAST_YEAR, time_scale
from jaxod._formats.free_format import NUMBER, REPAIR, fortran_number
from jaxod._formats.text import Text

BIAS = np.dtype(
    [
        ("satellite", "U3"),
        ("signal", "U3"),  # a RINEX 3 code
        ("other", "U3"),  # the signal whose bias is subtracted from it; empty for an observable-specific bias
        ("start", "datetime64[ns]"),
        ("end", "datetime64[ns]"),
        ("value", float),  # m; the observation is too long by this much
    ]
)

_NANOSECOND = 1e-9 * SPEED_OF_LIGHT
_LARGEST_BIAS = 1e4  # ns
_ALWAYS = np.datetime64(str(FIRST_YEAR), "ns"), np.datetime64(str(LAST_YEAR), "ns")
_SYSTEM_TIMES = {"G": "GPS", "E": "GAL", "C": "BDT", "R": "UTC", "J": "QZS"}
_SINEX_DATE = re.compile(r"(\d{4}|\d\d):(\d{3}):(\d{5})", re.ASCII)
_SINEX_RECORD = re.compile(
    r" (?:OSB|DSB|DCB)  .{4} (?P<satellite>[A-Z]\d\d) {11}(?P<signal>C\d[A-Z])  (?P<other>C\d[A-Z]| {3})  "
    rf"(?P<start>[\d:]+) +(?P<end>[\d:]+) +(?P<unit>\S+) +(?P<value>{NUMBER})(?: .*)?",
    re.ASCII,
)
_DCB_RECORD = re.compile(r"([A-Z]\d\d) {3,}(-?\d*\.\d{3}) +\d*\.\d+ *", re.ASCII)
_DCB_SIGNALS = {"P1": ("C1W",), "P2": ("C2W",), "C1": ("C1C",), "C2": ("C2L", "C2S", "C2X")}


@dataclass(frozen=True)
class Biases:
    records: np.ndarray  # of type BIAS
    sources: tuple[str, ...]


def parse_bias_sinex(text: Text) -> Biases:
    """Stations' biases and those of the phase are passed over."""
    system = re.search(r"(?m)^ TIME_SYSTEM +(\S+)", text.content)
    scale = time_scale(_SYSTEM_TIMES.get(system[1], system[1]) if system else "GPS", text.path)
    records, inside, lines = [], False, text.content.split("\n")
    for index, line in enumerate(lines):
        if line.startswith(("+BIAS/SOLUTION", "-BIAS/SOLUTION")):
            inside = line[0] == "+"
        elif inside and line.strip() and index < len(lines) - 1 and not _is_passed_over(line):
            records.append(_sinex_record(text, index, line))
    biases = _as_biases(text, records)
    for edge in ("start", "end"):
        biases.records[edge] = to_gps(biases.records[edge], scale)
    text.warn_if_cut_short(inside, "record")
    return biases


def parse_dcb(text: Text) -> Biases:
    """GPS alone: the other constellation in these files is GLONASS."""
    span, records, lines = _dcb_span(text), [], text.content.split("\n")
    pair, inside, cut_short = None, False, False
    for index, line in enumerate(lines):
        if title := re.match(r"DIFFERENTIAL \((\w\w)-(\w\w)\)", line):
            if not set(title.groups()) <= _DCB_SIGNALS.keys():
                raise text.error(f"biases of {title[1]}-{title[2]} are not known", "Give P1-C1, P1-P2 or P2-C2.", index)
            pair, inside = title.groups(), False
        elif line.startswith(("***", "CODE")):
            inside = line[0] == "*"
        elif inside and pair and line.strip() and not re.match(r"[A-Z ] {3,}\w", line):  # that is a station
            if record := _DCB_RECORD.fullmatch(line):
                signals = [(first, second) for first in _DCB_SIGNALS[pair[0]] for second in _DCB_SIGNALS[pair[1]]]
                value = float(record[2]) * _NANOSECOND
                records += [(record[1], *each, *span, value) for each in signals if record[1][0] == "G"]
            elif not (cut_short := index == len(lines) - 1):
                raise text.error(f"this is no whole record: {line[:80]!r}", REPAIR, index)
    biases = _as_biases(text, records)
    text.warn_if_cut_short(cut_short, "record")
    return biases


def _is_passed_over(line: str) -> bool:
    is_record = line[:5] in (" OSB ", " DSB ", " DCB ", " ISB ")
    of_station = line[14:15] == " " and line[15:19].isalnum() and not line[25:26].isspace()
    return line[0] == "*" or (is_record and (of_station or line[25:26] == "L" or line[1:4] == "ISB"))


def _sinex_record(text: Text, index: int, line: str) -> tuple:
    record = _SINEX_RECORD.fullmatch(line)
    try:
        if record is None or (line[1:4] == "OSB") != record["other"].isspace():
            raise ValueError(line)
        start, end = (
            _sinex_date(record[edge], open_end) for edge, open_end in zip(("start", "end"), _ALWAYS, strict=True)
        )
        value = fortran_number(record["value"])
    except (ValueError, OverflowError):
        raise text.error(f"this is no whole record: {line[:100]!r}", REPAIR, index) from None
    if record["unit"] != "ns" or abs(value) > _LARGEST_BIAS:
        raise text.error(f"{value:g} {record['unit']} is no code bias", "Code biases are given in ns.", index)
    return record["satellite"], record["signal"], record["other"].strip(), start, end, value * _NANOSECOND


def _sinex_date(date: str, open_end: np.datetime64) -> np.datetime64:
    if (match := _SINEX_DATE.fullmatch(date)) is None:
        raise ValueError(date)
    year, day, second = map(int, match.groups())
    if not (year or day or second):
        return open_end
    if not FIRST_YEAR <= (year := _full_year(year)) <= LAST_YEAR or not 1 <= day <= 366 or second > 86_400:
        raise ValueError(date)
    return np.datetime64(datetime.datetime(year, 1, 1) + datetime.timedelta(day - 1, second), "ns")


def _dcb_span(text: Text) -> tuple[np.datetime64, np.datetime64]:
    """Only the title tells it: a month, or some days that end with a day of the year."""
    title = text.content.lstrip().partition("\n")[0]
    if month := re.search(r"YEAR(?:-MONTH)? (\d\d|19\d\d|20\d\d)(?:-|, MONTH )(0[1-9]|1[0-2])", title):
        first = np.datetime64(f"{_full_year(int(month[1]))}-{month[2]}")
        return first, first + np.timedelta64(1, "M")
    if ending := re.search(r"(\d{1,2})-DAY.*ENDING D(?:AY)? ?(\d{1,3}), ((?:19|20)\d\d)", title):
        end = np.datetime64(ending[3], "D") + np.timedelta64(int(ending[2]), "D")
        return end - np.timedelta64(int(ending[1]), "D"), end
    text.warn("its title names no dates, so the biases are taken to hold on any day.")
    return _ALWAYS


def _full_year(year: int) -> int:
    return year if year >= 100 else year + (2000 if year < 80 else 1900)


def _as_biases(text: Text, records: list[tuple]) -> Biases:
    if not records:
        raise text.empty("the file holds no code bias of a satellite that jaxod can use", "Give another product.")
    return Biases(np.array(records, BIAS), (str(text.path),))
