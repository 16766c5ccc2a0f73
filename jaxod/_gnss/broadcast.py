"""The broadcast ephemeris: which record a receiver would have held at a given time."""

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike

from jaxod._constants import SYSTEMS
from jaxod._formats.navigation import Navigation
from jaxod._gnss.beidou import unusable_records
from jaxod._gnss.constellations import COMBINATIONS, CONSTELLATIONS, HOUR, Combination, satellite_numbers
from jaxod._gnss.ephemeris import SECOND, EmitterStates, Ephemeris, nanoseconds, satellite_time_key
from jaxod._gnss.kepler import ELEMENTS, blank_records, evaluate

NO_RECORD = -1

# An upload's reference time lies a few multiples of 16 s before the regular one, which is a multiple of this.
_REGULAR_TOE = 300 * SECOND
# Lets an upload's record last until its successor's reference time.
_GRACE_PERIOD = 60 * SECOND
# A transmit time this far before the start of validity is a placeholder, not a stamp.
_EARLIEST_STAMP = 4 * HOUR * SECOND

_PREFERS_FNAV = np.array([combination == Combination("E", "15") for combination in COMBINATIONS])
_HEALTH_BITS = np.array(
    [
        np.bitwise_or.reduce([CONSTELLATIONS[combination.system].bands[band].health_bits for band in combination.bands])
        for combination in COMBINATIONS
    ]
)


