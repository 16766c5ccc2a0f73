"""What tells the constellations apart, as tables from IS-GPS-200, the Galileo OS SIS ICD and the BDS SIS ICDs."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Int
from numpy.typing import ArrayLike

from jaxod._arc import satellite_name
from jaxod._constants import SYSTEMS

# Satellite numbers are 100 * index in SYSTEMS + PRN, so a table "by satellite" has this many rows.
SATELLITE_NUMBERS = 100 * len(SYSTEMS)
HOUR = 3600


@dataclass(frozen=True)
class Band:
    frequency: float  # Hz
    attributes: str  # RINEX 3 tracking modes, the preferred first
    health_bits: int = -1  # the bits of the RINEX health word that speak of this band; all by default
    paired_code_attributes: str = ""  # the order for code in an ionosphere-free pair, where it differs


@dataclass(frozen=True)
class Constellation:
    name: str
    prns: range
    gm: float  # m^3/s^2
    rotation_rate: float  # rad/s
    valid_before: int  # s before a record's reference time
    valid_after: int  # s after it
    bands: dict[str, Band]  # by RINEX 3 band digit
    combinations: tuple[str, ...]  # band digits, the preferred first; precise clocks refer to the very first


CONSTELLATIONS = {
    "G": Constellation(
        name="GPS",
        prns=range(1, 64),
        gm=3.986005e14,
        rotation_rate=7.2921151467e-5,
        valid_before=2 * HOUR,
        valid_after=2 * HOUR,
        bands={
            # The broadcast and the precise clocks refer to P(Y) code on both bands.
            "1": Band(1575.42e6, "CWPYLXS", paired_code_attributes="WPYCLXS"),
            "2": Band(1227.60e6, "WPYDLXSC"),
            "5": Band(1176.45e6, "QXI"),
        },
        combinations=("12", "15", "1"),
    ),
    "E": Constellation(
        name="Galileo",
        prns=range(1, 37),
        gm=3.986004418e14,
        rotation_rate=7.2921151467e-5,
        valid_before=0,
        valid_after=4 * HOUR,
        bands={
            "1": Band(1575.42e6, "CXB", health_bits=0b000_000_111),
            "5": Band(1176.45e6, "QXI", health_bits=0b000_111_000),
            "7": Band(1207.14e6, "QXI", health_bits=0b111_000_000),
        },
        combinations=("15", "17", "1"),
    ),
    "C": Constellation(
        name="BeiDou-3",
        prns=range(1, 64),  # `beidou` tells which of them are used
        gm=3.986004418e14,
        rotation_rate=7.2921150e-5,
        valid_before=0,
        valid_after=2 * HOUR,
        bands={
            "2": Band(1561.098e6, "IXQ"),
            "6": Band(1268.52e6, "IXQ"),
            "1": Band(1575.42e6, "PXD"),
            "5": Band(1176.45e6, "PXD"),
        },
        combinations=("26", "16", "15", "25", "2", "1"),
    ),
}


@dataclass(frozen=True)
class Combination:
    """One band of a constellation, or the ionosphere-free combination of two."""

    system: str
    bands: str

    @property
    def frequencies(self) -> list[float]:
        return [CONSTELLATIONS[self.system].bands[band].frequency for band in self.bands]

    @property
    def weights(self) -> dict[str, float]:
        """The factor of each band's range."""
        if len(self.bands) == 1:
            return {self.bands: 1.0}
        first, second = (frequency**2 for frequency in self.frequencies)
        return {self.bands[0]: first / (first - second), self.bands[1]: -second / (first - second)}


# Arrays name a combination by its index here.
COMBINATIONS = tuple(Combination(system, bands) for system in SYSTEMS for bands in CONSTELLATIONS[system].combinations)


def combination_index(system: str, bands: str) -> int:
    """The index in `COMBINATIONS` of, say, `("E", "17")`."""
    return COMBINATIONS.index(Combination(system, bands))


def reference_combination(satellite: Int[np.ndarray, "*shape"]) -> Int[np.ndarray, "*shape"]:
    """The pair that each satellite's precise clock refers to: L1/L2, E1/E5a or B1I/B3I."""
    by_system = [combination_index(system, CONSTELLATIONS[system].combinations[0]) for system in SYSTEMS]
    return np.array(by_system)[satellite // 100]


_NUMBERS = np.array(
    [100 * index + prn for index, system in enumerate(SYSTEMS) for prn in CONSTELLATIONS[system].prns], dtype=np.int64
)
_NAMES = np.array([satellite_name(number) for number in _NUMBERS])
_ALPHABETICAL = np.argsort(_NAMES)


def satellite_numbers(names: ArrayLike) -> Int[np.ndarray, "*shape"]:
    """The numbers of names such as "G01"; 0 for a satellite that jaxod cannot use."""
    wanted = np.asarray(names, dtype=str)
    found = _ALPHABETICAL[np.searchsorted(_NAMES, wanted, sorter=_ALPHABETICAL) % len(_NAMES)]
    return np.where(_NAMES[found] == wanted, _NUMBERS[found], 0)


def systems_of(satellite: Int[np.ndarray, " satellites"]) -> tuple[str, ...]:
    """The constellations among these satellite numbers, in the order of `SYSTEMS`."""
    return tuple(SYSTEMS[index] for index in np.unique(satellite[satellite > 0] // 100))
