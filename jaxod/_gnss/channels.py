"""Who gets which channel and which slot, and where passes and phase arcs begin."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int, Shaped

from jaxod._arc import SLOTS_PER_SYSTEM
from jaxod._gnss.constellations import SATELLITE_NUMBERS

_NONE = -1


def _by_satellite() -> Int[np.ndarray, " satellites"]:
    return np.full(SATELLITE_NUMBERS, _NONE)


class Placement(NamedTuple):
    channel: Int[np.ndarray, " rows"]  # -1 for a row that found none
    slot: Int[np.ndarray, " rows"]  # among the constellation's slots
    new_satellite: Bool[np.ndarray, " rows"]
    new_pass: Bool[np.ndarray, " rows"]
    new_phase_arc: Bool[np.ndarray, " rows"]


@dataclass
class ChannelAllocation:
    """Hands out channels and slots.

    A satellite keeps its channel through its pass. Newcomers take the lowest free channels, in the order of their
    numbers, and wait when none is free.
    """

    channel: Int[np.ndarray, " satellites"] = field(default_factory=_by_satellite)
    slot: Int[np.ndarray, " satellites"] = field(default_factory=_by_satellite)
    released: Int[np.ndarray, " satellites"] = field(default_factory=_by_satellite)  # when its last pass ended, ns
    # Of the phase one step earlier; -1 where there was none.
    phase_signals: Int[np.ndarray, " satellites"] = field(default_factory=_by_satellite)
    locked_since: Int[np.ndarray, " satellites"] = field(default_factory=_by_satellite)
    channels_used: Int[np.ndarray, ""] = field(default_factory=lambda: np.array(0))

    def place(
        self, time: Int[np.ndarray, " epochs"], rows: Shaped[np.ndarray, " rows"], limit: int | None
    ) -> Placement:
        """Place the usable `rows` of the consecutive grid epochs `time` on at most `limit` channels."""
        epoch, satellite = rows["epoch"], rows["satellite"]
        in_view = np.zeros((len(time) + 1, SATELLITE_NUMBERS), bool)
        in_view[0], in_view[epoch + 1, satellite] = self.channel >= 0, True

        # Nothing moves between the epochs at which a satellite comes or goes.
        eventful = (in_view[1:] != in_view[:-1]).any(axis=1)
        channels, slots = [self.channel.copy()], [self.slot.copy()]
        for index in np.flatnonzero(eventful):
            self._rearrange(in_view[index + 1], int(time[index]), limit or SATELLITE_NUMBERS)
            channels.append(self.channel.copy())
            slots.append(self.slot.copy())
        channel, slot = np.array(channels), np.array(slots)
        now = np.cumsum(eventful)[epoch]
        before = now - eventful[epoch]

        held = channel[now, satellite] >= 0
        continues = self._phase_continues(len(time), rows, held & np.isfinite(rows["phase"]))
        return Placement(
            channel[now, satellite],
            slot[now, satellite],
            new_satellite=slot[before, satellite] < 0,
            new_pass=channel[before, satellite] < 0,
            new_phase_arc=~continues,
        )

    def _rearrange(self, in_view: Bool[np.ndarray, " satellites"], time: int, limit: int) -> None:
        gone = (self.channel >= 0) & ~in_view
        self.channel[gone], self.released[gone] = _NONE, time
        for satellite in np.flatnonzero(in_view & (self.channel < 0)).tolist():
            channel = _lowest_free(self.channel)
            if channel < limit and self._take_slot(satellite, in_view):
                self.channel[satellite] = channel
                self.channels_used = np.array(max(int(self.channels_used), channel + 1))

    def _take_slot(self, satellite: int, in_view: Bool[np.ndarray, " satellites"]) -> bool:
        if self.slot[satellite] >= 0:
            return True
        constellation = satellite // 100 * 100 + np.arange(100)
        slot = _lowest_free(self.slot[constellation])
        if slot == SLOTS_PER_SYSTEM:
            absent = constellation[(self.slot[constellation] >= 0) & ~in_view[constellation]]
            if not len(absent):
                return False
            longest_unseen = absent[np.argmin(self.released[absent])]
            slot, self.slot[longest_unseen] = self.slot[longest_unseen], _NONE
        self.slot[satellite] = slot
        return True

    def _phase_continues(
        self, epochs: int, rows: Shaped[np.ndarray, " rows"], has_phase: Bool[np.ndarray, " rows"]
    ) -> Bool[np.ndarray, " rows"]:
        epoch, continues = rows["epoch"], has_phase.copy()
        satellites, column = np.unique(rows["satellite"], return_inverse=True)
        for name in ("phase_signals", "locked_since"):
            latest = getattr(self, name)
            table = np.full((epochs + 1, len(satellites)), _NONE)
            table[0], table[epoch + 1, column] = latest[satellites], np.where(has_phase, rows[name], _NONE)
            continues &= table[epoch, column] == rows[name]
            if epochs:
                latest[:] = _NONE
                latest[satellites] = table[-1]
        return continues


def _lowest_free(taken: Int[np.ndarray, " holders"]) -> int:
    return int(np.argmin(np.bincount(taken[taken >= 0], minlength=len(taken) + 1)))
