"""The satellite that carries the receiver: a preset, or the user's own TOML file."""

import dataclasses
import math
import numbers
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxod._exceptions import InputError
from jaxod._formats.spacecraft import Owner
from jaxod._formats.toml import Table, read_toml

MAX_GRAVITY_DEGREE = 120  # of the EGM2008 that comes with jaxod
MAX_OWN_GRAVITY_DEGREE = 360  # of a field read from a file

_PRESETS = Path(__file__).parent / "_data" / "satellites"
_MAX_ANTENNA_OFFSET = 100.0  # m; room for a space station
_FILES = ("gravity_file", "antenna_file")
# Each of these can also be given in the body's frame, with "_body" after its name.
_ANTENNA_VECTORS = ("antenna_offset", "boresight", "antenna_north")
_LEAST_SINE = 0.01  # of the angle between two directions that span a frame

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
        antenna_offset: The ionosphere-free phase centre from the centre of mass in nominal flight: radial,
            along-track and cross-track, in m. With an `antenna_file`, the antenna's reference point.
        boresight: Where the antenna looks, on the same axes; stored as a unit vector.
        antenna_north: The antenna's azimuth zero, on the same axes; by default ahead, or else up.
        antenna_offset_body: The offset in the body's frame, which is the attitude's. It is converted, and stored
            as `antenna_offset`.
        boresight_body: Likewise for `boresight`.
        antenna_north_body: Likewise for `antenna_north`.
        nadir_body: The direction in the body's frame that faces the Earth in nominal flight. The satellite is taken
            to fly so wherever there is no attitude.
        forward_body: The one that points ahead.
        antenna_file: The receiving antenna's offsets and pattern, in ANTEX format.
        antenna_type: Which antenna of that file, if it holds several.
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
    antenna_north: tuple[float, float, float] | None = None
    antenna_offset_body: dataclasses.InitVar[tuple[float, float, float] | None] = None
    boresight_body: dataclasses.InitVar[tuple[float, float, float] | None] = None
    antenna_north_body: dataclasses.InitVar[tuple[float, float, float] | None] = None
    nadir_body: tuple[float, float, float] = (0.0, 0.0, 1.0)
    forward_body: tuple[float, float, float] = (1.0, 0.0, 0.0)
    antenna_file: Path | None = None
    antenna_type: str | None = None
    gravity_degree: int = 70
    gravity_file: Path | None = None
    sp3_id: str = "L01"
    clock_walk: float = 1.0
    altitude: float | None = None
    inclination: float | None = None

    def __post_init__(self, antenna_offset_body: Any, boresight_body: Any, antenna_north_body: Any) -> None:
        if self.radiation_area is math.nan:
            object.__setattr__(self, "radiation_area", self.drag_area)
        in_body = dict(zip(_ANTENNA_VECTORS, (antenna_offset_body, boresight_body, antenna_north_body), strict=True))
        for key, cause, remedy in _faults(vars(self) | {f"{key}_body": value for key, value in in_body.items()}):
            raise InputError(f"{key}: {cause}", remedy)
        for key, vector in in_body.items():
            if vector is not None:
                object.__setattr__(self, key, self.nominal_axes() @ np.array(vector, float) + 0.0)
        length = math.hypot(*self.boresight)
        length = 1.0 if math.isclose(length, 1.0, rel_tol=1e-14) else length  # so that a copy equals its original
        object.__setattr__(self, "boresight", tuple(float(part) / length for part in self.boresight))
        for key in ("antenna_offset", "antenna_north", "nadir_body", "forward_body", *_FILES):
            if (value := getattr(self, key)) is not None:
                object.__setattr__(self, key, Path(value) if key in _FILES else tuple(map(float, value)))

    @staticmethod
    def load(satellite: "str | os.PathLike[str]", **changes: Any) -> "Satellite":
        """A preset or a TOML file, with other values for some attributes: `Satellite.load("grace-a", mass=450.0)`."""
        if unknown := sorted(changes.keys() - vars(Satellite)["__dataclass_fields__"].keys()):
            raise InputError(f"a satellite has no {', '.join(unknown)}", "See the attributes of jaxod.Satellite.")
        return dataclasses.replace(load_satellite(satellite), **changes)

    def with_antenna_from(self, observations: Any) -> "Satellite":
        """A copy with the antenna's place and axes, as far as the header of these RINEX observations gives them."""
        from jaxod._formats.reading import read_observations  # which loads JAX

        observed = read_observations(observations, self.as_owner())
        if (records := observed.antenna) is None:
            remedy = "Give the antenna in the satellite's settings."
            raise InputError("the header has no antenna records", remedy, ", ".join(observed.sources) or None)
        in_body: dict[str, Any] = {"boresight_body": records.boresight, "antenna_north_body": records.north}
        in_body["antenna_offset_body"] = records.offset(to_phase_centre=self.antenna_file is None)
        try:
            return dataclasses.replace(self, **in_body)
        except InputError as error:
            remedy = "Repair the header, or give the antenna in the satellite's settings."
            raise InputError(f"the header's {error.cause}", remedy, ", ".join(observed.sources) or None) from None

    def as_owner(self) -> Owner:
        """What picks its own files from a bundle."""
        return Owner(self.sp3_id, self.name)

    def nominal_axes(self) -> Float[np.ndarray, "3 3"]:
        """Rows: the directions in the body's frame that are radial, along-track and cross-track in nominal flight."""
        return _nominal_axes(self.nadir_body, self.forward_body)

    def antenna_axes(self) -> Float[np.ndarray, "3 3"]:
        """Rows: the antenna's north, east and up, on the axes of `antenna_offset`."""
        looks_ahead = not _span_a_plane(self.boresight, (0.0, 1.0, 0.0))
        up, north, west = _frame(self.boresight, self.antenna_north or ((1, 0, 0) if looks_ahead else (0, 1, 0)))
        return np.stack([north, -west, up])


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
    defaults = vars(Satellite()) | {f"{key}_body": None for key in _ANTENNA_VECTORS}
    table.refuse_unknown("inclination_deg" if key == "inclination" else key for key in defaults)
    values: dict[str, Any] = defaults | {key: table.values[key] for key in defaults if key in table}
    values |= {"name": table.string("name", path.stem)} | {key: _file(table, key) for key in _FILES}
    for key in _ANTENNA_VECTORS:
        if key in table and f"{key}_body" in table:
            raise table.error(f"{key}_body", f"there is also `{key}`", "Keep one of the two.")
    if "inclination_deg" in table:
        values["inclination"] = math.radians(table.number("inclination_deg", minimum=0, maximum=180))
    if "radiation_area" not in table:
        values["radiation_area"] = values["drag_area"]
    for key, cause, remedy in _faults(values):
        raise table.error(key, cause, remedy)
    return Satellite(**values)


