"""The text files of TU Graz: orbits and attitudes, in the instrument format of GROOPS."""

import re

import numpy as np
from jaxtyping import Float

from jaxod._earth.timescales import MJD_ZERO
from jaxod._formats.attitude import Attitude, is_rotation, tidy_attitude
from jaxod._formats.dates import Times
from jaxod._formats.free_format import REPAIR, Record, read_table
from jaxod._formats.orbits import Orbits, one_orbit
from jaxod._formats.text import Text

_MJD = re.compile(r"([4-9]\d{4})(\.\d*)?", re.ASCII)
# The files do not name their satellite.
_NAME = re.compile(r"(.+?)_(attitude|\w+Orbit)_\d{4}-")


def parse_groops_orbit(text: Text) -> Orbits:
    _, time, numbers = _read(text, 9)
    return one_orbit(_satellite(text), time, numbers[:, :6], "GCRF", str(text.path))


def parse_groops_attitude(text: Text) -> Attitude:
    records, time, quaternion = _read(text, 4)
    if not (valid := is_rotation(quaternion)).all():
        raise text.error("this is not a unit quaternion", REPAIR, records[np.argmin(valid)][0])
    return tidy_attitude(time, quaternion, _satellite(text), (str(text.path),))


def _read(text: Text, width: int) -> tuple[list[Record], Times, Float[np.ndarray, "records width"]]:
    """After the lines of the version and the type, each arc has its count and then its records."""
    lines = text.content.split("\n")
    filled = [(index, words) for index, line in enumerate(lines) if (words := line.partition("#")[0].split())][2:]
    counts = [int(words[0]) for _, words in filled if len(words) == 1 and words[0].isdecimal()]
    records = [(index, words) for index, words in filled if len(words) > 1 or not words[0].isdecimal()]
    # Every number ends in its exponent, which shows whether a last line without its newline is whole.
    is_open = bool(records) and records[-1][0] == len(lines) - 1
    if is_open := is_open and not (len(records[-1][1]) > width and re.search(r"[eE][-+]\d\d$", records[-1][1][-1])):
        records.pop()
    if not records:
        raise text.empty("the file holds no whole epoch", "Download it again.")
    numbers = read_table(text, records, 1, [width])
    text.warn_if_cut_short(is_open or len(records) < sum(counts), "epoch")
    return records, _times(text, records), numbers


def _times(text: Text, records: list[Record]) -> Times:
    """A whole MJD in one float is 0.6 microseconds coarse, which is 5 mm of flight."""
    days, fractions = [], []
    for index, words in records:
        if (mjd := _MJD.fullmatch(words[0])) is None:
            raise text.error(f"{words[0][:40]!r} is not a modified Julian date", REPAIR, index)
        days.append(int(mjd[1]))
        fractions.append(float(f"0{mjd[2] or ''}"))
    nanoseconds = np.round(np.array(fractions) * 86_400e9).astype(np.int64).astype("timedelta64[ns]")
    return (MJD_ZERO + np.array(days).astype("timedelta64[D]")).astype("datetime64[ns]") + nanoseconds


def _satellite(text: Text) -> str:
    return match[1] if (match := _NAME.match(text.path.name)) else ""
