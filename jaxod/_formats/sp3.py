"""SP3 orbit files, versions a to d."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jaxod._earth.timescales import GPS_EPOCH, MJD_ZERO
from jaxod._exceptions import InputError
from jaxod._formats.columns import Lines, Rows
from jaxod._formats.dates import SECOND, WEEK, Times, read_dates, split_dates, time_scale
from jaxod._formats.merging import tabulate
from jaxod._formats.orbits import Orbits
from jaxod._formats.rinex_header import plain_ascii, system_letter, wrap_comments
from jaxod._formats.stray_epochs import near_the_bulk
from jaxod._formats.text import Text

_POSITION_UNIT, _VELOCITY_UNIT, _CLOCK_UNIT = 1e3, 0.1, 1e-6
_NO_CLOCK = 999999.999999
_CLOCK_EVENT_COLUMN, _MANOEUVRE_COLUMN = 74, 78
_PREDICTION_COLUMNS = (79, 75)  # of the position and of the clock
_UNFITTED_TYPES = ("EXT", "BCT")  # the header's words for extrapolated and broadcast orbits
_NAMES_PER_LINE, _NAME_LINES, _COMMENT_LINES = 17, 5, 4
_DATE = re.compile(r"\*\s*(\d{4})" + r"\s+(\d\d?)" * 4 + r"\s+(\d*\.?\d*)", re.ASCII)


def parse_sp3(text: Text) -> Orbits:
    lines = Lines(text)
    rows = lines.filled()
    opening, scale = lines[rows[0]], _time_scale(lines, rows)
    rows, cut_short = _whole_epochs(lines, rows)
    known = lines.has(rows, 0, "*PV#+%/") | np.isin(lines.strings(rows, 0, 2), ("EP", "EV", "EO"))
    lines.require(rows, known, "this is no SP3 record")
    heads, positions, velocities = (rows[lines.has(rows, 0, mark)] for mark in "*PV")
    if not len(heads) or not len(positions):
        raise text.empty("the file holds no whole epoch of positions", "Download it again.")
    epoch = np.searchsorted(heads, positions) - 1
    lines.require(positions, epoch >= 0, "a position comes before the first epoch")
    satellite = lines.satellites(positions, 1)
    is_first = np.zeros(len(positions), bool)
    is_first[np.unique(np.char.add(satellite, epoch.astype("U8")), return_index=True)[1]] = True
    lines.require(positions, is_first, "this satellite comes twice in one epoch")

    owner = np.searchsorted(positions, velocities) - 1
    follows = (owner >= 0) & (satellite[owner] == lines.satellites(velocities, 1))
    follows &= epoch[owner] == np.searchsorted(heads, velocities) - 1
    lines.require(velocities, follows, "this velocity does not follow its position")
    velocity = np.full((len(positions), 3), np.nan)
    velocity[owner] = _read_vectors(lines, velocities) * _VELOCITY_UNIT
    columns = [
        _read_vectors(lines, positions) * _POSITION_UNIT,
        velocity,
        _read_field(lines, positions, 46, "a clock offset", required=False) * _CLOCK_UNIT,
        lines.has(positions, _MANOEUVRE_COLUMN, "M"),
        lines.has(positions, _CLOCK_EVENT_COLUMN, "E"),
        *(lines.has(positions, column, "P") | (opening[52:55] in _UNFITTED_TYPES) for column in _PREDICTION_COLUMNS),
    ]
    time, sources = _read_epochs(lines, heads, scale)[epoch], (str(text.path),)
    kept = near_the_bulk(time, heads[epoch] + text.first_line, sources)
    time, names, tables = tabulate(time[kept], satellite[kept], [column[kept] for column in columns], sources)
    orbits = Orbits.from_table((time, names, tables[:-2]), opening[46:51].strip(), sources)
    predicted = np.stack(tables[-2:], axis=-1)
    text.warn_if_cut_short(cut_short, "epoch")
    return replace(orbits, predicted=predicted) if predicted.any() else orbits


def format_sp3(orbits: Orbits, comments: Iterable[str] = (), *, allow_missing: bool = False) -> str:
    """The text of an SP3-c file, or of SP3-d where there are over 85 satellites or four comment lines.

    NaN in a position or velocity is refused, unless `allow_missing` has it written as the format's zeros.
    """
    time, satellites, (position, velocity, clock, manoeuvre, clock_event) = orbits.as_table()
    if not len(time) or not satellites or not all(re.fullmatch(r"[A-Z][0-9]{2}", name) for name in satellites):
        raise InputError("SP3 needs at least one epoch, and satellites named by a letter and two digits, like L09")
    microseconds = np.where(np.abs(clock) < int(_NO_CLOCK) * _CLOCK_UNIT, clock / _CLOCK_UNIT, _NO_CLOCK)
    flags = np.char.add(np.where(clock_event, f"{'E':>15}   ", " " * 18), np.where(manoeuvre, "M", ""))
    names = list(satellites) * len(time)
    records = [
        f"P{name}{x:14.6f}{y:14.6f}{z:14.6f}{offset:14.6f}{flag}".rstrip()
        for name, (x, y, z), offset, flag in zip(
            names,
            _writable(position / _POSITION_UNIT, allow_missing),
            microseconds.ravel().tolist(),
            flags.ravel().tolist(),
            strict=True,
        )
    ]
    if orbits.velocity is not None:
        records = [
            f"{record}\nV{name}{x:14.6f}{y:14.6f}{z:14.6f}{_NO_CLOCK:14.6f}"
            for record, name, (x, y, z) in zip(
                records, names, _writable(velocity / _VELOCITY_UNIT, allow_missing), strict=True
            )
        ]
    dates = [f"{y:4d}{m:3d}{d:3d}{h:3d}{minute:3d}{s:12.8f}" for y, m, d, h, minute, s in split_dates(time, 8)]
    lines = _header(orbits, dates[0], wrap_comments(comments, 57))
    for index, date in enumerate(dates):
        lines += [f"*  {date}", *records[index * len(satellites) : (index + 1) * len(satellites)]]
    return "\n".join([*lines, "EOF\n"])


def _time_scale(lines: Lines, rows: Rows) -> str:
    """Versions a and b have no time system, and are in GPS time."""
    labels = {lines[row][9:12].strip(): row for row in rows[lines.strings(rows, 0, 2) == "%c"]}
    scales = {
        time_scale(label, lines.text.path, row + lines.text.first_line)
        for label, row in labels.items()
        if label not in ("", "ccc")
    }
    if len(scales) > 1 or "GLO" in labels:
        cause = (
            "the time system is GLO, which writers take for UTC or for Moscow time"
            if "GLO" in labels
            else "several time systems are named"
        )
        raise lines.text.error(
            cause, "Use files in GPS time, TAI or UTC, and name each on its own.", max(labels.values())
        )
    return scales.pop() if scales else "GPS"


def _whole_epochs(lines: Lines, rows: Rows) -> tuple[Rows, bool]:
    """`rows` without a broken last epoch, and whether the file is cut short. A missing EOF alone is no harm."""
    last = lines[rows[-1]].rstrip()
    if last.startswith("EOF"):
        return rows, False
    if lines.is_open_end(rows[-1]) and len(last) < 60:
        rows = rows[:-1]
    heads = np.flatnonzero(lines.has(rows, 0, "*"))
    sizes = np.diff(heads, append=len(rows))
    promised = lines[rows[0]][32:39].strip() if len(rows) else ""
    if len(heads) > 1 and sizes[-1] >= sizes[-2]:
        return rows, promised != str(len(heads))
    return (rows, False) if promised == "1" or not len(heads) else (rows[: heads[-1]], True)


def _read_epochs(lines: Lines, heads: Rows, scale: str) -> Times:
    """Writers shift the date's columns and shorten its second, so the blanks tell where its six numbers end."""
    layouts: dict[tuple[int, ...], list[int]] = {}
    for index, row in enumerate(heads.tolist()):
        if (date := _DATE.fullmatch(lines[row].rstrip())) is None or date.end() > 60:
            raise lines.error(row, "this line does not hold the six numbers of a date")
        layouts.setdefault(tuple(map(date.end, range(1, 7))), []).append(index)
    time = np.empty(len(heads), "datetime64[ns]")
    for ends, alike in layouts.items():
        time[alike] = read_dates(lines, heads[alike], (1, *ends), scale)
    return time


