"""RINEX navigation files, versions 2 to 4."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from jaxtyping import Bool, Int

from jaxod._exceptions import InputError
from jaxod._formats.columns import DIGITS, LETTERS, Lines, Rows
from jaxod._formats.dates import read_dates, split_dates
from jaxod._formats.navigation import Navigation
from jaxod._formats.navigation_records import (
    MESSAGES,
    NUMBERS_PER_RECORD,
    SYSTEM_NAMES,
    Numbers,
    from_numbers,
    to_numbers,
)
from jaxod._formats.rinex_header import header_line, opening_lines, read_header, system_letter, writable_version
from jaxod._formats.text import Text

_LINES_PER_RECORD, _NUMBERS_PER_LINE, _NUMBER_WIDTH = 8, 4, 19
_RINEX2_SYSTEMS = {"G": "R", "H": "S", "E": "E", "L": "E", "J": "J"}


def parse_rinex_navigation(text: Text) -> Navigation:
    lines = Lines(text)
    header = read_header(lines)
    version = header.version()
    rows = lines.filled(header.end)
    rows = rows[~(lines.has(rows, 60, LETTERS) & ~lines.has(rows, 61, DIGITS + "+-"))]  # stray header lines
    indent = 3 if version < 3 else 4
    cut_short = bool(len(rows)) and _stops_inside_number(lines, rows[-1], indent)
    rows = rows[:-1] if cut_short else rows

    if version < 3:
        starts = np.flatnonzero(lines.has(rows, 1, DIGITS))
        system = _RINEX2_SYSTEMS.get(lines[header.rows[0]][20:21], "G")
        kinds = [(system, "")] * len(starts)
    else:
        starts = np.flatnonzero(lines.has(rows, 0, LETTERS if version < 4 else ">"))
        kinds = [_kind(lines, row, version) for row in rows[starts]]
    if len(rows) and starts[:1].tolist() != [0]:
        raise lines.error(rows[0], "a record was expected to start here")
    wanted = np.array([system in MESSAGES and message in ("", *MESSAGES[system]) for system, message in kinds], bool)
    skipped = Counter(
        f"{SYSTEM_NAMES.get(system, system)} {message}".strip()
        for (system, message), is_wanted in zip(kinds, wanted, strict=True)
        if not is_wanted
    )

    first = starts + (version >= 4)
    lengths = np.append(starts[1:], len(rows)) - first
    blank_end = _ends_in_blank_line(lines, rows, first, lengths)
    lengths += blank_end
    if len(starts) and wanted[-1] and lengths[-1] < _LINES_PER_RECORD:
        wanted[-1], cut_short = False, True
    lines.require(rows[starts[wanted]], lengths[wanted] == _LINES_PER_RECORD, "this record does not have eight lines")
    record_rows = rows.take(first[wanted, None] + np.arange(_LINES_PER_RECORD), mode="clip")
    record_rows[blank_end[wanted], -1] = record_rows[blank_end[wanted], -2] + 1

    heads = record_rows[:, 0]
    if version < 3:
        satellite = np.array([f"{system}{prn:02d}" for prn in lines.integers(heads, 0, 2, "a PRN")], "U3")
        toc = read_dates(lines, heads, (2, 5, 8, 11, 14, 17, 22))
    else:
        satellite = lines.satellites(heads, 0)
        lines.require(heads, lines.has(heads, 0, "".join(MESSAGES)), "the satellite is not the one announced")
        toc = read_dates(lines, heads, (3, 8, 11, 14, 17, 20, 23))
    message = np.array([message for _, message in kinds], "U4")[wanted] if version >= 4 else None
    numbers = _read_numbers(lines, record_rows, indent)
    navigation = from_numbers(satellite, toc, numbers, skipped, str(text.path), message)
    text.warn_if_cut_short(cut_short, "record")
    return navigation


def format_navigation(navigation: Navigation, version: float | str = 3.04, comments: Iterable[str] = ()) -> str:
    """The text of a navigation file. Version 2 holds GPS only."""
    version = writable_version(version)
    version = {2.0: 2.11, 3.0: 3.04}.get(version, version)
    system = system_letter(navigation.satellite.tolist())
    if version < 3 and system != "G":
        raise InputError("a RINEX 2 navigation file holds GPS only", "Write version 3 or 4.")
    toc, numbers = to_numbers(navigation)
    if not np.all(np.abs(numbers) < 1e99):
        raise InputError("an ephemeris to be written holds NaN or infinity", "Leave that record out.")
    numbers[np.abs(numbers) < 1e-99] = 0.0  # a third digit in the exponent would not fit
    new_line = "\n" + " " * (3 if version < 3 else 4)
    body = "%19.12E" * 3 + (new_line + "%19.12E" * _NUMBERS_PER_LINE) * 6 + new_line + "%19.12E" * 2
    lines = opening_lines(
        version, "N: GPS NAV DATA" if version < 3 else "N: GNSS NAV DATA", system * (version >= 3), comments
    )
    lines.append(header_line("", "END OF HEADER"))
    for name, message, (year, *clock, second), row in zip(
        navigation.satellite.tolist(), navigation.message.tolist(), split_dates(toc, 0), numbers.tolist(), strict=True
    ):
        if version >= 4:
            lines.append(f"> EPH {name} {message}")
        if version < 3:
            head = f"{int(name[1:]):2d} {year % 100:02d}" + "".join(f"{part:3d}" for part in clock) + f"{second:5.1f}"
        else:
            head = f"{name} {year}" + "".join(f" {part:02d}" for part in (*clock, int(second)))
        lines.append(head + body % tuple(row))
    return "\n".join(lines) + "\n"


def _ends_in_blank_line(lines: Lines, rows: Rows, first: Rows, lengths: Rows) -> Bool[np.ndarray, " records"]:
    """A record's last line is blank where neither its transmit time nor its fit interval is known."""
    found = lengths == _LINES_PER_RECORD - 1
    head, after = rows[first[found]], rows[first[found] + _LINES_PER_RECORD - 2] + 1
    is_blank = np.append(lines.blank[: len(lines) - lines.unterminated], [False, False])[after]  # and not cut off
    found[found] = (after - head == _LINES_PER_RECORD - 1) & is_blank
    return found


