"""The satellite that carries the receiver: a preset, or the user's own TOML file."""

import dataclasses
import math
import numbers
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxod._exceptions import InputError
from jaxod._formats.toml import Table, read_toml

MAX_GRAVITY_DEGREE = 120  # of the EGM2008 that comes with jaxod
MAX_OWN_GRAVITY_DEGREE = 360  # of a field read from a file

_PRESETS = Path(__file__).parent / "_data" / "satellites"
_MAX_ANTENNA_OFFSET = 100.0  # m; room for a space station

# Wide enough for any satellite in low orbit, narrow enough to catch most mistaken units.
_RANGES = {
    "mass": (1e-3, 1e6, " kg"),
    "drag_area": (0.0, 1e4, " m^2"),
    "radiation_area": (0.0, 1e4, " m^2"),
    "cd": (0.0, 100.0, ""),
    "cr": (0.0, 10.0, ""),
    "clock_walk": (1e-5, 1e3, " m/sqrt(s)"),
    "altitude": (1e5, 1e7, " m"),
    "inclination": (0.0, math.pi, " rad"),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Satellite:
    """What the models need to know of a satellite, in SI units. The defaults fit a small satellite.

    Attributes:
        name: For output files and plots.
        mass: In kg.
        drag_area: Cross-section that faces the flow, in m^2.
        radiation_area: Mean cross-section that faces the Sun, in m^2; by default the drag area.
        cd: Drag coefficient that the filter starts from.
        cr: Radiation coefficient that the filter starts from.
        antenna_offset: The ionosphere-free phase centre from the centre of mass under nadir pointing: radial,
            along-track and cross-track, in m.
        boresight: Where the antenna looks, on the same axes; stored as a unit vector.
        gravity_degree: Degree and order of the gravity field.
        gravity_file: A field in ICGEM format to use in place of EGM2008.
        sp3_id: Its name in SP3 files.
        clock_walk: White frequency noise of the receiver's clock, in m/sqrt(s).
        altitude: Nominal, in m. The simulator needs it, and the default compensating accelerations follow it.
        inclination: Nominal, in rad; only the simulator needs it.
    """

    name: str = "satellite"
    mass: float = 100.0
    drag_area: float = 1.0
    radiation_area: float = math.nan
    cd: float = 2.3
    cr: float = 1.3
    antenna_offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    boresight: tuple[float, float, float] = (1.0, 0.0, 0.0)
    gravity_degree: int = 70
    gravity_file: Path | None = None
    sp3_id: str = "L01"
    clock_walk: float = 1.0
    altitude: float | None = None
    inclination: float | None = None

    def __post_init__(self) -> None:
        if self.radiation_area is math.nan:
            object.__setattr__(self, "radiation_area", self.drag_area)
        for key, cause, remedy in _faults(vars(self)):
            raise InputError(f"{key}: {cause}", remedy)
        length = math.hypot(*self.boresight)
        length = 1.0 if math.isclose(length, 1.0, rel_tol=1e-14) else length  # so that a copy equals its original
        object.__setattr__(self, "boresight", tuple(float(part) / length for part in self.boresight))
        object.__setattr__(self, "antenna_offset", tuple(map(float, self.antenna_offset)))
        if self.gravity_file is not None:
            object.__setattr__(self, "gravity_file", Path(self.gravity_file))


def preset_names() -> list[str]:
    """The satellites that `load_satellite` knows by name."""
    return sorted(file.stem for file in _PRESETS.glob("*.toml"))


def load_satellite(satellite: str | os.PathLike[str] | Satellite) -> Satellite:
    """The preset of that name, or the satellite that a TOML file describes. A `Satellite` passes through."""
    if isinstance(satellite, Satellite):
        return satellite
    if isinstance(satellite, str) and satellite.lower() in preset_names():
        return _read(_PRESETS / f"{satellite.lower()}.toml")
    if isinstance(satellite, os.PathLike) or (
        isinstance(satellite, str) and (satellite.endswith(".toml") or Path(satellite).is_file())
    ):
        return _read(Path(satellite))
    raise InputError(f"unknown satellite {satellite!r}", f"Give a TOML file, or one of {', '.join(preset_names())}.")


def _read(path: Path) -> Satellite:
    table = read_toml(path)
    table.check_format_version()
    defaults = vars(Satellite())
    table.refuse_unknown("inclination_deg" if key == "inclination" else key for key in defaults)
    values = defaults | {key: table.values[key] for key in defaults if key in table}
    values |= {"name": table.string("name", path.stem), "gravity_file": _gravity_file(table)}
    if "inclination_deg" in table:
        values["inclination"] = math.radians(table.number("inclination_deg", minimum=0, maximum=180))
    if "radiation_area" not in table:
        values["radiation_area"] = values["drag_area"]
    for key, cause, remedy in _faults(values):
        raise table.error(key, cause, remedy)
    return Satellite(**values)


def _gravity_file(table: Table) -> Path | None:
    if "gravity_file" not in table:
        return None
    file = table.path.parent / table.string("gravity_file")
    if not file.is_file():
        raise table.error("gravity_file", f"{file} is not a file", "Give its path relative to this file's folder.")
    return file.resolve()


def _faults(values: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Key, cause and remedy of each value that cannot be right."""
    for key, (low, high, unit) in _RANGES.items():
        value = values[key]
        if not _is_within(value, low, high) and not (value is None and key in ("altitude", "inclination")):
            yield key, f"{value!r} is not a number from {low:g} to {high:g}{unit}", "Check the value and its unit."
    if not _is_vector(offset := values["antenna_offset"], _MAX_ANTENNA_OFFSET):
        cause = f"{offset!r} is not three numbers within {_MAX_ANTENNA_OFFSET:g} m"
        yield "antenna_offset", cause, "Give [radial, along, cross] in metres."
    if not _is_vector(boresight := values["boresight"], 1e300) or not any(boresight):
        yield "boresight", f"{boresight!r} is not a direction", "Give [radial, along, cross]; [1, 0, 0] is up."
    highest = MAX_GRAVITY_DEGREE if values["gravity_file"] is None else MAX_OWN_GRAVITY_DEGREE
    if not isinstance(degree := values["gravity_degree"], numbers.Integral) or not _is_within(degree, 2, highest):
        remedy = f"Degrees above {MAX_GRAVITY_DEGREE} need a gravity_file; 70 is enough for most satellites."
        yield "gravity_degree", f"{degree!r} is not a whole number from 2 to {highest}", remedy
    if not isinstance(sp3_id := values["sp3_id"], str) or not re.fullmatch(r"[A-Z][0-9]{2}", sp3_id):
        yield "sp3_id", f"{sp3_id!r} is not a capital letter and two digits", 'Write it like "L09".'
    if not isinstance(name := values["name"], str) or not name.strip() or not name.isprintable():
        yield "name", f"{name!r} is not a name", "Give one line of text."


def _is_within(value: Any, low: float, high: float) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and not value < low and value <= high


def _is_vector(value: Any, limit: float) -> bool:
    is_sequence = isinstance(value, tuple | list) or getattr(value, "ndim", 0) == 1
    return is_sequence and len(value) == 3 and all(_is_within(part, -limit, limit) for part in value)