def _file(table: Table, key: str) -> Path | None:
    if key not in table:
        return None
    file = table.path.parent / table.string(key)
    if not file.is_file():
        raise table.error(key, f"{file} is not a file", "Give its path relative to this file's folder.")
    return file.resolve()


def _faults(values: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Key, cause and remedy of each value that cannot be right."""
    for key, (low, high, unit) in _RANGES.items():
        value = values[key]
        if not _is_within(value, low, high) and not (value is None and key in ("altitude", "inclination")):
            yield key, f"{value!r} is not a number from {low:g} to {high:g}{unit}", "Check the value and its unit."
    yield from _antenna_faults(values)
    highest = MAX_GRAVITY_DEGREE if values["gravity_file"] is None else MAX_OWN_GRAVITY_DEGREE
    if not isinstance(degree := values["gravity_degree"], numbers.Integral) or not _is_within(degree, 2, highest):
        remedy = f"Degrees above {MAX_GRAVITY_DEGREE} need a gravity_file; 70 is enough for most satellites."
        yield "gravity_degree", f"{degree!r} is not a whole number from 2 to {highest}", remedy
    if not isinstance(sp3_id := values["sp3_id"], str) or not re.fullmatch(r"[A-Z][0-9]{2}", sp3_id):
        yield "sp3_id", f"{sp3_id!r} is not a capital letter and two digits", 'Write it like "L09".'
    if not isinstance(name := values["name"], str) or not name.strip() or not name.isprintable():
        yield "name", f"{name!r} is not a name", "Give one line of text."


def _antenna_faults(values: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Callers stop at the first, so each check may rely on those before it."""
    optional = ("antenna_north", *(f"{key}_body" for key in _ANTENNA_VECTORS))
    for key in ("antenna_offset", "boresight", "nadir_body", "forward_body", *optional):
        value, axes = values[key], "[x, y, z]" if key.endswith("_body") else "[radial, along, cross]"
        if value is None and key in optional:
            continue
        if "offset" in key and not _is_vector(value, _MAX_ANTENNA_OFFSET):
            yield key, f"{value!r} is not three numbers within {_MAX_ANTENNA_OFFSET:g} m", f"Give {axes} in metres."
        if "offset" not in key and not (_is_vector(value, 1e300) and any(value)):
            yield key, f"{value!r} is not a direction", f"Give {axes}, such as [1, 0, 0]."
    if not _span_a_plane(values["nadir_body"], values["forward_body"]):
        yield "forward_body", "it lies along `nadir_body`", "Give two directions at right angles."
    nominal = _nominal_axes(values["nadir_body"], values["forward_body"])
    boresight, north = (
        values[key] if values[f"{key}_body"] is None else nominal @ np.array(values[f"{key}_body"], float)
        for key in ("boresight", "antenna_north")
    )
    if north is not None and not _span_a_plane(boresight, north):
        key = "antenna_north" if values["antenna_north_body"] is None else "antenna_north_body"
        yield key, "it lies along the boresight", "Give a direction in the antenna's plane."
    if (kind := values["antenna_type"]) is not None and (not isinstance(kind, str) or values["antenna_file"] is None):
        yield "antenna_type", f"{kind!r} names no antenna of an `antenna_file`", "Give the file, and the type as text."


def _nominal_axes(nadir: Any, forward: Any) -> Float[np.ndarray, "3 3"]:
    return _frame(np.negative(nadir), forward)


def _frame(first: Any, second: Any) -> Float[np.ndarray, "3 3"]:
    """Right-handed unit vectors as rows: along `first`, toward `second`, and across both."""
    across = _unit(np.cross(_unit(first), _unit(second)))
    return np.stack([_unit(first), np.cross(across, _unit(first)), across])


def _span_a_plane(first: Any, second: Any) -> bool:
    return math.hypot(*np.cross(_unit(first), _unit(second))) > _LEAST_SINE


def _unit(vector: Any) -> Float[np.ndarray, "3"]:
    return np.array(vector, float) / math.hypot(*vector)


def _is_within(value: Any, low: float, high: float) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and not value < low and value <= high


def _is_vector(value: Any, limit: float) -> bool:
    is_sequence = isinstance(value, tuple | list) or getattr(value, "ndim", 0) == 1
    return is_sequence and len(value) == 3 and all(_is_within(part, -limit, limit) for part in value)
