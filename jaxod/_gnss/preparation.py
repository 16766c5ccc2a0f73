"""From observations and an ephemeris to the filter's epochs, in pieces of any size."""

import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from jaxod._arc import SLOTS_PER_SYSTEM, Epoch, Fix, Setup, empty_channels
from jaxod._constants import SYSTEMS
from jaxod._earth.iers_table import OrientationTable
from jaxod._earth.orientation import environment_at
from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.observations import Observations
from jaxod._gnss.broadcast import BroadcastEphemeris
from jaxod._gnss.channels import ChannelAllocation
from jaxod._gnss.constellations import SATELLITE_NUMBERS
from jaxod._gnss.emission import Emission, EmissionTimer
from jaxod._gnss.ephemeris import SECOND, Ephemeris, nanoseconds
from jaxod._gnss.first_fix import FirstFixSearch
from jaxod._gnss.grid import Decimator, GridEpochs
from jaxod._gnss.phase_scale import PhaseScaleCheck
from jaxod._gnss.point_fix import point_fix
from jaxod._gnss.record_changes import Changes, RecordFollower
from jaxod._gnss.signals import SignalTracker, wind_up_length
from jaxod._gnss.spans import slice_epochs

SHORTEST_STEP, LONGEST_STEP = 0.1, 300.0  # s
MOST_CHANNELS = SLOTS_PER_SYSTEM * len(SYSTEMS)

_STATE_VERSION = 1
# The error (m) of a sound code value: ionosphere-free, and with the ionosphere in it.
_CODE_SIGMA, _SINGLE_FREQUENCY_CODE_SIGMA = 3.0, 6.0


def _counts() -> Int[np.ndarray, " satellites"]:
    return np.zeros(SATELLITE_NUMBERS, np.int64)


@dataclass
class Tally:
    """How many observations each satellite had on the grid, and how many were left out for each reason."""

    observed: Int[np.ndarray, " satellites"] = field(default_factory=_counts)
    no_signals: Int[np.ndarray, " satellites"] = field(default_factory=_counts)
    no_ephemeris: Int[np.ndarray, " satellites"] = field(default_factory=_counts)
    no_channel: Int[np.ndarray, " satellites"] = field(default_factory=_counts)


