"""Parts of a set of observations, by epoch or by time."""

import dataclasses
import datetime
import warnings

import numpy as np

from jaxod._exceptions import InputError
from jaxod._formats.observations import Observations, select_rows

Moment = str | np.datetime64 | datetime.date


def slice_epochs(observations: Observations, first: int, stop: int) -> Observations:
    """The epochs from index `first` up to, but without, `stop`."""
    part = select_rows(observations, slice(*np.searchsorted(observations.epoch, [first, stop])))
    return dataclasses.replace(part, time=observations.time[first:stop], epoch=part.epoch - first)


def between(observations: Observations, start: Moment | None, end: Moment | None) -> Observations:
    """The epochs tagged from `start` to `end`, both included. There must be some."""
    time = observations.time
    first = 0 if start is None else int(np.searchsorted(time, gps_time(start, "start")))
    stop = len(time) if end is None else int(np.searchsorted(time, gps_time(end, "end"), side="right"))
    if not len(time):
        raise InputError("there are no observations", "Give a file that holds some.")
    if first >= stop:
        raise InputError(
            f"the observations, {describe_span(time)}, have no epoch from start={start} to end={end}",
            "Choose `start` and `end` within them, in GPS time.",
        )
    return slice_epochs(observations, first, stop)


def describe_span(time: np.ndarray) -> str:
    first, last = np.datetime_as_string(time[[0, -1]], "s")
    return f"from {first} to {last}"


def gps_time(moment: Moment, name: str) -> np.datetime64:
    refusal = InputError(f"{name}={moment!r} is not a time", "Write GPS time like 2007-03-21T06:00, without a zone.")
    if not isinstance(moment, Moment):
        raise refusal
    try:
        with warnings.catch_warnings(action="error"):  # NumPy only warns of a zone, and takes it for UTC
            time = np.datetime64(moment)
    except (ValueError, Warning):
        raise refusal from None
    # Nanoseconds wrap around silently outside these years.
    if not np.datetime64("1700") < time.astype("datetime64[D]") < np.datetime64("2200"):
        raise refusal
    return time.astype("datetime64[ns]")
