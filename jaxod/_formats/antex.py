"""ANTEX files, and the GNSS satellites' antennas in them."""

import re
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from jaxod._formats.columns import Lines, Rows
from jaxod._formats.dates import read_dates
from jaxod._formats.kinds import Kind
from jaxod._formats.rinex_header import LABEL_COLUMN, Header, read_header
from jaxod._formats.selection import Source, read_expected

MILLIMETRE = 1e-3


@dataclass(frozen=True)
class SatelliteAntenna:
    """The antenna that transmitted under one PRN for some time. Frequencies are named as in ANTEX: G01, E05."""

    satellite: str
    block: str
    valid_from: np.datetime64
    """NaT where the span is open, here and in `valid_until`."""
    valid_until: np.datetime64
    offsets: dict[str, Float[np.ndarray, "3"]]
    """From the centre of mass to the phase centre, in m along the satellite's x, y and z."""
    nadir_angles: Float[np.ndarray, " angles"]
    """In rad."""
    patterns: dict[str, Float[np.ndarray, " angles"]]
    """What to add to the range at each of `nadir_angles`, in m, averaged over azimuth."""

    def is_valid_at(self, time: np.datetime64) -> bool:
        return not (time < self.valid_from or time > self.valid_until)


def read_antex(path: Source) -> tuple[SatelliteAntenna, ...]:
    """Read the GNSS satellites' antennas, in the file's order. Those of receivers are passed over."""
    lines, blocks = antenna_blocks(path)
    antennas = tuple(_read_antenna(lines, rows) for rows in blocks if is_transmitter(lines[rows[0]]))
    if not antennas:
        remedy = "Use a full model, such as igs20.atx. A receiver's antenna is the satellite's `antenna_file`."
        raise lines.text.error("the file holds no satellite antennas", remedy)
    return antennas


def antenna_blocks(path: Source) -> tuple[Lines, list[Rows]]:
    """The lines of each whole antenna, from its type on."""
    text, _ = read_expected(path, "antennas", Kind.ANTEX)
    lines = Lines(text)
    header = read_header(lines)
    row, calibration = header.first("PCV TYPE / REFANT")
    if calibration.startswith("R"):
        raise text.error("the calibrations are relative", "Use an absolute model, such as igs20.atx.", row)
    rows = lines.filled(header.end)
    labels = np.char.strip(lines.strings(rows, LABEL_COLUMN, 20))
    starts, ends = np.flatnonzero(labels == "START OF ANTENNA"), np.flatnonzero(labels == "END OF ANTENNA")
    cut_short = len(starts) > len(ends) and starts[-1] > ends.max(initial=-1)
    starts = starts[:-1] if cut_short else starts
    if len(starts) != len(ends) or np.any(ends <= starts + 1) or np.any(ends[:-1] > starts[1:]):
        raise text.error("START OF ANTENNA and END OF ANTENNA do not pair up", "Download the file again.")
    if len(starts):
        text.warn_if_cut_short(cut_short, "antenna")
    return lines, [rows[start:end] for start, end in zip(starts + 1, ends, strict=True)]


def is_transmitter(type_line: str) -> bool:
    """A GNSS satellite's serial number is its PRN. A low satellite's, such as L15, looks alike."""
    return re.fullmatch(r"[GRECJSI][ \d]\d *", type_line[20:40]) is not None


def read_frequencies(
    lines: Lines, rows: Rows
) -> tuple[Float[np.ndarray, " angles"], dict[str, tuple[Float[np.ndarray, "3"], Float[np.ndarray, " angles"], int]]]:
    """An antenna's angles from the boresight in rad; and by frequency its offset, its NOAZI pattern and that line."""
    block = Header(lines, rows.tolist())
    first, last, step = read_numbers(lines, block.first("ZEN1 / ZEN2 / DZEN")[0], 2, 6, 3)
    if not (0 <= first <= last <= 180 and step >= 0.1):
        raise lines.error(rows[0], "this antenna has no possible grid of nadir angles")
    angles = first + step * np.arange(round((last - first) / step) + 1)
    frequencies = {}
    for row, content in block.find("START OF FREQUENCY"):
        following = rows[rows > row][:2]
        if len(following) < 2 or "NORTH" not in lines[following[0]] or "NOAZI" not in lines[following[1]]:
            raise lines.error(row, "an offset and a NOAZI pattern must follow this line")
        offset = read_numbers(lines, following[0], 0, 10, 3) * MILLIMETRE
        pattern = read_numbers(lines, following[1], 8, 8, len(angles)) * MILLIMETRE
        frequencies[content[3:6].replace(" ", "0")] = offset, pattern, int(following[1])
    if not frequencies:
        raise lines.error(rows[0], "this antenna has no frequency")
    return np.radians(angles), frequencies


def _read_antenna(lines: Lines, rows: Rows) -> SatelliteAntenna:
    angles, frequencies = read_frequencies(lines, rows)
    offsets = {name: offset for name, (offset, _, _) in frequencies.items()}
    patterns = {name: pattern for name, (_, pattern, _) in frequencies.items()}
    valid_from, valid_until = (_date(Header(lines, rows.tolist()), label) for label in ("VALID FROM", "VALID UNTIL"))
    satellite, block_name = str(lines.satellites(rows[:1], 20)[0]), lines[rows[0]][:20].strip()
    return SatelliteAntenna(satellite, block_name, valid_from, valid_until, offsets, angles, patterns)


def read_numbers(lines: Lines, row: int, start: int, width: int, count: int) -> Float[np.ndarray, " count"]:
    fields = [lines[row][column : column + width] for column in range(start, start + width * count, width)]
    if not all(len(field) == width and re.fullmatch(r" *[-+]?\d*\.\d+", field) for field in fields):
        raise lines.error(row, f"{count} numbers of {width} columns each were expected")
    return np.array(fields, dtype=float)


def _date(block: Header, label: str) -> np.datetime64:
    row, content = block.first(label)
    if not content:
        return np.datetime64("NaT", "ns")
    return read_dates(block.lines, np.array([row]), (0, 6, 12, 18, 24, 30, 43))[0]
