"""The Level-1B text files of GRACE and GRACE-FO: GPS1B observations, GNV1B orbits and SCA1B attitudes.

The records follow `GRACEiolib.h` of JPL's Level-1 reading software.
"""

import math
import re
from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from jaxod._constants import SPEED_OF_LIGHT
from jaxod._earth.timescales import J2000
from jaxod._formats.attitude import Attitude, is_unit_length, tidy_attitude
from jaxod._formats.columns import REPAIR
from jaxod._formats.dates import Times, as_duration
from jaxod._formats.kinds import LEVEL1B_HEADER_END
from jaxod._formats.merging import tabulate
from jaxod._formats.observations import Observations, is_phase, tidy_observations
from jaxod._formats.orbits import Orbits
from jaxod._formats.spacecraft import LEVEL1B_IDS
from jaxod._formats.stray_epochs import without_strays
from jaxod._formats.text import Text

# What bits 0 to 8 of prod_flag announce. Higher bits stand for channel numbers and the unsmoothed L2 phase.
_CODES = ("C1C", "C1W", "C2W", "L1C", "L1W", "L2W", "S1C", "S1W", "S2W")
_FREQUENCIES = {"1": 1575.42e6, "2": 1227.60e6}
_BREAK_OR_SLIP = {"1": 0b0101, "2": 0b1010}

_NUMBER = r" +[-+]?(?:\d{1,20}(?:\.\d*)?|\.\d+)(?:[eE](?:-\d{1,3}|\+?\d{1,2}))?"
_GPS1B = re.compile(rf" *\d{{1,10}} +\d{{1,6}} +[A-D] +\d\d? +\d\d? +[01]{{16}} +[01]{{8}}(?:{_NUMBER})* *", re.ASCII)
_GNV1B = re.compile(rf" *\d{{1,10}} +[A-D] +[EI](?:{_NUMBER}){{12}} +[01]{{8}} *", re.ASCII)
_SCA1B = re.compile(rf" *\d{{1,10}} +[A-D] +\d{{1,3}}(?:{_NUMBER}){{5}} +[01]{{8}} *", re.ASCII)
_LATEST_SECOND = 200 * 365 * 86_400


def parse_gps1b(text: Text) -> Observations:
    records = _read_records(text, _is_gps1b_record, by_satellite=True)
    antennas = [words[4] for words in records]
    main_antenna = max(sorted(set(antennas)), key=antennas.count)
    if others := len(records) - antennas.count(main_antenna):
        text.warn(f"{others} records of other antennas than number {main_antenna} are left out.")
        records = [words for words in records if words[4] == main_antenna]
    table = _announced_values(records)
    values = {code: column for code, column in zip(_CODES, table.T, strict=False) if not np.isnan(column).all()}
    quality = np.array([int(words[6], 2) for words in records])
    lock_lost = {}
    for code in filter(is_phase, values):
        values[code] = values[code] * _FREQUENCIES[code[1]] / SPEED_OF_LIGHT  # the file gives metres
        lock_lost[code] = quality & _BREAK_OR_SLIP[code[1]] != 0
    tags = _whole_seconds(records) + as_duration(np.array([int(words[1]) for words in records]) * 1e-6)
    starts_epoch = np.concatenate([[True], tags[1:] != tags[:-1]])
    time, epoch = tags[starts_epoch], np.cumsum(starts_epoch) - 1
    satellite = np.array([f"G{words[3]:0>2}" for words in records])
    marker = f"GRACE {records[0][2]}"
    rows = Observations(time, epoch, satellite, values, lock_lost, (str(text.path),), marker, "SPACEBORNE")
    return tidy_observations(without_strays(rows))


def parse_gnv1b(text: Text) -> Orbits:
    records = _read_records(text, lambda line: _GNV1B.fullmatch(line) is not None, by_satellite=False)
    if len(frames := {words[2] for words in records}) > 1:
        raise text.error("the records are in two frames", "Give GNV1B and GNI1B as files of their own.")
    numbers = np.array([words[3:15] for words in records], dtype=float)
    satellite = np.array([LEVEL1B_IDS[words[1]] for words in records])
    no_flags = np.zeros(len(records), bool)
    columns = [numbers[:, 0:3], numbers[:, 6:9], np.full(len(records), np.nan), no_flags, no_flags]
    sources, frame = (str(text.path),), "ITRF" if frames == {"E"} else "GCRF"
    return Orbits.from_table(tabulate(_whole_seconds(records), satellite, columns, sources), frame, sources)


def parse_sca1b(text: Text) -> Attitude:
    """Its header speaks of a rotation from the inertial frame to the body's, but means that of the axes."""
    records = _read_records(text, _is_sca1b_record, by_satellite=False)
    if len(letters := sorted({words[1] for words in records})) > 1:
        raise text.error(f"the records are of the satellites {' and '.join(letters)}", "Give those of one.")
    quaternion = np.array([words[3:7] for words in records], dtype=float)
    return tidy_attitude(_whole_seconds(records), quaternion, f"GRACE {letters[0]}", (str(text.path),))


def _is_sca1b_record(line: str) -> bool:
    return _SCA1B.fullmatch(line) is not None and is_unit_length(math.hypot(*map(float, line.split()[3:7])))


def _is_gps1b_record(line: str) -> bool:
    return _GPS1B.fullmatch(line) is not None and len(words := line.split()) == 7 + words[5].count("1")


def _read_records(text: Text, is_record: Callable[[str], bool], *, by_satellite: bool) -> list[list[str]]:
    """The words of each record, up to the last whole epoch. An epoch has one record, or one `by_satellite`."""
    header_end = re.search(LEVEL1B_HEADER_END, text.content)
    if header_end is None:
        raise text.error("this header has no end", "The file may be cut short: download it again.", 0)
    header, lines = text.content[: header_end.end()], text.content[header_end.end() :].split("\n")
    records, cut_short = [], text.cut_short
    for index, line in enumerate(lines):
        if is_record(line) and int((words := line.split())[0]) < _LATEST_SECOND:
            records.append(words)
        elif line.strip():
            if index < len(lines) - 1:
                raise text.error(f"this is no whole record: {line[:80]!r}", REPAIR, header.count("\n") + index)
            cut_short = True
    cut_short |= bool(records) and by_satellite and _may_end_inside_value(lines[-1], records[-1])
    promised = re.search(r"(?:NUMBER OF DATA RECORDS|num_records) *: *(\d{1,12})", header)
    cut_short |= promised is not None and len(records) < int(promised[1])
    if cut_short and by_satellite:  # more records of the last epoch may have followed
        records = [words for words in records if words[:2] != records[-1][:2]]
    if not records:
        raise text.empty("the file holds no whole epoch", "Download it again.")
    text.warn_if_cut_short(cut_short, "epoch")
    return records


def _may_end_inside_value(open_line: str, last_record: list[str]) -> bool:
    """GPS1B has no columns, so a last line without its newline is trusted only if it ends in a value not used."""
    return bool(open_line.strip()) and int(last_record[5], 2) >> len(_CODES) == 0


def _whole_seconds(records: list[list[str]]) -> Times:
    return J2000 + np.array([int(words[0]) for words in records]).astype("timedelta64[s]")


def _announced_values(records: list[list[str]]) -> Float[np.ndarray, "records 16"]:
    """Each record's values, placed at the bits of its prod_flag. NaN where absent or zero."""
    flags = np.array([int(words[5], 2) for words in records])
    table = np.zeros((len(records), 16))
    table[(flags[:, None] >> np.arange(16)) & 1 == 1] = [float(word) for words in records for word in words[7:]]
    return np.where(table == 0, np.nan, table)
