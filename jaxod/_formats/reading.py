"""Data from any source: each goes to its reader, and the results are joined."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, Union

import numpy as np

from jaxod._exceptions import InputError
from jaxod._formats.aem import parse_aem
from jaxod._formats.attitude import Attitude, attitude_from_arrays, merge_attitudes
from jaxod._formats.biases import Biases, parse_bias_sinex, parse_dcb
from jaxod._formats.eof import parse_eof
from jaxod._formats.georinex_datasets import navigation_from_dataset, observations_from_dataset
from jaxod._formats.groops import parse_groops_attitude, parse_groops_orbit
from jaxod._formats.kinds import Kind
from jaxod._formats.level1b import parse_gnv1b, parse_gps1b, parse_sca1b
from jaxod._formats.merging import as_sources, read_each, source_names
from jaxod._formats.navigation import Navigation, merge_navigation
from jaxod._formats.observations import Observations, merge_observations
from jaxod._formats.oem import parse_oem
from jaxod._formats.orbit_checks import checked_orbits
from jaxod._formats.orbits import Orbits, merge_orbits
from jaxod._formats.rinex_navigation import parse_rinex_navigation
from jaxod._formats.rinex_observations import parse_rinex_observations
from jaxod._formats.selection import Source, read_all_expected
from jaxod._formats.sp3 import SP3_OPENING, parse_sp3
from jaxod._formats.spacecraft import Owner
from jaxod._formats.stray_epochs import without_strays
from jaxod._formats.text import Text

if TYPE_CHECKING:
    from xarray import Dataset

ObservationSource: TypeAlias = Union[Source, Observations, "Dataset"]
NavigationSource: TypeAlias = Union[Source, Navigation, "Dataset"]
OrbitSource: TypeAlias = Source | Orbits

Part = TypeVar("Part")

_ONE_SOURCE = (str, PathLike, Text, Attitude)
_OBSERVATION_PARSERS = {Kind.OBSERVATIONS: parse_rinex_observations, Kind.GPS1B: parse_gps1b}
_ORBIT_PARSERS: dict[Kind, Callable[[Text], list[Orbits]]] = {
    Kind.SP3: lambda text: read_each(text.joined_files(SP3_OPENING), parse_sp3),
    Kind.GNV1B: lambda text: [parse_gnv1b(text)],
    Kind.OEM: parse_oem,
    Kind.EOF: lambda text: [parse_eof(text)],
    Kind.GROOPS_ORBIT: lambda text: [parse_groops_orbit(text)],
}
_ATTITUDE_PARSERS = {Kind.SCA1B: parse_sca1b, Kind.AEM: parse_aem, Kind.GROOPS_ATTITUDE: parse_groops_attitude}
_BIAS_PARSERS = {Kind.BIAS_SINEX: parse_bias_sinex, Kind.DCB: parse_dcb}

OBSERVATION_KINDS, ORBIT_KINDS = tuple(_OBSERVATION_PARSERS), tuple(_ORBIT_PARSERS)
ATTITUDE_KINDS, BIAS_KINDS = tuple(_ATTITUDE_PARSERS), tuple(_BIAS_PARSERS)


def read_observations(
    sources: ObservationSource | Sequence[ObservationSource], owner: Owner | None = None
) -> Observations:
    """Read one receiver's RINEX or GPS1B files, or georinex Datasets, in any order. Of a bundle, those of `owner`."""

    def read(source: Any) -> list[Observations]:
        if isinstance(source, Observations):
            return [source]
        if hasattr(source, "data_vars"):
            return [observations_from_dataset(source)]
        return _parse(source, "observations", _OBSERVATION_PARSERS, owner)

    return merge_observations(_all_parts(sources, "observations", read), without_strays)


def read_navigation(sources: NavigationSource | Sequence[NavigationSource]) -> Navigation:
    """Read RINEX navigation files or georinex Datasets, and drop repeated records."""

    def read(source: Any) -> list[Navigation]:
        if isinstance(source, Navigation):
            return [source]
        if hasattr(source, "data_vars"):
            return [navigation_from_dataset(source)]
        return _parse(source, "navigation data", {Kind.NAVIGATION: parse_rinex_navigation})

    return merge_navigation(_all_parts(sources, "navigation data", read))


def read_orbits(sources: OrbitSource | Sequence[OrbitSource], owner: Owner | None = None) -> Orbits:
    """Read SP3, GNV1B, OEM, EOF or GROOPS files, in any order."""

    def read(source: Any) -> list[Orbits]:
        if isinstance(source, Orbits):
            return [source]
        return [checked_orbits(part) for parts in _parse(source, "orbits", _ORBIT_PARSERS, owner) for part in parts]

    return merge_orbits(_all_parts(sources, "orbits", read))


def read_attitude(sources: Any, owner: Owner | None = None) -> Attitude:
    """Read one satellite's SCA1B, AEM or GROOPS files in any order, or a pair of times and quaternions."""

    def read(source: Any) -> list[Attitude]:
        return [source] if isinstance(source, Attitude) else _parse(source, "attitudes", _ATTITUDE_PARSERS, owner)

    if isinstance(sources, tuple | list) and len(sources) == 2 and not isinstance(sources[1], _ONE_SOURCE):
        return attitude_from_arrays(*sources)
    return merge_attitudes(_all_parts(sources, "attitudes", read))


def read_biases(sources: Any) -> Biases:
    """Read Bias-SINEX or DCB files."""

    def read(source: Any) -> list[Biases]:
        return [source] if isinstance(source, Biases) else _parse(source, "biases", _BIAS_PARSERS)

    parts = _all_parts(sources, "biases", read)
    return Biases(np.concatenate([part.records for part in parts]), source_names(part.sources for part in parts))


def _all_parts(sources: Any, wanted: str, read: Callable[[Any], list[Part]]) -> list[Part]:
    return [part for parts in read_each(as_sources(sources, wanted), read) for part in parts]


def _parse(
    source: Any, wanted: str, parsers: Mapping[Kind, Callable[[Text], Part]], owner: Owner | None = None
) -> list[Part]:
    if not isinstance(source, str | PathLike | Text):
        pair = ", or a pair of times and quaternions" * (wanted == "attitudes")
        raise InputError(f"{type(source).__name__} is no source of {wanted}", f"Give the path of a file{pair}.")
    texts = read_all_expected(source, wanted, *parsers, owner=owner)
    return read_each(texts, lambda found: parsers[found[1]](found[0]))
