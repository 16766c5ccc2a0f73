"""Which BeiDou satellites are used: those of BeiDou-3 that are not geostationary.

A PRN alone does not tell. BeiDou-3 satellites have taken over PRNs of BeiDou-2 since April 2026 (IGSMAIL-8681).
"""

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxod._constants import SYSTEMS
from jaxod._formats.navigation import Navigation
from jaxod._formats.navigation_records import GEOSTATIONARY_INCLINATION
from jaxod._formats.orbits import Orbits
from jaxod._gnss.constellations import satellite_numbers

_FIRST_PRN, _FIRST_GEOSTATIONARY_PRN = 19, 59  # of BeiDou-3, before the change
_PRNS_REASSIGNED = np.datetime64("2026-04-01")
# BeiDou-3 has no B2I, and repeats TGD1 in its place. BeiDou-2's two delays differ by more than this, s.
_SAME_DELAY = 1e-9
# An inclined geosynchronous orbit moves at 1400 m/s or more over the ground, a geostationary one below this.
_STATION_KEEPING_SPEED = 500.0


def unusable_records(navigation: Navigation) -> Bool[np.ndarray, " records"]:
    """Those of BeiDou-2, and those of geostationary satellites."""
    satellite = satellite_numbers(navigation.satellite)
    first, second = navigation.group_delay.T
    has_b2i = (np.abs(first - second) > _SAME_DELAY) & (second != 0)
    older = (satellite % 100 < _FIRST_PRN) & ((navigation.toe < _PRNS_REASSIGNED) | has_b2i)
    return is_beidou(satellite) & (older | (np.abs(navigation.inclination) < GEOSTATIONARY_INCLINATION))


def unusable_positions(orbits: Orbits) -> Bool[np.ndarray, "epochs satellites"]:
    """The same for precise orbits, which tell the generation by PRN and date alone."""
    satellite = satellite_numbers(orbits.satellites)
    older = (satellite % 100 < _FIRST_PRN) & (orbits.time < _PRNS_REASSIGNED)[:, None]
    return is_beidou(satellite) & (older | (_fastest(orbits) < _STATION_KEEPING_SPEED))


def once_unusable(satellite: Int[np.ndarray, " n"], time: np.datetime64) -> Bool[np.ndarray, " n"]:
    """What the PRN says of a satellite that no ephemeris describes."""
    by_prn = (satellite % 100 < _FIRST_PRN) | (satellite % 100 >= _FIRST_GEOSTATIONARY_PRN)
    return is_beidou(satellite) & by_prn & (time < _PRNS_REASSIGNED)


def is_beidou(satellite: Int[np.ndarray, " n"]) -> Bool[np.ndarray, " n"]:
    return satellite // 100 == SYSTEMS.index("C")


def _fastest(orbits: Orbits) -> Float[np.ndarray, " satellites"]:
    """Each satellite's highest Earth-fixed speed; NaN where the file does not tell."""
    seconds = np.diff(orbits.time) / np.timedelta64(1, "s")
    speed = np.linalg.norm(np.diff(orbits.position, axis=0), axis=-1) / seconds[:, None]
    return np.fmax.reduce(speed, axis=0, initial=np.nan)
