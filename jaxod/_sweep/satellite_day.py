"""One satellite's day: its files, and reading them."""

import dataclasses
import datetime
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from jaxod._analysis.comparison import as_orbit
from jaxod._arc import Arc
from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.orbits import Orbits
from jaxod._gnss.load import load_arc
from jaxod._satellite import Satellite
from jaxod._sweep.prepared import Reading
from jaxod._sweep.scores import Track, make_track


@dataclasses.dataclass(frozen=True)
class Day:
    satellite: str  # the preset's name, or the stem of the satellite's file
    craft: Satellite
    date: datetime.date
    label: str
    sources: dict[str, list[Path]]  # by the names of `load_arc`'s arguments
    options: dict[str, Any]  # its other arguments
    reference: list[Path]

    @property
    def source_files(self) -> list[Path]:
        return [path for paths in self.sources.values() for path in paths]

    def __str__(self) -> str:
        return f"{self.satellite} {self.date} {self.label}".rstrip()


class Loaded(NamedTuple):
    arc: Arc
    reference: Orbits | None
    track: Track
    warnings: list[str]


class Failure(NamedTuple):
    """Why there is no solution."""

    status: str
    reason: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        if isinstance(error, InputError):
            return cls("bad_input", str(error))
        return cls("error", f"{type(error).__name__}: {error}")


def read_day(day: Day) -> Loaded | Failure:
    """From the cache, or else from its files. Never raises. An unusable reference orbit costs the comparison only."""
    try:
        if absent := [str(path) for path in day.source_files if not path.exists()]:
            return Failure("missing", f"there is no file {', '.join(absent)}")
        return kept_day(day) or _loaded(*_reading(day).read())
    except Exception as error:
        return Failure.of(error)


def kept_day(day: Day) -> Loaded | None:
    kept = _reading(day).kept()
    return None if kept is None else _loaded(*kept)


def _loaded(parts: tuple[Arc, Orbits | None, Track], notices: list[str]) -> Loaded:
    return Loaded(*parts, list(dict.fromkeys(notices)))


def _reading(day: Day) -> Reading[tuple[Arc, Orbits | None, Track]]:
    arguments: dict[str, Any] = day.sources | day.options | {"reference": day.reference, "satellite": day.craft}
    if "eop" in arguments:
        (arguments["eop"],) = arguments["eop"]
    return Reading(_read, arguments)


def _read(reference: list[Path], satellite: Satellite, **arguments: Any) -> tuple[Arc, Orbits | None, Track]:
    arc = load_arc(satellite=satellite, **arguments)
    try:
        orbit = as_orbit(reference, preferred=satellite.sp3_id) if reference else None
        return arc, orbit, make_track(arc, orbit)
    except InputError as error:
        warnings.warn(f"Not compared: {error}", JaxodWarning, stacklevel=1)
        return arc, None, make_track(arc, None)
