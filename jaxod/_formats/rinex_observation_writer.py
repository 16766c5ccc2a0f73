"""Writing RINEX observation files, versions 2 to 4."""

from collections.abc import Iterable, Sequence

import numpy as np
from jaxtyping import Bool, Float, UInt8

from jaxod._exceptions import InputError
from jaxod._formats.columns import BLANK
from jaxod._formats.dates import split_dates
from jaxod._formats.observation_types import rinex2_type
from jaxod._formats.observations import Observations
from jaxod._formats.rinex_epochs import FIELD_WIDTH, RINEX2_FIELDS_PER_LINE, RINEX2_SATELLITES_PER_LINE, VALUE_WIDTH
from jaxod._formats.rinex_header import header_line, opening_lines, system_letter, writable_version

_Columns = dict[str, dict[str, str]]
"""For each system, the code that goes under each type of the file."""


def format_observations(observations: Observations, version: float | str = 3.04, comments: Iterable[str] = ()) -> str:
    """The text of an observation file. The format rounds tags to 100 ns and values to three decimals."""
    version = writable_version(version)
    columns = _columns(observations, version)
    if not columns:
        raise InputError("there are no observations to write")
    shared_types = list(dict.fromkeys(name for codes in columns.values() for name in codes))
    types = {system: shared_types if version < 3 else list(codes) for system, codes in columns.items()}
    records = _records(observations, columns, types, version)
    dates = list(split_dates(observations.time, 7))
    lines = _header(observations, types, dates[0], version, comments)
    names = observations.satellite.tolist()
    edges = np.searchsorted(observations.epoch, np.arange(len(dates) + 1)).tolist()
    for (year, month, day, hour, minute, second), start, stop in zip(dates, edges, edges[1:], strict=False):
        rest = f"{month:02d} {day:02d} {hour:02d} {minute:02d}{second:11.7f}  0{stop - start:3d}"
        if version < 3:
            listed = map("".join, _in_groups(names[start:stop], RINEX2_SATELLITES_PER_LINE))
            lines.append(f" {year % 100:02d} {rest}" + f"\n{'':32}".join(listed))
        else:
            lines.append(f"> {year} {rest}")
        lines += records[start:stop]
    return "\n".join(lines) + "\n"


def _columns(observations: Observations, version: float) -> _Columns:
    columns: _Columns = {}
    systems = observations.satellite.astype("U1")
    for system in sorted(set(systems.tolist())):
        rows = systems == system
        codes = [code for code, values in observations.values.items() if not np.isnan(values[rows]).all()]
        codes = codes or list(observations.values)[:1]
        names = [rinex2_type(system, code, codes, version) if version < 3 else code for code in codes]
        if len(set(names)) < len(names):
            raise InputError(f"RINEX 2 cannot tell the signals {', '.join(codes)} apart", "Write version 3 or 4.")
        if names:
            columns[system] = dict(zip(names, codes, strict=True))
    return columns


def _records(observations: Observations, columns: _Columns, types: dict[str, list[str]], version: float) -> list[str]:
    records = np.empty(len(observations.epoch), object)
    for system, codes in columns.items():
        rows = np.flatnonzero(observations.satellite.astype("U1") == system)
        fields = np.full((len(rows), len(types[system]), FIELD_WIDTH), BLANK, np.uint8)
        for name, code in codes.items():
            lost = observations.lock_lost[code][rows] if code in observations.lock_lost else np.zeros(len(rows), bool)
            fields[:, types[system].index(name)] = _fields(observations.values[code][rows], lost, code)
        chars = fields.reshape(len(rows), -1)
        width = RINEX2_FIELDS_PER_LINE * FIELD_WIDTH if version < 3 else chars.shape[1]
        parts = [_stripped(chars[:, start : start + width]) for start in range(0, chars.shape[1], width)]
        if version < 3:
            records[rows] = list(map("\n".join, zip(*parts, strict=True)))
        else:
            records[rows] = list(map("".join, zip(observations.satellite[rows].tolist(), *parts, strict=True)))
    return records.tolist()


def _fields(
    values: Float[np.ndarray, " rows"], lost: Bool[np.ndarray, " rows"], code: str
) -> UInt8[np.ndarray, "rows 16"]:
    given = ~np.isnan(values)
    printed = ("%14.3f" * given.sum()) % tuple(values[given].tolist())
    if len(printed) != VALUE_WIDTH * given.sum() or np.isinf(values).any():
        raise InputError(f"a value of {code} does not fit RINEX's 14 columns", "Keep values within 1e9.")
    fields = np.full((len(values), FIELD_WIDTH), BLANK, np.uint8)
    fields[given, :VALUE_WIDTH] = np.frombuffer(printed.encode(), np.uint8).reshape(-1, VALUE_WIDTH)
    fields[lost, VALUE_WIDTH] = ord("1")
    return fields


def _stripped(chars: UInt8[np.ndarray, "rows width"]) -> list[str]:
    text, width = chars.tobytes().decode(), chars.shape[1]
    return [text[start : start + width].rstrip() for start in range(0, len(text), width)]


def _header(
    observations: Observations,
    types: dict[str, list[str]],
    first: Sequence[float],
    version: float,
    comments: Iterable[str],
) -> list[str]:
    position = (0.0, 0.0, 0.0) if observations.approximate_position is None else observations.approximate_position
    lines = opening_lines(version, "OBSERVATION DATA", system_letter(types), comments)
    lines.append(header_line(observations.marker, "MARKER NAME"))
    if observations.marker_type and version >= 2.2:
        lines.append(header_line(observations.marker_type[:20], "MARKER TYPE"))
    lines += [header_line("", label) for label in ("OBSERVER / AGENCY", "REC # / TYPE / VERS", "ANT # / TYPE")]
    lines.append(header_line("".join(f"{value:14.4f}" for value in position), "APPROX POSITION XYZ"))
    lines.append(header_line(f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"))
    if version < 3:
        shared = next(iter(types.values()))
        lines.append(header_line("     1     1", "WAVELENGTH FACT L1/2"))
        lines += _type_lines(f"{len(shared):6d}", shared, 6, "# / TYPES OF OBSERV")
    else:
        for system, names in types.items():
            lines += _type_lines(f"{system}{len(names):5d}", names, 4, "SYS / # / OBS TYPES")
    if 3 < version < 4:
        lines += [header_line(system, "SYS / PHASE SHIFT") for system in types]
    date = "".join(f"{part:6d}" for part in first[:5]) + f"{first[5]:13.7f}"
    return [*lines, header_line(f"{date}     GPS", "TIME OF FIRST OBS"), header_line("", "END OF HEADER")]


def _type_lines(lead: str, names: list[str], width: int, label: str) -> list[str]:
    return [
        header_line(f"{'' if index else lead:6}" + "".join(name.rjust(width) for name in group), label)
        for index, group in enumerate(_in_groups(names, 54 // width))
    ]


def _in_groups(names: list[str], size: int) -> list[list[str]]:
    return [names[start : start + size] for start in range(0, len(names), size)]