def _read_vectors(lines: Lines, rows: Rows) -> Float[np.ndarray, "rows 3"]:
    vectors = np.stack([_read_field(lines, rows, start, "a coordinate") for start in (4, 18, 32)], axis=1)
    vectors[~vectors.any(axis=1) | np.isnan(vectors).any(axis=1)] = np.nan
    return vectors


def _read_field(lines: Lines, rows: Rows, start: int, what: str, required: bool = True) -> Float[np.ndarray, " rows"]:
    values = lines.numbers(rows, start, 14, what, required)
    values[np.abs(values) >= int(_NO_CLOCK)] = np.nan
    # A shifted field may still parse. Its decimal point then leaves the column that all other lines use.
    rows = rows[np.abs(values) > 0]
    points = np.argmax(lines.chars(rows, start, 14) == ord("."), axis=1)
    usual = np.argmax(np.bincount(points, minlength=1))
    lines.require(rows, points == usual, f"the decimal point of {what} is out of place")
    return values


def _writable(vectors: Float[np.ndarray, "epochs satellites 3"], allow_missing: bool) -> list[list[float]]:
    vectors = vectors.reshape(-1, 3)
    missing = np.isnan(vectors).any(axis=1)
    if (missing.any() and not allow_missing) or np.any(np.abs(vectors) >= int(_NO_CLOCK)):
        raise InputError("the orbit holds NaN, or values too large for SP3", "Leave those epochs out.")
    return np.where(missing[:, None], 0.0, vectors).tolist()


