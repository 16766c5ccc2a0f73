"""What was read from files, kept under the checksums of all that it depends on, with the warnings that it gave."""

import contextlib
import dataclasses
import functools
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Generic, TypeVar

import astropy_iers_data
import erfa
import numpy as np

from jaxod._analysis.run_files import checksum
from jaxod._arc import Arc
from jaxod._exceptions import JaxodWarning
from jaxod._gnss.header_antenna import read_with_antenna
from jaxod._gnss.load import load_arc
from jaxod._runtime import cache
from jaxod._runtime.fingerprint import code_checksum, fingerprint
from jaxod._satellite import Satellite

Value = TypeVar("Value")

# Python catches warnings for the whole process at once.
_CATCHING_WARNINGS = threading.Lock()


@dataclasses.dataclass(frozen=True)
class Reading(Generic[Value]):
    """`function(**arguments)`, where the function is jaxod's and every file among the arguments is a `Path`."""

    function: Callable[..., Value]
    arguments: Mapping[str, Any]

    def kept(self) -> tuple[Value, list[str]] | None:
        """The result and its warnings, if they are in the cache."""
        key, paths = self._key()
        if key is None or (entry := cache.look_up(key)) is None:
            return None
        value, notices, earlier_paths = entry
        # Moved files are the same files, unless a warning names the old place.
        return (value, notices) if paths == earlier_paths or not notices else None

    def read(self) -> tuple[Value, list[str]]:
        """From the files, and into the cache."""
        key, paths = self._key()
        with noted_warnings() as notices:
            value = self.function(**self.arguments)
        if key is not None and key == self._key()[0]:  # no file changed meanwhile
            cache.keep(key, (value, notices, paths))
        return value, notices

    def _key(self) -> tuple[str | None, list[str]]:
        if not cache.size_limit():
            return None, []
        paths: list[Path] = []
        arguments = by_content(self.arguments, paths)
        if any(path.exists() and not path.is_file() for path in paths):  # such as a pipe
            return None, []
        names = [path.name for path in paths]  # in some formats they alone tell the satellite
        return fingerprint(_surroundings(), self.function, arguments, names), list(map(str, paths))


def arc_and_satellite(observations: list[Path], craft: Satellite, **arguments: Any) -> tuple[Arc, Satellite]:
    """`load_arc`, through the cache; and the satellite with the header's antenna, if it has none of its own."""
    reading = Reading(_read_with_antenna, {"observations": observations, "craft": craft, **arguments})
    (arc, changes), notices = reading.kept() or reading.read()
    for notice in notices:
        warnings.warn(notice, JaxodWarning, stacklevel=2)
    return arc, dataclasses.replace(craft, **changes)


def _read_with_antenna(observations: list[Path], craft: Satellite, **arguments: Any) -> tuple[Arc, dict[str, Any]]:
    observed, adopted = read_with_antenna(observations, craft, has_attitude=bool(arguments.get("attitude")))
    changes = {name: value for name, value in vars(adopted).items() if value != getattr(craft, name)}
    return load_arc(observed, satellite=adopted, **arguments), changes


def by_content(value: Any, paths: list[Path], content: Callable[[Path], str | None] | None = None) -> Any:
    """With the checksum of each file in place of its `Path`, which is appended to `paths`."""
    if isinstance(value, Path):
        paths.append(value)
        return (content or file_checksum)(value)
    if isinstance(value, list | tuple):
        return [by_content(item, paths, content) for item in value]
    if isinstance(value, Mapping) or dataclasses.is_dataclass(value):
        items = value.items() if isinstance(value, Mapping) else vars(value).items()
        return {name: by_content(item, paths, content) for name, item in items}
    return value


def file_checksum(path: Path) -> str | None:
    try:
        return checksum(path) if path.is_file() else None
    except OSError:
        return None


@contextlib.contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """A list that holds jaxod's warnings once the block has ended. None is shown."""
    notices: list[str] = []
    with _CATCHING_WARNINGS, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", JaxodWarning)
        yield notices
    notices += [str(each.message) for each in caught if issubclass(each.category, JaxodWarning)]


@functools.cache
def _surroundings() -> str:
    tables = (astropy_iers_data.IERS_A_FILE, astropy_iers_data.IERS_B_FILE, astropy_iers_data.IERS_LEAP_SECOND_FILE)
    return fingerprint(code_checksum(), list(map(checksum, tables)), np.__version__, erfa.__version__)