class BroadcastEphemeris(Ephemeris):
    """GPS LNAV, Galileo I/NAV and F/NAV and BeiDou-3 D1 records, each used only from its transmission on."""

    clock_interval = 0.0

    def __init__(self, navigation: Navigation) -> None:
        numbers = satellite_numbers(navigation.satellite)
        kept = (numbers > 0) & ~unusable_records(navigation)
        navigation, satellite = navigation.select(kept), numbers[kept]
        self.unusable = np.setdiff1d(numbers[numbers > 0], satellite)
        self.satellites, self.sources = np.unique(satellite), navigation.sources
        self.span = np.sort(navigation.toe)[[0, -1]] if len(navigation) else np.full(2, "NaT", "datetime64[ns]")

        stream = _stream(satellite, navigation.message == "FNAV")
        begins, expires, stamped = _period_of_use(navigation, satellite, stream)
        # Galileo's "no accuracy prediction" is a negative accuracy, and means: do not use.
        health = np.where(navigation.accuracy < 0, -1, navigation.health)
        order = _order_of_use(stream, begins, nanoseconds(navigation.toe), health != 0)

        # Every table ends with an entry for NO_RECORD.
        self.records = np.concatenate([_records(navigation, satellite)[order], blank_records(1)])
        self._begins = satellite_time_key(stream[order], begins[order])
        self._stream, self._expires, self._health = (
            np.append(column[order], -1) for column in (stream, expires, health)
        )
        self._from, self._stamped = begins[order], stamped[order]

    def notices(self, satellite: Int[np.ndarray, " satellites"], time: ArrayLike) -> list[str]:
        first, last = nanoseconds(time).min(), nanoseconds(time).max()
        needed = np.isin(self._stream[:-1] // 2, satellite) & (self._from <= last) & (self._expires[:-1] >= first)
        assumed, toe = needed & ~self._stamped, self.records["toe"][:-1]
        early = assumed & (self._from < toe) & (toe > first)
        if not early.any() and assumed.sum() <= needed.sum() / 2:
            return []
        notice = (
            f"The transmit time of {assumed.sum()} of {needed.sum()} ephemeris records{self.in_files} is unknown. "
            "Each is assumed to be known from its reference time on"
        )
        earlier = f", or, where no older one is valid ({early.sum()} cases), from the start of its validity"
        return [f"{notice}{earlier * bool(early.any())}. A receiver may have held other records."]

    def select(
        self, satellite: Int[np.ndarray, " n"], time: Int[np.ndarray, " n"], combination: Int[np.ndarray, " n"]
    ) -> Int[np.ndarray, " n"]:
        """The index in `records` of the record in use at `time` (ns), or NO_RECORD."""
        matching = self._latest(_stream(satellite, _PREFERS_FNAV[combination]), time)
        other = self._latest(_stream(satellite, ~_PREFERS_FNAV[combination]), time)
        # Each Galileo message reports only some bands' health, so both have a say.
        flags = np.where(matching >= 0, self._health[matching], 0) | np.where(other >= 0, self._health[other], 0)
        return np.where(flags & _HEALTH_BITS[combination], NO_RECORD, np.where(matching >= 0, matching, other))

    def _latest(self, stream: Int[np.ndarray, " n"], time: Int[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
        index = np.searchsorted(self._begins, satellite_time_key(stream, time), side="right") - 1
        return np.where((self._stream[index] == stream) & (time <= self._expires[index]), index, NO_RECORD)

    def _flat_states(
        self,
        satellite: Int[np.ndarray, " n"],
        time: Int[np.ndarray, " n"],
        offset: Float[np.ndarray, " n"],
        combination: Int[np.ndarray, " n"],
    ) -> EmitterStates:
        return evaluate(self.records.take(self.select(satellite, time, combination)), time, offset, combination)


def _stream(satellite: Int[np.ndarray, " n"], is_fnav: Bool[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
    """A number for each sequence of records that replace one another."""
    return 2 * satellite + is_fnav


def _constant(name: str, satellite: Int[np.ndarray, " records"]) -> Shaped[np.ndarray, " records"]:
    return np.array([getattr(CONSTELLATIONS[system], name) for system in SYSTEMS])[satellite // 100]


def _period_of_use(
    navigation: Navigation, satellite: Int[np.ndarray, " records"], stream: Int[np.ndarray, " records"]
) -> tuple[Int[np.ndarray, " records"], Int[np.ndarray, " records"], Bool[np.ndarray, " records"]]:
    """From when to when (ns) each record may be used, and whether its stamp is credible.

    Without such a stamp it waits for its reference time, but no longer than an older record lasts.
    """
    toe, transmitted = nanoseconds(navigation.toe), nanoseconds(navigation.transmitted)
    half_fit = (navigation.fit_interval / 2).astype(np.int64)
    valid_from = toe - SECOND * np.maximum(_constant("valid_before", satellite), half_fit)
    valid_to = toe + SECOND * np.maximum(_constant("valid_after", satellite), half_fit) + _GRACE_PERIOD
    credible = (transmitted >= valid_from - _EARLIEST_STAMP) & (transmitted <= valid_to)
    order = np.argsort(_newness(stream, toe), kind="stable")
    older_lasts = np.zeros_like(toe)
    older_lasts[order[1:]] = np.where(np.diff(stream[order]) == 0, valid_to[order[:-1]], 0)
    begins = np.where(credible, transmitted, np.minimum(older_lasts, toe))
    return np.maximum(begins, valid_from), valid_to, credible


def _newness(stream: Int[np.ndarray, " records"], toe: Int[np.ndarray, " records"]) -> Int[np.ndarray, " records"]:
    return satellite_time_key(stream, toe + 2 * (-toe % _REGULAR_TOE))


def _order_of_use(
    stream: Int[np.ndarray, " records"],
    begins: Int[np.ndarray, " records"],
    toe: Int[np.ndarray, " records"],
    flagged: Bool[np.ndarray, " records"],
) -> Int[np.ndarray, " used"]:
    """The records that ever come into use, by stream and time.

    A merged file stamps a record when some station first saw it, which may be after its successor's stamp. So a
    healthy record never displaces a newer one, and the reference times tell which is newer: the later one, except
    that an upload's is slightly earlier than the one it replaces.
    """
    newness = _newness(stream, toe)
    order = np.lexsort((flagged, newness, begins, stream))
    return order[(newness[order] == np.maximum.accumulate(newness[order])) | flagged[order]]


def _records(navigation: Navigation, satellite: Int[np.ndarray, " records"]) -> Shaped[np.ndarray, " records"]:
    records = blank_records(len(navigation))
    for name in ELEMENTS:
        records[name] = getattr(navigation, name)
    for name in ("gm", "rotation_rate"):
        records[name] = _constant(name, satellite)
    records["toe"], records["toc"] = nanoseconds(navigation.toe), nanoseconds(navigation.toc)
    records["identity"] = (records["toe"] // SECOND * 1024 + navigation.issue % 1024) * 2
    records["identity"] += navigation.message == "FNAV"
    records["group_delay"] = np.nan
    for system in SYSTEMS:
        rows = satellite // 100 == SYSTEMS.index(system)
        delays = _band_delays(system, navigation.group_delay[rows], navigation.message[rows] == "FNAV")
        for index, combination in enumerate(COMBINATIONS):
            if combination.system == system:
                weighted = [weight * delays[band] for band, weight in combination.weights.items()]
                records["group_delay"][rows, index] = np.sum(weighted, axis=0)
    return records


def _band_delays(
    system: str, broadcast: Float[np.ndarray, "records 2"], is_fnav: Bool[np.ndarray, " records"]
) -> dict[str, Float[np.ndarray, " records"]]:
    """How much later (s) each band's signal leaves than the record's clock says."""
    bands = CONSTELLATIONS[system].bands
    gamma = {digit: (bands["1"].frequency / band.frequency) ** 2 for digit, band in bands.items()}
    first, second = broadcast.T
    if system == "G":
        # IS-GPS-705's L5 equations, with the inter-signal corrections that LNAV lacks taken as zero.
        return {"1": first, "2": gamma["2"] * first, "5": first}
    if system == "E":
        # F/NAV's clock is that of E1/E5a and it has no delay for E5b; I/NAV's is that of E1/E5b.
        e1 = np.where(is_fnav, first, second)
        return {"1": e1, "5": e1 + (gamma["5"] - 1) * first, "7": np.where(is_fnav, np.nan, gamma["7"] * second)}
    # The clock is B3I's. D1 has no delays for B1C and B2a, so their neighbours B1I and B3I stand in.
    return {"2": first, "1": first, "6": np.zeros_like(first), "5": np.zeros_like(first)}
