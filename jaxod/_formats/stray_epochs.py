"""Epochs whose date cannot be right, as receivers write them before they know the time."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxod._exceptions import JaxodWarning
from jaxod._formats.dates import SECOND, Times
from jaxod._formats.merging import MAX_SPAN
from jaxod._formats.observations import Observations, select_rows

# So many epochs in a row may share one wrong date, and a jump of so many seconds is a reason to doubt it.
MOST_STRAYS, SUSPECT_JUMP = 10, 3600.0
# How far (s) from the bulk a group of at most so many epochs must lie to be stray.
_ISOLATION = ((SUSPECT_JUMP, 2), (6 * 3600.0, MOST_STRAYS), (30 * 86_400.0, np.inf))
# A group with more than this share of the largest group's epochs is part of the bulk.
_BULK_SHARE = 0.25
# A jump out of the file's order and back is a wrong date, if it is longer than this, s.
DETOUR = 600.0
_LISTED = 5


def without_strays(raw: Observations, line: Int[np.ndarray, " epochs"] | None = None) -> Observations:
    """`raw`, whose epochs are in the file's order, less those far from all others. `line` is where each stands."""
    if len(raw.time) < 2:
        return raw
    seconds = (raw.time - raw.time.min()) / SECOND
    stray = _on_detour(seconds)
    stray[~stray] = _isolated(seconds[~stray])
    if not stray.any():
        return raw
    _warn(raw.time[stray], None if line is None else line[stray], raw.sources)
    kept = select_rows(raw, ~stray[raw.epoch])
    return replace(kept, time=raw.time[~stray], epoch=(np.cumsum(~stray) - 1)[kept.epoch])


def near_the_bulk(time: Times, line: Int[np.ndarray, " rows"], sources: Sequence[str]) -> Bool[np.ndarray, " rows"]:
    """The rows of a product to keep. Its gaps may be true, so rows go only where the span is too long with them."""
    stray = np.zeros(len(time), bool)
    if np.ptp(time) > MAX_SPAN and (stray := _isolated((time - time.min()) / SECOND)).any():
        epochs, first = np.unique(time[stray], return_index=True)
        _warn(epochs, line[stray][first], sources)
    return ~stray


def _warn(time: Times, line: Int[np.ndarray, " epochs"] | None, sources: Sequence[str]) -> None:
    dates = np.datetime_as_string(time[:_LISTED], "s").tolist()
    places = dates if line is None else [f"{date} on line {at}" for date, at in zip(dates, line, strict=False)]
    more = f" and {len(time) - _LISTED} more" * (len(time) > _LISTED)
    file = ", ".join(sources) + ("" if line is None else f":{line[0]}") or "The observations"
    message = f"{file}: stray epochs, dated far from the others, are left out: {', '.join(places)}{more}."
    warnings.warn(message, JaxodWarning, stacklevel=3)


def _on_detour(seconds: Float[np.ndarray, " epochs"]) -> Bool[np.ndarray, " epochs"]:
    """A few epochs after which the file goes on where it left off."""
    stray = np.zeros(len(seconds), bool)
    jumps = np.flatnonzero(np.abs(np.diff(seconds)) > DETOUR)
    for away, back in pairwise(jumps):
        if back - away <= MOST_STRAYS and not stray[away] and 0 <= seconds[back + 1] - seconds[away] <= DETOUR:
            stray[away + 1 : back + 1] = True
    if len(jumps):  # at the file's ends there is no way back, but the order still tells
        first, last = jumps[[0, -1]]
        stray[0] |= first == 0 and seconds[1] < seconds[0] and not stray[1]
        stray[-1] |= last == len(seconds) - 2 and seconds[-1] < seconds[-2] and not stray[-2]
    return stray & (stray.mean() <= _BULK_SHARE)  # more is a file in no order


def _isolated(seconds: Float[np.ndarray, " epochs"]) -> Bool[np.ndarray, " epochs"]:
    """Small groups before or after the bulk. Those between its parts are kept: they lengthen nothing."""
    time, index = np.unique(seconds, return_inverse=True)
    stray = np.zeros(len(time), bool)
    for distance, most in _ISOLATION:
        group = np.cumsum(np.diff(time, prepend=time[0]) > distance)
        size = np.bincount(group)
        bulk = np.flatnonzero(size > min(most, _BULK_SHARE * size.max()))
        if len(bulk):
            stray |= (group < bulk[0]) | (group > bulk[-1])
    return stray[index]
