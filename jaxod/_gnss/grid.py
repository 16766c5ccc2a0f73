"""Decimation of observation epochs onto whole multiples of the step."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from jaxod._earth.timescales import GPS_EPOCH
from jaxod._exceptions import InputError
from jaxod._gnss.ephemeris import SECOND, nanoseconds
from jaxod._gnss.signals import ROW

MOST_EPOCHS = 1_000_000
LONGEST_SPAN_DAYS = 100

_ORIGIN = int(nanoseconds(GPS_EPOCH))
_WINDOW = SECOND // 2
# A tag at most this early counts as on the grid: its epoch does not wait for a nearer one.
# The filter's polynomial for the orbit holds no further back.
_OLDEST = 60 * SECOND
_ON_GRID = SECOND // 100


class GridEpochs(NamedTuple):
    time: Int[np.ndarray, " epochs"]  # ns
    tag_offset: Float[np.ndarray, " epochs"]  # s; 0 in an epoch without observations
    rows: Shaped[np.ndarray, " rows"]  # of type ROW, with `epoch` indexing `time`


@dataclass
class Decimator:
    """Gives each grid epoch one observation epoch, as soon as no later one can be a better choice."""

    # The latest observation epoch, which the next grid epoch may yet take. All three are empty at first.
    next_time: Int[np.ndarray, " one"] = field(default_factory=lambda: np.zeros(0, np.int64))
    last_tag: Int[np.ndarray, " one"] = field(default_factory=lambda: np.zeros(0, np.int64))
    last_rows: Shaped[np.ndarray, " rows"] = field(default_factory=lambda: np.zeros(0, ROW))

    def finished_times(self, tags: Int[np.ndarray, " tags"], step: int, final: bool) -> Int[np.ndarray, " epochs"]:
        """The grid times that `tags` would finish. With `final`, also one that only waits for a nearer tag."""
        tags = np.concatenate([self.last_tag, tags])
        if not len(tags):
            return tags
        first, end = self._first_time(tags, step), int(tags[-1]) + (_window(step) if final else _ON_GRID)
        if (end - first) // step > MOST_EPOCHS or end - first > LONGEST_SPAN_DAYS * 86_400 * SECOND:
            start, stop = np.datetime_as_string(np.array([first, end], "datetime64[ns]"), "s")
            raise InputError(
                f"the observations run from {start} to {stop}, which is more than {LONGEST_SPAN_DAYS} days or "
                f"{MOST_EPOCHS:,} steps of {step / SECOND:g} s",
                "Check the dates, or choose a part with `start` and `end`, or a longer step.",
            )
        return first + step * np.arange((end - first) // step + 1)

    def decimate(
        self,
        time: Int[np.ndarray, " epochs"],
        tags: Int[np.ndarray, " tags"],
        rows: Shaped[np.ndarray, " n"],
        step: int,
    ) -> GridEpochs:
        """Fill the grid epochs `time`, which `finished_times` gave for these `tags`."""
        epoch = np.concatenate([np.zeros(len(self.last_rows), np.int64), rows["epoch"] + len(self.last_tag)])
        tags, rows = np.concatenate([self.last_tag, tags]), np.concatenate([self.last_rows, rows])
        if not len(tags):
            return GridEpochs(time, np.zeros(0), rows)
        self.next_time = np.array([self._first_time(tags, step) + step * len(time)])
        self.last_tag, self.last_rows = tags[-1:], rows[epoch == len(tags) - 1]

        after = np.searchsorted(tags, time - _ON_GRID)
        candidates = np.clip([after - 1, after], 0, len(tags) - 1)
        offset = tags[candidates] - time
        eligible = (offset > max(_window(step) - step, -_OLDEST)) & (offset <= _window(step))
        nearer = np.argmin(np.where(eligible, np.abs(offset), 2 * step), axis=0), np.arange(len(time))
        filled = eligible[nearer]

        grid_epoch = np.full(len(tags), -1)
        grid_epoch[candidates[nearer][filled]] = np.flatnonzero(filled)
        rows["epoch"] = grid_epoch[epoch]
        return GridEpochs(time, np.where(filled, offset[nearer], 0) / SECOND, rows.compress(rows["epoch"] >= 0))

    def _first_time(self, tags: Int[np.ndarray, " tags"], step: int) -> int:
        if len(self.next_time):
            return int(self.next_time[0])
        earliest = int(tags[0]) - _window(step)
        return earliest + (_ORIGIN - earliest) % step


def _window(step: int) -> int:
    return min(_WINDOW, step // 2)
