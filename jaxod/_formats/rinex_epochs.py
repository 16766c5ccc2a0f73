"""Which lines of a RINEX observation file belong to which epoch and satellite."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Int, Shaped

from jaxod._formats.columns import DIGITS, Lines, Rows
from jaxod._formats.dates import FIRST_YEAR, LAST_YEAR, Times, read_dates
from jaxod._formats.rinex_observation_header import ALL, Layout

FIELD_WIDTH, VALUE_WIDTH = 16, 14
RINEX2_FIELDS_PER_LINE, RINEX2_SATELLITES_PER_LINE = 5, 12

_POWER_FAILURE, _REPAIRED_SLIPS = 1, 6


@dataclass(frozen=True)
class Epochs:
    """The epochs that hold observations, and one record for each satellite in each."""

    time: Times
    heads: Rows
    power_failed: Bool[np.ndarray, " epochs"]
    epoch: Int[np.ndarray, " records"]
    satellite: Shaped[np.ndarray, " records"]
    rows: Int[np.ndarray, "records lines_per_record"]
    cut_short: bool


def find_epochs(lines: Lines, rows: Rows, layout: Layout, ends_file: bool) -> Epochs:
    """Sort `rows`, which hold no header lines, into epochs. Only where they end the file may the last be broken."""
    rinex2 = layout.version < 3
    is_head = _is_rinex2_epoch_line(lines, rows) if rinex2 else lines.has(rows, 0, ">")
    flag_column = 28 if rinex2 else 31
    cut_short = bool(len(rows) and is_head[-1] and _lacks_count(lines, rows[-1], flag_column))
    if cut_short:
        rows, is_head = rows[:-1], is_head[:-1]
    stray = rows[np.cumsum(is_head) == 0]
    if len(stray) and lines.is_open_end(stray[-1]):  # the stump of the first epoch line
        stray, cut_short = stray[:-1], cut_short or not lines.blank[stray[-1]]
    lines.require(stray, lines.blank[stray], "an epoch line was expected here")

    heads = rows[is_head]
    flag = _optional_integers(lines, heads, flag_column - 2, "an epoch flag")
    lines.require(heads, flag <= _REPAIRED_SLIPS, "the epoch flag is not one of 0 to 6")
    count = _optional_integers(lines, heads, flag_column + 1, "a number of satellites")
    count[(flag > _POWER_FAILURE) & (flag < _REPAIRED_SLIPS)] = 0  # such events count header lines
    lines_per_record = -(-len(layout.types[ALL]) // RINEX2_FIELDS_PER_LINE) if rinex2 else 1
    list_lines = np.maximum(count - 1, 0) // RINEX2_SATELLITES_PER_LINE * rinex2
    expected = 1 + list_lines + count * lines_per_record

    rows, whole, dropped = _fit_blocks(lines, rows, np.flatnonzero(is_head), expected, ends_file)
    if whole and count[whole - 1] and _stops_inside_value(lines, rows[-1], 0 if rinex2 else 3):
        whole, dropped = whole - 1, True
    edges = (0, 3, 6, 9, 12, 15, 26) if rinex2 else (1, 6, 9, 12, 15, 18, 29)
    kept = np.flatnonzero(flag[:whole] <= _POWER_FAILURE)
    kept = kept[_is_dated(lines, heads[kept], edges)]
    head_at, count = (np.cumsum(expected) - expected)[kept], count[kept]

    epoch = np.repeat(np.arange(len(kept)), count)
    place = np.arange(len(epoch)) - (np.cumsum(count) - count)[epoch]
    record_at = (head_at + 1 + list_lines[kept])[epoch] + place * lines_per_record
    record_rows = rows[record_at[:, None] + np.arange(lines_per_record)]
    if rinex2:
        list_rows = rows[head_at[epoch] + place // RINEX2_SATELLITES_PER_LINE]
        satellite = _listed_satellites(lines, list_rows, place % RINEX2_SATELLITES_PER_LINE, layout.default_system)
    else:
        satellite = lines.satellites(record_rows[:, 0], 0, layout.default_system)
    time = read_dates(lines, heads[kept], edges, layout.time_scale)
    return Epochs(time, heads[kept], flag[kept] == _POWER_FAILURE, epoch, satellite, record_rows, cut_short or dropped)


def _is_dated(lines: Lines, heads: Rows, edges: tuple[int, ...]) -> Bool[np.ndarray, " epochs"]:
    """A receiver that does not know the date yet writes zeros, or its computer's first day, such as 1970-01-01."""
    year = lines.integers(heads, edges[0], edges[1] - edges[0], "the year of a date")
    month = lines.integers(heads, edges[1], edges[2] - edges[1], "the month of a date")
    dated = (month > 0) & ((year < 100) | (year >= FIRST_YEAR)) & (year <= LAST_YEAR)
    if dated.all() or not dated.any():  # a file without any date is refused where its dates are read
        return np.ones(len(heads), bool)
    first = heads[~dated][0] + lines.text.first_line
    lines.text.warn(f"{np.sum(~dated)} stray epochs without a possible date are left out, the first on line {first}.")
    return dated


