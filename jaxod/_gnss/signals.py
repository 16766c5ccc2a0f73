"""Choice and combination of signals, and phase arcs, at the full data rate."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from jaxod._constants import SPEED_OF_LIGHT, SYSTEMS
from jaxod._formats.observations import Observations
from jaxod._gnss.constellations import COMBINATIONS, CONSTELLATIONS, SATELLITE_NUMBERS, Combination, satellite_numbers
from jaxod._gnss.ephemeris import nanoseconds

# One satellite at one epoch. Two rows are of one phase arc if `phase_signals` and `locked_since` are equal.
ROW = np.dtype(
    [
        ("epoch", np.int64),
        ("satellite", np.int64),
        ("combination", np.int64),  # -1 where the signals do not suffice
        ("code", float),  # m, or NaN
        ("phase", float),  # m, or NaN
        ("phase_signals", np.int64),
        ("locked_since", np.int64),
        ("strength", float, 2),  # of the combination's bands; 0 where unknown
    ]
)

# An interval this many times the median of the last few is a gap in the data, if it is also longer than the step.
# Epochs that are lost between two steps are not missed: the filter tests each phase for a slip.
_GAP_FACTOR = 1.5
_INTERVALS_KEPT = 5

_ABSENT = 2**40  # later than any epoch's serial number
_OBSERVABLES = sorted(
    {
        kind + digit + attribute
        for constellation in CONSTELLATIONS.values()
        for digit, band in constellation.bands.items()
        for attribute in band.attributes
        for kind in "CL"
    }
)
# Everything that has unbroken runs: each observable, and each combination as a whole.
_COLUMN = {name: index for index, name in enumerate([*_OBSERVABLES, *COMBINATIONS])}


def observable_names(combination: Combination, kind: str, digit: str) -> list[str]:
    """The RINEX 3 codes that can give a band's code (`kind` "C") or phase ("L"), the preferred first."""
    band = CONSTELLATIONS[combination.system].bands[digit]
    paired_code = kind == "C" and len(combination.bands) == 2
    attributes = (paired_code and band.paired_code_attributes) or band.attributes
    return [kind + digit + attribute for attribute in attributes]


def combinations_of(system: str, single_frequency: bool) -> list[Combination]:
    """A constellation's candidates, the preferred first."""
    bands = 1 if single_frequency else 2
    return [each for each in COMBINATIONS if each.system == system and len(each.bands) == bands]


def wind_up_length(combination: Int[np.ndarray, " rows"]) -> Float[np.ndarray, " rows"]:
    """What one cycle on every band adds to the phase (m): the narrow-lane wavelength, or half the only one."""
    sums = np.array([each.frequencies[0] + each.frequencies[-1] for each in COMBINATIONS])
    return SPEED_OF_LIGHT / sums[combination]


class _Signal(NamedTuple):
    value: Float[np.ndarray, " rows"]
    identity: Int[np.ndarray, " rows"]  # tells which observables went into the value
    since: Int[np.ndarray, " rows"]