def _header(orbits: Orbits, first_date: str, comments: list[str]) -> list[str]:
    name_lines = max(_NAME_LINES, -(-len(orbits.satellites) // _NAMES_PER_LINE))
    names = [*orbits.satellites, *["  0"] * (name_lines * _NAMES_PER_LINE - len(orbits.satellites))]
    version = "c" if name_lines == _NAME_LINES and len(comments) <= _COMMENT_LINES else "d"
    content = "P" if orbits.velocity is None else "V"
    start = orbits.time[0]
    week, into_week = divmod(start - GPS_EPOCH, WEEK)
    day = start.astype("datetime64[D]")
    step = np.diff(orbits.time).min() / SECOND if len(orbits.time) > 1 else 0.0
    return [
        f"#{version}{content}{first_date} {len(orbits.time):7d} {'u+U':5} {plain_ascii(orbits.frame):5.5} FIT JXOD",
        f"## {week:4d} {into_week / SECOND:15.8f} {min(step, 99999):14.8f} {(day - MJD_ZERO).astype(int):5d} "
        f"{(start - day) / (86_400 * SECOND):15.13f}",
        *(
            (f"+  {len(orbits.satellites):3d}   " if index == 0 else f"{'+':9}")
            + "".join(names[index : index + _NAMES_PER_LINE])
            for index in range(0, len(names), _NAMES_PER_LINE)
        ),
        *[f"{'++':9}" + "  0" * _NAMES_PER_LINE] * name_lines,
        f"%c {system_letter(orbits.satellites)}  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%f  1.2500000  1.025000000  0.00000000000  0.000000000000000",
        "%f  0.0000000  0.000000000  0.00000000000  0.000000000000000",
        *["%i    0    0    0    0      0      0      0      0         0"] * 2,
        *(f"/* {comment}" for comment in comments + [""] * (_COMMENT_LINES - len(comments))),
    ]
