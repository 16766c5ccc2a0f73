"""Observations, ephemerides and orbits from any source: each goes to its reader, and the results are joined."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from jaxod._exceptions import InputError
from jaxod._formats.georinex_datasets import navigation_from_dataset, observations_from_dataset
from jaxod._formats.kinds import Kind, read_expected
from jaxod._formats.level1b import parse_gnv1b, parse_gps1b
from jaxod._formats.merging import as_sources, read_each
from jaxod._formats.navigation import Navigation, merge_navigation
from jaxod._formats.observations import Observations, merge_observations
from jaxod._formats.orbit_checks import checked_orbits
from jaxod._formats.orbits import Orbits, merge_orbits
from jaxod._formats.rinex_navigation import parse_rinex_navigation
from jaxod._formats.rinex_observations import parse_rinex_observations
from jaxod._formats.sp3 import SP3_OPENING, parse_sp3
from jaxod._formats.text import FilePath

if TYPE_CHECKING:
    from xarray import Dataset

ObservationSource: TypeAlias = Union[FilePath, Observations, "Dataset"]
NavigationSource: TypeAlias = Union[FilePath, Navigation, "Dataset"]
OrbitSource: TypeAlias = FilePath | Orbits


def read_observations(sources: ObservationSource | Sequence[ObservationSource]) -> Observations:
    """Read one receiver's RINEX or GPS1B files, or georinex Datasets, in any order."""
    return merge_observations(read_each(as_sources(sources, "observations"), _observations))


def read_navigation(sources: NavigationSource | Sequence[NavigationSource]) -> Navigation:
    """Read RINEX navigation files or georinex Datasets, and drop repeated records."""
    return merge_navigation(read_each(as_sources(sources, "navigation data"), _navigation))


def read_orbits(sources: OrbitSource | Sequence[OrbitSource]) -> Orbits:
    """Read SP3 or GNV1B files, in any order."""
    return merge_orbits(read_each(as_sources(sources, "orbits"), _orbits))


def _observations(source: Any) -> Observations:
    if isinstance(source, Observations):
        return source
    if hasattr(source, "data_vars"):
        return observations_from_dataset(source)
    text, kind = read_expected(_path(source, "observations"), "observations", Kind.OBSERVATIONS, Kind.GPS1B)
    return parse_gps1b(text) if kind is Kind.GPS1B else parse_rinex_observations(text)


def _navigation(source: Any) -> Navigation:
    if isinstance(source, Navigation):
        return source
    if hasattr(source, "data_vars"):
        return navigation_from_dataset(source)
    text, _ = read_expected(_path(source, "navigation data"), "navigation data", Kind.NAVIGATION)
    return parse_rinex_navigation(text)


def _orbits(source: Any) -> Orbits:
    if isinstance(source, Orbits):
        return source
    text, kind = read_expected(_path(source, "orbits"), "orbits", Kind.SP3, Kind.GNV1B)
    parts = [parse_gnv1b(text)] if kind is Kind.GNV1B else read_each(text.joined_files(SP3_OPENING), parse_sp3)
    return merge_orbits([checked_orbits(part) for part in parts])


def _path(source: Any, wanted: str) -> FilePath:
    if not isinstance(source, str | PathLike):
        raise InputError(f"{type(source).__name__} is no source of {wanted}", "Give the path of a file.")
    return source