def _stops_inside_number(lines: Lines, row: int, indent: int) -> bool:
    return lines.is_open_end(row) and (len(lines[row].rstrip()) - indent) % _NUMBER_WIDTH != 0


def _kind(lines: Lines, row: int, version: float) -> tuple[str, str]:
    """The system of a record, and in RINEX 4 its message or, if it is no ephemeris, its type."""
    if version < 4:
        system, message = lines[row][0], ""
    else:
        words = lines[row][1:].split()
        if len(words) < 3 or words[0] not in ("EPH", "STO", "EOP", "ION"):
            raise lines.error(row, "this line does not announce a record")
        system, message = words[1][0], words[-1] if words[0] == "EPH" else words[0]
    if system not in SYSTEM_NAMES:
        raise lines.error(row, f"there is no satellite system {system!r}")
    return system, message


def _read_numbers(lines: Lines, record_rows: Int[np.ndarray, "records 8"], indent: int) -> Numbers:
    numbers = []
    for place in range(1, NUMBERS_PER_RECORD + 1):  # the date takes place 0
        line, slot = divmod(place, _NUMBERS_PER_LINE)
        rows, start = record_rows[:, line], indent + slot * _NUMBER_WIDTH
        numbers.append(lines.numbers(rows, start, _NUMBER_WIDTH, "a number", required=False))
        # A number pushed to the right still parses, without the last digit of its exponent.
        pushed = lines.has(rows, start + _NUMBER_WIDTH - 3, "DdEe") | (slot == _NUMBERS_PER_LINE - 1)
        pushed &= lines.has(rows, start + _NUMBER_WIDTH, DIGITS)
        lines.require(rows, ~pushed, "a number overruns its columns")
    return np.stack(numbers, axis=1)