class Preparation:
    """Turns observations into the filter's epochs. How the observations are cut into pieces makes no difference.

    With `channels=None` there are always enough channels, so a later piece may come out wider than an earlier one.
    """

    def __init__(
        self,
        *,
        step: float = 30.0,
        systems: str | Iterable[str] = ("G",),
        single_frequency: bool = False,
        channels: int | None = None,
        orientation: OrientationTable | None = None,
    ) -> None:
        self.step, self.systems = checked_step(step), checked_systems(systems)
        self.single_frequency, self.channels = bool(single_frequency), checked_channels(channels)
        self.orientation, self.tally, self.phase_scale = orientation, Tally(), PhaseScaleCheck()
        self._signals, self._grid, self._timer = SignalTracker(), Decimator(), EmissionTimer()
        self._search, self._allocation, self._records = FirstFixSearch(), ChannelAllocation(), RecordFollower()

    @property
    def start(self) -> Fix | None:
        """The first fix, once there is one."""
        state: Any = self._search.state
        return Fix(state[:3], state[3:6], state[6, ...], state[7, ...]) if self._search.found else None

    def setup(self, ephemeris: Ephemeris) -> Setup:
        clock_interval: Any = np.array(ephemeris.clock_interval)
        precise = not isinstance(ephemeris, BroadcastEphemeris)
        return Setup(self.step, self.systems, self.single_frequency, precise, clock_interval)

    def feed(self, observations: Observations, ephemeris: Ephemeris, *, final: bool = False) -> Epoch:
        """Take the next observations, and give the grid epochs that they finish: none, one or many.

        `ephemeris` holds at least what is valid at these epochs and was transmitted by then. `final` says that no
        more observations follow, which releases an epoch that still waits for a nearer tag.
        """
        observations = self._only_new(observations)
        tags, step = nanoseconds(observations.time), round(self.step * SECOND)
        time = self._grid.finished_times(tags, step, final)
        environment = environment_at(time.astype("datetime64[ns]"), self.orientation)
        tracked = self._signals.track(observations, self.systems, self.single_frequency, step)
        grid = self._grid.decimate(time, tags, tracked, step)
        self._count(self.tally.observed, grid.rows)
        grid = grid._replace(rows=self._keep(grid.rows, grid.rows["combination"] >= 0, self.tally.no_signals))
        self.phase_scale.screen(grid.rows, len(time), self.step)

        emission = self._timer.emit(grid, ephemeris, environment)
        usable = np.isfinite(emission.clock)
        grid = grid._replace(rows=self._keep(grid.rows, usable, self.tally.no_ephemeris))
        emission = emission.select(usable)

        running = np.arange(len(time)) >= self._first_running_epoch(grid, emission)
        used = running[grid.rows["epoch"]]
        channels = self._fill_channels(time, grid.rows.compress(used), emission.select(used), ephemeris)
        leaves: dict[str, Any] = {"time": time, "running": running, "tag_offset": grid.tag_offset, **channels}
        return Epoch(environment=environment, **leaves)

    def restart(self) -> None:
        """Forget all observations so far."""
        for name, stage in vars(self).items():
            if dataclasses.is_dataclass(stage) and not isinstance(stage, type):
                setattr(self, name, type(stage)())

    def turn(self, rotation: Float[np.ndarray, "3 3"]) -> None:
        """Take the first fix, or the search for it, into the GCRF of another Earth orientation."""
        self._search.turn(rotation)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """The settings and the whole state, as `np.savez` takes them."""
        arrays = {
            "format_version": _STATE_VERSION,
            "step": self.step,
            "systems": self.systems,
            "single_frequency": self.single_frequency,
            "channels": self.channels or 0,
        }
        for name, stage in self._stages().items():
            arrays |= {f"{name}.{each.name}": getattr(stage, each.name) for each in dataclasses.fields(stage)}
        return {name: np.array(value) for name, value in arrays.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Preparation":
        """Go on where the preparation that gave `arrays` stood."""
        if not cls().to_arrays().keys() <= set(arrays) or arrays["format_version"] != _STATE_VERSION:
            raise InputError("this is not a saved state of this version of jaxod", "Start afresh without it.")
        preparation = cls(
            step=float(arrays["step"]),
            systems=arrays["systems"].tolist(),
            single_frequency=bool(arrays["single_frequency"]),
            channels=int(arrays["channels"]) or None,
        )
        for name, stage in preparation._stages().items():
            for each in dataclasses.fields(stage):
                setattr(stage, each.name, np.array(arrays[f"{name}.{each.name}"]))
        return preparation

    def _stages(self) -> dict[str, Any]:
        return {name.lstrip("_"): stage for name, stage in vars(self).items() if dataclasses.is_dataclass(stage)}

    def _only_new(self, observations: Observations) -> Observations:
        old = int(np.sum(nanoseconds(observations.time)[:, None] <= self._grid.last_tag))
        if old:
            message = f"{old} observation epochs are no later than one already taken, and are left out."
            warnings.warn(message, JaxodWarning, stacklevel=3)
        return slice_epochs(observations, old, len(observations.time))

    @staticmethod
    def _count(counts: Int[np.ndarray, " satellites"], rows: Shaped[np.ndarray, " rows"]) -> None:
        counts += np.bincount(rows["satellite"], minlength=SATELLITE_NUMBERS)

    def _keep(
        self, rows: Shaped[np.ndarray, " rows"], kept: Bool[np.ndarray, " rows"], others: Int[np.ndarray, " satellites"]
    ) -> Shaped[np.ndarray, " kept"]:
        self._count(others, rows.compress(~kept))
        return rows.compress(kept)

    def _first_running_epoch(self, grid: GridEpochs, emission: Emission) -> int:
        """Search on for the first fix, if need be. The filter runs from the epoch after it."""
        if self._search.found:
            return 0
        sigma = _SINGLE_FREQUENCY_CODE_SIGMA if self.single_frequency else _CODE_SIGMA
        with_code = np.flatnonzero(np.isfinite(grid.rows["code"]))
        bounds = np.searchsorted(grid.rows["epoch"][with_code], np.arange(len(grid.time) + 1))
        for epoch in np.flatnonzero(np.diff(bounds) >= 4):
            if not self._search.take_turn(grid.time[epoch]):
                continue
            index = with_code[bounds[epoch] : bounds[epoch + 1]]
            emitters, ranges = emission.select(index).for_code(grid.rows["code"][index], grid.tag_offset[epoch])
            fix = point_fix(emitters, ranges, grid.rows["satellite"][index] // 100, sigma * self._search.leniency)
            if fix is not None:
                self._search.add(grid.time[epoch], grid.tag_offset[epoch], fix)
            if self._search.found:
                return int(epoch) + 1
        return len(grid.time)

    def _fill_channels(
        self,
        time: Int[np.ndarray, " epochs"],
        rows: Shaped[np.ndarray, " rows"],
        emission: Emission,
        ephemeris: Ephemeris,
    ) -> dict[str, np.ndarray]:
        """The fields of `Epoch` that have a channel axis."""
        placement = self._allocation.place(time, rows, self.channels)
        placed = placement.channel >= 0
        rows, emission = self._keep(rows, placed, self.tally.no_channel), emission.select(placed)
        channel, slot, new_satellite, new_pass, new_phase_arc = (column[placed] for column in placement)
        epoch, satellite = rows["epoch"], rows["satellite"]
        if isinstance(ephemeris, BroadcastEphemeris) and len(time):
            changes = self._records.follow(ephemeris, time, epoch, satellite, rows["combination"])
        else:
            changes = Changes.none(len(rows))
        new_satellite |= changes.broken
        system = np.searchsorted([SYSTEMS.index(system) for system in self.systems], satellite // 100)
        values = {
            "satellite": satellite,
            "slot": SLOTS_PER_SYSTEM * system + slot,
            "code": np.nan_to_num(rows["code"]),
            "phase": np.nan_to_num(rows["phase"]),
            "has_code": np.isfinite(rows["code"]),
            "has_phase": np.isfinite(rows["phase"]),
            "wind_up_length": wind_up_length(rows["combination"]),
            "signal_strength": rows["strength"],
            "new_satellite": new_satellite,
            "new_pass": new_pass,
            "new_phase_arc": new_phase_arc,
            "new_ephemeris": changes.changed,
            "ephemeris_jump": np.where(new_satellite[:, None], 0.0, changes.jump),
            "emit_offset": emission.offset,
            "emitter_position": emission.position,
            "emitter_velocity": emission.velocity,
            "emitter_clock": emission.clock,
        }
        needed = max(int(self._allocation.channels_used), 1)
        channels = empty_channels((len(time), self.channels or needed + needed % 2))
        for name, table in channels.items():
            table[epoch, channel] = values[name]
        return channels


def checked_step(step: float) -> float:
    if isinstance(step, bool) or not isinstance(step, Real) or not SHORTEST_STEP <= float(step) <= LONGEST_STEP:
        raise InputError(
            f"a step of {step!r} cannot be used", f"Give {SHORTEST_STEP:g} to {LONGEST_STEP:g} seconds, such as 30."
        )
    return round(float(step), 9)


def checked_channels(channels: int | None) -> int | None:
    if channels is None:
        return None
    if not isinstance(channels, Integral) or not 4 <= int(channels) <= MOST_CHANNELS:
        raise InputError(f"{channels!r} channels cannot be used", f"Give a whole number from 4 to {MOST_CHANNELS}.")
    return int(channels)


def checked_systems(systems: str | Iterable[str]) -> tuple[str, ...]:
    """Letters as a list, or as text like "GE" or "G,E", in the order of `SYSTEMS`."""
    letters = {str(letter).upper() for letter in systems} - {",", " "} if isinstance(systems, Iterable) else set()
    if not letters or not letters <= set(SYSTEMS):
        raise InputError(
            f"the constellations {systems!r} cannot be used", "Choose among G (GPS), E (Galileo) and C (BeiDou-3)."
        )
    return tuple(system for system in SYSTEMS if system in letters)
