"""One satellite's day: its files, and reading them."""

import dataclasses
import datetime
import threading
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from jaxod._analysis.comparison import as_orbit
from jaxod._arc import Arc
from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.orbits import Orbits
from jaxod._gnss.load import load_arc
from jaxod._satellite import Satellite

# Python catches warnings for the whole process at once.
_CATCHING_WARNINGS = threading.Lock()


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
    """Never raises. A reference orbit that cannot be read costs the comparison only."""
    arguments: dict[str, Any] = day.sources | day.options
    try:
        if absent := [str(path) for path in day.source_files if not path.exists()]:
            return Failure("missing", f"there is no file {', '.join(absent)}")
        with _CATCHING_WARNINGS, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", JaxodWarning)
            arc, reference = load_arc(**arguments), _reference(day)
    except Exception as error:
        return Failure.of(error)
    return Loaded(arc, reference, [str(each.message) for each in caught if issubclass(each.category, JaxodWarning)])


def _reference(day: Day) -> Orbits | None:
    try:
        return as_orbit(day.reference, preferred=day.craft.sp3_id) if day.reference else None
    except InputError as error:
        warnings.warn(f"Not compared: {error}", JaxodWarning, stacklevel=1)
        return None