@dataclass
class SignalTracker:
    """Turns observations into one code and one phase for each satellite and epoch.

    Of several signals, the one that has been there longest without a break is used, and among equals the preferred
    one. So a pass stays on a signal for as long as that lasts.
    """

    # Epochs get serial numbers that skip one at a gap in the data.
    serial: Int[np.ndarray, ""] = field(default_factory=lambda: np.array(0))
    recent_tags: Int[np.ndarray, " recent"] = field(default_factory=lambda: np.zeros(0, np.int64))
    last_seen: Int[np.ndarray, " satellites"] = field(default_factory=lambda: np.full(SATELLITE_NUMBERS, -1))
    run_start: Int[np.ndarray, "satellites columns"] = field(
        default_factory=lambda: np.full((SATELLITE_NUMBERS, len(_COLUMN)), _ABSENT)
    )

    def track(
        self, observations: Observations, systems: tuple[str, ...], single_frequency: bool, step: int = 0
    ) -> Shaped[np.ndarray, " rows"]:
        """A `ROW` for each observation of `systems`, sorted by epoch and satellite number. `step` is in ns."""
        filled = np.bincount(observations.epoch, minlength=len(observations.time)) > 0  # an empty epoch is a lost one
        serial = np.zeros(len(filled), np.int64)
        serial[filled] = self._number_epochs(nanoseconds(observations.time)[filled], step)
        satellite = satellite_numbers(observations.satellite)
        parts = []
        for system in systems:
            index = np.flatnonzero((satellite > 0) & (satellite // 100 == SYSTEMS.index(system)))
            index = index[np.argsort(satellite[index], kind="stable")]
            rows = np.zeros(len(index), ROW)
            rows["epoch"], rows["satellite"] = observations.epoch[index], satellite[index]
            if len(index):
                runs = _Runs(self, satellite[index], serial[observations.epoch[index]])
                _fill(rows, combinations_of(system, single_frequency), _observables(observations, index, runs), runs)
                _fill_strength(rows, observations, index)
            parts.append(rows)
        rows = np.concatenate(parts)
        return rows.take(np.argsort(rows["epoch"], kind="stable"))

    def _number_epochs(self, tags: Int[np.ndarray, " epochs"], step: int) -> Int[np.ndarray, " epochs"]:
        known = np.concatenate([self.recent_tags, tags])
        intervals = np.concatenate([np.full(_INTERVALS_KEPT + 1, np.inf), np.diff(known)])
        windows = np.lib.stride_tricks.sliding_window_view(intervals, _INTERVALS_KEPT + 1)[len(self.recent_tags) :]
        windows = windows[: len(tags)]
        earlier = np.sort(windows[:, :-1], axis=1)
        median = earlier[np.arange(len(tags)), np.maximum(np.isfinite(earlier).sum(axis=1) - 1, 0) // 2]
        serial = self.serial + np.cumsum(1 + (windows[:, -1] > np.maximum(_GAP_FACTOR * median, step)))
        self.serial, self.recent_tags = np.array(serial.max(initial=self.serial)), known[-_INTERVALS_KEPT - 1 :]
        return serial


class _Runs:
    """Finds unbroken runs in rows sorted by satellite and epoch, and leaves the open ones with the tracker."""

    def __init__(
        self, tracker: SignalTracker, satellite: Int[np.ndarray, " rows"], serial: Int[np.ndarray, " rows"]
    ) -> None:
        self.serial, self.satellite, self.tracker = serial, satellite, tracker
        self.first = np.diff(satellite, prepend=-1) != 0
        self.last = np.roll(self.first, -1)
        seen = satellite[self.first]
        previous = np.roll(serial, 1)
        previous[self.first] = tracker.last_seen[seen]
        self.follows = serial == previous + 1
        self.carried = tracker.run_start[seen]
        tracker.last_seen[seen], tracker.run_start[seen] = serial[self.last], _ABSENT

    def start(
        self, name: str | Combination, present: Bool[np.ndarray, " rows"], broken: Bool[np.ndarray, " rows"] | bool
    ) -> Int[np.ndarray, " rows"]:
        """The serial number of the epoch since which `name` has been present without a break."""
        carried = np.zeros_like(self.serial)
        carried[self.first] = self.carried[:, _COLUMN[name]]
        continues = self.follows & np.where(self.first, carried != _ABSENT, np.roll(present, 1)) & ~np.asarray(broken)
        ascending = self.satellite * _ABSENT  # keeps the running maximum within a satellite
        start = np.maximum.accumulate(np.where(continues, carried, self.serial) + ascending) - ascending
        start = np.where(present, start, _ABSENT)
        self.tracker.run_start[self.satellite[self.last], _COLUMN[name]] = start[self.last]
        return start


def _observables(observations: Observations, index: Int[np.ndarray, " rows"], runs: _Runs) -> dict[str, _Signal]:
    signals = {}
    for name in observations.values.keys() & _COLUMN.keys():
        value = observations.values[name][index]
        lock_lost = observations.lock_lost[name][index] if name in observations.lock_lost else False
        start = runs.start(name, np.isfinite(value), lock_lost)
        signals[name] = _Signal(value, np.full(len(index), _COLUMN[name]), start)
    return signals


def _pick(signals: list[_Signal], choice: Int[np.ndarray, " rows"]) -> _Signal:
    return _Signal(*(np.choose(choice, options) for options in zip(*signals, strict=True)))


def _combine(combination: Combination, kind: str, observables: dict[str, _Signal], rows: int) -> _Signal:
    """The combination's code or phase in metres, from each band's longest-running observable."""
    value, identity, since = np.zeros(rows), np.zeros(rows, np.int64), np.zeros(rows, np.int64)
    names = (observable_names(combination, kind, digit) for digit in combination.weights)
    bands = [[observables[name] for name in band if name in observables] for band in names]
    if not all(bands):
        return _Signal(np.full(rows, np.nan), identity, since)
    # C/A code is acquired before P code. Its head start must not count while there is no pair yet.
    paired = np.max([np.min([option.since for option in options], axis=0) for options in bands], axis=0) * (kind == "C")
    for options, weight, frequency in zip(bands, combination.weights.values(), combination.frequencies, strict=True):
        signal = _pick(options, np.argmin([np.maximum(option.since, paired) for option in options], axis=0))
        value += weight * (SPEED_OF_LIGHT / frequency if kind == "L" else 1.0) * signal.value
        identity, since = identity * len(_COLUMN) + signal.identity, np.maximum(since, signal.since)
    return _Signal(value, identity, since)


def _fill(
    rows: Shaped[np.ndarray, " rows"], candidates: list[Combination], observables: dict[str, _Signal], runs: _Runs
) -> None:
    codes, phases, ranks = [], [], []
    for combination in candidates:
        code, phase = (_combine(combination, kind, observables, len(rows)) for kind in "CL")
        if len(combination.bands) == 1:
            # GRAPHIC: the ionosphere delays the code by as much as it advances the phase.
            phase = _Signal((code.value + phase.value) / 2, phase.identity * len(_COLUMN) + code.identity, phase.since)
        has_code, has_phase = np.isfinite(code.value), np.isfinite(phase.value)
        # Code with phase comes before phase alone, and that before code alone.
        ranks.append(runs.start(combination, has_code & has_phase, False) + 2 * ~has_phase + ~has_code)
        codes.append(code)
        phases.append(phase)
    choice = np.argmin(ranks, axis=0)
    rows["code"] = _pick(codes, choice).value
    rows["phase"], rows["phase_signals"], rows["locked_since"] = _pick(phases, choice)
    indices = np.array([COMBINATIONS.index(combination) for combination in candidates])
    rows["combination"] = np.where(np.isfinite(rows["code"]) | np.isfinite(rows["phase"]), indices[choice], -1)


def _fill_strength(
    rows: Shaped[np.ndarray, " rows"], observations: Observations, index: Int[np.ndarray, " rows"]
) -> None:
    """Of each band's signals, the preferred one that has a strength gives it."""
    for number in np.unique(rows["combination"][rows["combination"] >= 0]):
        combination, chosen = COMBINATIONS[number], np.flatnonzero(rows["combination"] == number)
        for band, digit in enumerate(combination.bands):
            for name in reversed(observable_names(combination, "S", digit)):
                if name in observations.values:
                    strength = observations.values[name][index[chosen]]
                    rows["strength"][chosen[strength > 0], band] = strength[strength > 0]
