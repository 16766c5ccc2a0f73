"""Satellite clocks from RINEX clock files, versions 2 to 3.04."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Shaped

from jaxod._formats.columns import LETTERS, Lines
from jaxod._formats.dates import read_dates, split_dates, time_scale
from jaxod._formats.kinds import Kind
from jaxod._formats.merging import merge_tables, read_all, source_names, tabulate
from jaxod._formats.rinex_header import header_line, opening_lines, read_header, system_letter
from jaxod._formats.selection import parse_source
from jaxod._formats.stray_epochs import near_the_bulk
from jaxod._formats.text import FilePath, Text

_RECORD = re.compile(
    r"AS \w[ \d]\d( +\d{4})( +\d+)( +\d+)( +\d+)( +\d+)( +[\d.]+)( +\d)( *-?\d?\.\d+[EeDd][-+]\d{2,3})"
)
_NAMES_PER_LINE = 15


@dataclass(frozen=True)
class Clocks:
    """Satellite clock offsets in s, at GPS times. NaN where missing."""

    time: Shaped[np.ndarray, " epochs"]
    satellites: tuple[str, ...]
    clock: Float[np.ndarray, "epochs satellites"]
    sources: tuple[str, ...] = ()


def read_clocks(sources: FilePath | Clocks | Sequence[FilePath | Clocks]) -> Clocks:
    """Read and join clock files. Receiver clocks are passed over."""
    parts = read_all(sources, "clocks", _read)
    names = source_names(part.sources for part in parts)
    time, satellites, (clock,) = merge_tables([(part.time, part.satellites, [part.clock]) for part in parts], names)
    return Clocks(time, satellites, clock, names)


def format_clocks(clocks: Clocks, comments: Iterable[str] = ()) -> str:
    """The text of a RINEX clock 3.00 file. A missing value has no record."""
    lines = [
        *opening_lines(3.0, "CLOCK DATA", system_letter(clocks.satellites), comments),
        header_line("   GPS", "TIME SYSTEM ID"),
        header_line("     1    AS", "# / TYPES OF DATA"),
        header_line("JXD  jaxod", "ANALYSIS CENTER"),
        header_line(f"{len(clocks.satellites):6d}", "# OF SOLN SATS"),
        *(
            header_line(" ".join(clocks.satellites[start : start + _NAMES_PER_LINE]), "PRN LIST")
            for start in range(0, len(clocks.satellites), _NAMES_PER_LINE)
        ),
        header_line("", "END OF HEADER"),
    ]
    dates = [f"{y:4d}{m:3d}{d:3d}{h:3d}{minute:3d}{s:10.6f}" for y, m, d, h, minute, s in split_dates(clocks.time, 6)]
    epochs, columns = np.nonzero(np.isfinite(clocks.clock))
    offsets = np.where(np.abs(clocks.clock) < 1e-99, 0.0, clocks.clock)[epochs, columns]  # two digits of exponent
    lines += [
        f"AS {clocks.satellites[column]:4} {dates[epoch]}  1   {offset:19.12E}"
        for epoch, column, offset in zip(epochs.tolist(), columns.tolist(), offsets.tolist(), strict=True)
    ]
    return "\n".join(lines) + "\n"


def _read(source: FilePath | Clocks) -> list[Clocks]:
    return [source] if isinstance(source, Clocks) else parse_source(source, "clocks", {Kind.CLOCKS: _parse})


def _parse(text: Text) -> Clocks:
    lines = Lines(text)
    header = read_header(lines)
    row, label = header.first("TIME SYSTEM ID")
    scale = time_scale(label.strip() or "GPS", text.path, row + text.first_line)
    body = lines.filled(header.end)
    kinds = lines.strings(body, 0, 3)
    continued = lines.has(body, 0, " -") & ~lines.has(body, 1, LETTERS)
    labelled = lines.has(body, 60, LETTERS + "#") | lines.has(body, 65, LETTERS + "#")  # headers of joined files
    known = np.isin(kinds, ("AS ", "AR ", "CR ", "DR ", "MS ")) | continued | labelled
    lines.require(body, known | (lines.unterminated & (body == len(lines) - 1)), "this is no clock record")
    rows = body[kinds == "AS "]
    if not len(rows) or (lines.is_open_end(rows[0]) and not _RECORD.match(lines[rows[0]])):
        raise text.empty("the file holds no satellite clocks", "Give a clock product with AS records.")
    # Version 3.04 widened the name, and writers differ by a blank or two, so the first record gives the columns.
    first = _RECORD.match(lines[rows[0]])
    if first is None or first.end() > 80:
        raise lines.error(rows[0], "this is no clock record")
    *date_edges, start, end = [first.start(1), *(first.end(group) for group in range(1, 9))]
    broken = lines.is_open_end(body[-1]) and len(lines[body[-1]].rstrip()) < end
    rows = rows[rows != body[-1]] if broken else rows
    time = read_dates(lines, rows, date_edges, scale)
    offsets = lines.numbers(rows, start, end - start, "a clock offset")
    lines.require(
        rows, lines.has(rows, end, " -") & lines.has(rows, end - 3, "+-0"), "the clock offset is out of place"
    )
    satellite = lines.satellites(rows, 3)
    sources = (str(text.path),)
    whole = near_the_bulk(time, rows + text.first_line, sources)
    if (broken or text.cut_short) and time[whole][0] < time[-1]:
        whole &= time < time[-1]
    # Some products mark a missing clock as SP3 does, with a value of about a second or far more.
    offsets[np.abs(offsets) >= 0.999999] = np.nan
    epochs, satellites, (clock,) = tabulate(time[whole], satellite[whole], [offsets[whole]], sources)
    text.warn_if_cut_short(broken, "epoch")
    return Clocks(epochs, satellites, clock, sources)
