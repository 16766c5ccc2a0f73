"""Data from any source: each goes to its reader, and the results are joined."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np

from jaxod._formats.aem import parse_aem
from jaxod._formats.attitude import Attitude, attitude_from_arrays, merge_attitudes
from jaxod._formats.biases import Biases, parse_bias_sinex, parse_dcb
from jaxod._formats.eof import parse_eof
from jaxod._formats.georinex_datasets import navigation_from_dataset, observations_from_dataset
from jaxod._formats.groops import parse_groops_attitude, parse_groops_orbit
from jaxod._formats.kinds import Kind
from jaxod._formats.level1b import parse_gnv1b, parse_gps1b, parse_sca1b
from jaxod._formats.merging import read_all, source_names
from jaxod._formats.navigation import Navigation, merge_navigation
from jaxod._formats.observations import Observations, merge_observations
from jaxod._formats.oem import parse_oem
from jaxod._formats.orbit_checks import checked_orbits
from jaxod._formats.orbits import Orbits, merge_orbits
from jaxod._formats.rinex_navigation import parse_rinex_navigation
from jaxod._formats.rinex_observations import parse_rinex_observations
from jaxod._formats.selection import Source, parse_source
from jaxod._formats.sp3 import parse_sp3
from jaxod._formats.spacecraft import Owner
from jaxod._formats.stray_epochs import without_strays
from jaxod._formats.text import Text

if TYPE_CHECKING:
    from xarray import Dataset

ObservationSource: TypeAlias = Union[Source, Observations, "Dataset"]
NavigationSource: TypeAlias = Union[Source, Navigation, "Dataset"]
OrbitSource: TypeAlias = Source | Orbits

_ONE_SOURCE = (str, PathLike, Text, Attitude)
_OBSERVATION_PARSERS = {Kind.OBSERVATIONS: parse_rinex_observations, Kind.GPS1B: parse_gps1b}
_ORBIT_PARSERS: dict[Kind, Callable[[Text], list[Orbits]]] = {
    Kind.SP3: lambda text: [parse_sp3(text)],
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
        return parse_source(source, "observations", _OBSERVATION_PARSERS, owner)

    return merge_observations(read_all(sources, "observations", read), without_strays)


def read_navigation(sources: NavigationSource | Sequence[NavigationSource]) -> Navigation:
    """Read RINEX navigation files or georinex Datasets, and drop repeated records."""

    def read(source: Any) -> list[Navigation]:
        if isinstance(source, Navigation):
            return [source]
        if hasattr(source, "data_vars"):
            return [navigation_from_dataset(source)]
        return parse_source(source, "navigation data", {Kind.NAVIGATION: parse_rinex_navigation})

    return merge_navigation(read_all(sources, "navigation data", read))


def read_orbits(sources: OrbitSource | Sequence[OrbitSource], owner: Owner | None = None) -> Orbits:
    """Read SP3, GNV1B, OEM, EOF or GROOPS files, in any order."""

    def read(source: Any) -> list[Orbits]:
        if isinstance(source, Orbits):
            return [source]
        return [
            checked_orbits(part) for parts in parse_source(source, "orbits", _ORBIT_PARSERS, owner) for part in parts
        ]

    return merge_orbits(read_all(sources, "orbits", read))


def read_attitude(sources: Any, owner: Owner | None = None) -> Attitude:
    """Read one satellite's SCA1B, AEM or GROOPS files in any order, or a pair of times and quaternions."""

    def read(source: Any) -> list[Attitude]:
        return [source] if isinstance(source, Attitude) else parse_source(source, "attitudes", _ATTITUDE_PARSERS, owner)

    if isinstance(sources, tuple | list) and len(sources) == 2 and not isinstance(sources[1], _ONE_SOURCE):
        return attitude_from_arrays(*sources)
    return merge_attitudes(read_all(sources, "attitudes", read))


def read_biases(sources: Any) -> Biases:
    """Read Bias-SINEX or DCB files."""

    def read(source: Any) -> list[Biases]:
        return [source] if isinstance(source, Biases) else parse_source(source, "biases", _BIAS_PARSERS)

    parts = read_all(sources, "biases", read)
    return Biases(np.concatenate([part.records for part in parts]), source_names(part.sources for part in parts))