def _is_rinex2_epoch_line(lines: Lines, rows: Rows) -> Bool[np.ndarray, " rows"]:
    # A line of values has its decimal points in columns 10 and 26, so it can match neither form.
    gap = np.flatnonzero(lines.has(rows, 26, " "))
    dated = lines.has(rows[gap], 18, ".")
    undated = (lines.strings(rows[gap], 0, 28) == " " * 28) & lines.has(rows[gap], 28, DIGITS)
    is_head = np.zeros(len(rows), bool)
    is_head[gap] = dated | undated
    return is_head


def _lacks_count(lines: Lines, row: int, flag_column: int) -> bool:
    return lines.is_open_end(row) and len(lines[row]) < flag_column + 4


def _stops_inside_value(lines: Lines, row: int, first_column: int) -> bool:
    length = len(lines[row].rstrip() or lines[row]) - first_column
    return lines.is_open_end(row) and (length <= 0 or 0 < length % FIELD_WIDTH < VALUE_WIDTH)


def _optional_integers(lines: Lines, rows: Rows, start: int, what: str) -> Int[np.ndarray, " rows"]:
    given = lines.strings(rows, start, 3) != "   "
    values = np.zeros(len(rows), np.int64)
    values[given] = lines.integers(rows[given], start, 3, what)
    return values


def _fit_blocks(
    lines: Lines, rows: Rows, starts: Rows, expected: Int[np.ndarray, " epochs"], ends_file: bool
) -> tuple[Rows, int, bool]:
    """Leave each epoch its `expected` lines. Return them, the number of whole epochs, and whether the end was cut."""
    stops = np.append(starts[1:], len(rows))[: len(starts)]
    keep = np.arange(len(rows)) >= (starts[0] if len(starts) else len(rows))
    whole, cut_short = len(starts), False
    for index in np.flatnonzero(stops - starts != expected):
        block = rows[starts[index] : stops[index]]
        used = _used_lines(lines.blank[block], expected[index])
        if used is None and ends_file and index == len(starts) - 1:
            if len(block) < expected[index]:
                used, whole, cut_short = np.zeros(len(block), bool), whole - 1, True
            elif lines.is_open_end(block[-1]):  # the stump of the next epoch line
                used, cut_short = _used_lines(np.append(lines.blank[block[:-1]], True), expected[index]), True
        if used is None:
            cause = f"this epoch announces {expected[index] - 1} lines, but {len(block) - 1} follow"
            raise lines.error(block[0], cause)
        keep[starts[index] : stops[index]] = used
    return rows[keep], whole, cut_short


def _used_lines(blank: Bool[np.ndarray, " lines"], expected: int) -> Bool[np.ndarray, " lines"] | None:
    """Tell stray blank lines from those that RINEX 2 writes for five missing values; None if that cannot be done."""
    place = np.arange(len(blank))
    filled, leading, double_spaced = ~blank, place < expected, place % 2 == 0
    for used in (filled, double_spaced, leading):
        if used.sum() == expected and blank[~used].all():
            return used
    return None


def _listed_satellites(
    lines: Lines, rows: Rows, slots: Int[np.ndarray, " rows"], default_system: str
) -> Shaped[np.ndarray, " rows"]:
    satellite = np.empty(len(rows), "U3")
    for slot in range(RINEX2_SATELLITES_PER_LINE):
        satellite[slots == slot] = lines.satellites(rows[slots == slot], 32 + 3 * slot, default_system)
    return satellite
