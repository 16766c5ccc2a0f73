"""What a RINEX header says about the antenna of a vehicle, in the body's frame."""

import re
from typing import NamedTuple

import numpy as np

from jaxod._formats.rinex_header import Header

Vector = tuple[float, float, float]

# In MHz, by constellation: the two bands that its clocks refer to.
_BANDS = {"G": {"1": 1575.42, "2": 1227.6}, "E": {"1": 1575.42, "5": 1176.45}, "C": {"2": 1561.098, "6": 1268.52}}
_NUMBER = r"[-+]?\d{0,9}\.\d{1,9}"


class AntennaRecords(NamedTuple):
    """None where the header gives nothing, or zeros."""

    reference_point: Vector | None  # from the body's origin, m
    centre_of_mass: Vector | None  # likewise; zeros count here
    phase_centre: Vector | None  # of the ionosphere-free phase, from the reference point
    boresight: Vector | None
    north: Vector | None

    def offset(self, *, to_phase_centre: bool) -> Vector | None:
        """From the centre of mass."""
        if self.centre_of_mass is None or not (self.reference_point or any(self.centre_of_mass)):
            return None
        ends = (self.reference_point, self.phase_centre if to_phase_centre else None)
        x, y, z = (sum(np.array(end or (0.0, 0.0, 0.0)) for end in ends) - np.array(self.centre_of_mass)).tolist()
        return x, y, z


def read_antenna_records(header: Header) -> AntennaRecords | None:
    """None if the header has none."""

    def record(*labels: str) -> Vector | None:
        return next((_vector(header, *line) for label in labels for line in header.find(label)), None)

    point, north = record("ANTENNA: DELTA X/Y/Z"), record("ANTENNA: ZERODIR XYZ")
    boresight = record("ANTENNA: B.SIGHT XYZ", "ANTENNA B.SIGHT XYZ")  # RINEX 2.20 has no colon
    point, north, boresight = (each if each and any(each) else None for each in (point, north, boresight))
    records = AntennaRecords(point, record("CENTER OF MASS: XYZ"), _phase_centre(header), boresight, north)
    return records if point or north or boresight or any(records.centre_of_mass or ()) else None


def _phase_centre(header: Header) -> Vector | None:
    """That of the first constellation with both of its bands, or else of the first signal."""
    lines = list(header.find("ANTENNA: PHASECENTER"))
    centres = {(line[0], line[3]): vector for row, line in lines if (vector := _vector(header, row, line[5:]))}
    for system, bands in _BANDS.items():
        if all((system, band) in centres for band in bands):
            squares = np.array(list(bands.values())) ** 2 * [1, -1]
            x, y, z = (squares @ np.array([centres[system, band] for band in bands]) / squares.sum()).tolist()
            return x, y, z
    return next(iter(centres.values()), None)


def _vector(header: Header, row: int, content: str) -> Vector | None:
    if match := re.fullmatch(rf"\s*({_NUMBER})\s*({_NUMBER})\s*({_NUMBER})\s*", content):
        return float(match[1]), float(match[2]), float(match[3])
    if content.strip():
        header.lines.text.warn(f"line {row + 1} does not hold three numbers, so this antenna record is left out.")
    return None
