"""Receiver antennas in ANTEX files: an offset for each frequency, and a pattern over azimuth and zenith angle."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from jaxod._exceptions import InputError
from jaxod._formats.antex import MILLIMETRE, antenna_blocks, is_transmitter, read_frequencies, read_numbers
from jaxod._formats.columns import Lines, Rows
from jaxod._formats.rinex_header import Header, header_line, plain_ascii, system_letter, wrap_comments
from jaxod._formats.selection import Source
from jaxod._formats.text import FilePath

_LARGEST_VALUE = 9.9999  # m; eight columns of millimetres, with a sign


@dataclass(frozen=True)
class ReceiverAntenna:
    """Range = range to the reference point - offset . direction, and for the phase + pattern.

    Frequencies are named as in ANTEX: G01, E05.
    """

    name: str
    offsets: dict[str, Float[np.ndarray, "3"]]
    """From the reference point to the phase centre, in m: north, east, up."""
    zenith_angles: Float[np.ndarray, " angles"]
    """In rad, evenly spaced."""
    patterns: dict[str, Float[np.ndarray, "azimuths angles"]]
    """In m. The rows are evenly spaced from north through east to north again, so the last repeats the first."""


def read_receiver_antennas(path: Source) -> tuple[ReceiverAntenna, ...]:
    """All that are not a GNSS satellite's, in the file's order."""
    lines, blocks = antenna_blocks(path)
    return tuple(_read_antenna(lines, rows) for rows in blocks if not is_transmitter(lines[rows[0]]))


def read_receiver_antenna(path: FilePath, name: str | None = None) -> ReceiverAntenna:
    """The file's only receiver antenna, or the one of that type, with or without its serial number."""
    lines, blocks = antenna_blocks(path)
    blocks = [rows for rows in blocks if not is_transmitter(lines[rows[0]])]
    if not blocks:
        raise lines.text.error("the file holds no receiver antenna", "GNSS satellites' antennas go to `antex`.")
    labels = [lines[rows[0]][:40] for rows in blocks]
    found = [
        rows
        for rows, label in zip(blocks, labels, strict=True)
        if name is None or name.split() in (label.split(), label[:20].split())
    ]
    if len(found) != 1:
        names = ", ".join(repr(" ".join(label.split())) for label in labels[:4]) + ", ..." * (len(labels) > 4)
        cause = f"the file holds {len(found)} receiver antennas" + f" of the type {name!r}" * (name is not None)
        raise lines.text.error(cause, f"Set `antenna_type` to one of {names}.")
    return _read_antenna(lines, found[0])


def format_receiver_antenna(antenna: ReceiverAntenna, comments: Iterable[str] = ()) -> str:
    """An ANTEX 1.4 file. The format holds hundredths of a millimetre and tenths of a degree."""
    angles = np.degrees(antenna.zenith_angles)
    azimuths = np.linspace(0.0, 360.0, len(next(iter(antenna.patterns.values()))))
    _check_writable(antenna, angles, azimuths)
    lines = [
        header_line(f"{1.4:8.1f}{'':12}{system_letter(antenna.offsets)}", "ANTEX VERSION / SYST"),
        header_line("A", "PCV TYPE / REFANT"),
        *(header_line(comment, "COMMENT") for comment in wrap_comments(comments, 60)),
        header_line("", "END OF HEADER"),
        header_line("", "START OF ANTENNA"),
        header_line(plain_ascii(antenna.name)[:20], "TYPE / SERIAL NO"),
        header_line(f"{'FIELD':20}{'jaxod':20}{1:6d}", "METH / BY / # / DATE"),
        header_line(f"{azimuths[1]:8.1f}", "DAZI"),
        header_line(f"{angles[0]:8.1f}{angles[-1]:6.1f}{angles[1] - angles[0]:6.1f}", "ZEN1 / ZEN2 / DZEN"),
        header_line(f"{len(antenna.offsets):6d}", "# OF FREQUENCIES"),
    ]
    for frequency, offset in antenna.offsets.items():
        pattern = antenna.patterns[frequency]
        lines += [
            header_line(f"   {frequency}", "START OF FREQUENCY"),
            header_line(_millimetres(offset, 10), "NORTH / EAST / UP"),
            f"   NOAZI{_millimetres(pattern[:-1].mean(axis=0), 8)}",
            *(f"{azimuth:8.1f}{_millimetres(row, 8)}" for azimuth, row in zip(azimuths, pattern, strict=True)),
            header_line(f"   {frequency}", "END OF FREQUENCY"),
        ]
    return "\n".join([*lines, header_line("", "END OF ANTENNA"), ""])


def _read_antenna(lines: Lines, rows: Rows) -> ReceiverAntenna:
    block = Header(lines, rows.tolist())
    angles, frequencies = read_frequencies(lines, rows)
    row, content = block.first("DAZI")
    step = read_numbers(lines, row, 2, 6, 1)[0] if content else 0.0
    if step < 0 or (step and abs(360 / step - round(360 / step)) > 1e-6):
        raise lines.error(row, "the azimuths' spacing does not divide 360 degrees")
    azimuths = np.linspace(0.0, 360.0, round(360 / step) + 1) if step else np.zeros(0)
    patterns = {}
    for frequency, (_, mean, row) in frequencies.items():
        pattern = _azimuth_rows(lines, rows[rows > row], azimuths, len(angles))
        patterns[frequency] = pattern if step else np.stack([mean, mean])
    offsets = {frequency: offset for frequency, (offset, _, _) in frequencies.items()}
    return ReceiverAntenna(" ".join(lines[rows[0]][:40].split()), offsets, angles, patterns)


def _azimuth_rows(
    lines: Lines, rows: Rows, azimuths: Float[np.ndarray, " azimuths"], angles: int
) -> Float[np.ndarray, "azimuths angles"]:
    table = []
    for index, azimuth in enumerate(azimuths):
        row = rows[min(index, len(rows) - 1)] if len(rows) else len(lines) - 1
        if not re.match(rf" *{azimuth:.1f}\d*[ -]", lines[row]):
            raise lines.error(row, f"the pattern at the azimuth {azimuth:g} was expected")
        table.append(read_numbers(lines, row, 8, 8, angles))
    return np.array(table) * MILLIMETRE


def _check_writable(antenna: ReceiverAntenna, *grids: Float[np.ndarray, " angles"]) -> None:
    values = np.concatenate([table.ravel() for table in (*antenna.offsets.values(), *antenna.patterns.values())])
    if not (np.abs(values) < _LARGEST_VALUE).all():
        raise InputError("the antenna holds NaN, or values too large for ANTEX", "Check that they are in metres.")
    if not all(len(grid) > 1 and np.allclose(grid, grid.round(1), rtol=0, atol=1e-6) for grid in grids):
        raise InputError("ANTEX cannot hold this grid", "Give two or more angles, in whole tenths of a degree.")


def _millimetres(values: Sequence[float] | np.ndarray, width: int) -> str:
    return "".join(f"{value / MILLIMETRE:{width}.2f}" for value in values)
