"""One epoch of observations as plain dictionaries, to and from the readers' container."""

import re
from collections.abc import Collection, Iterator, Mapping
from numbers import Real

import numpy as np

from jaxod._exceptions import InputError
from jaxod._formats.observations import Observations, is_phase
from jaxod._gnss.spans import slice_epochs

Values = Mapping[str, Mapping[str, float | None]]
LockLost = Mapping[str, Collection[str]]
PlainEpoch = tuple[np.datetime64, dict[str, dict[str, float]], dict[str, list[str]]]

_SATELLITE = re.compile(r"[A-Z][0-9]{2}")
_CODE = re.compile(r"[A-Z][0-9][A-Z]")
_LARGEST_VALUE = 1e12  # m or cycles; RINEX has room for a hundredth of it
_VALUES_FORM = 'Write them like {"G05": {"C1C": 20143210.5, "L1C": 105853412.25}}, with RINEX 3 codes.'
_LOCK_FORM = 'Name the phases of each satellite, like {"G05": ["L1C", "L2W"]}.'


def plain_epochs(observations: Observations) -> Iterator[PlainEpoch]:
    """Time tag, values and lost locks of each epoch. Types without a RINEX 3 code are left out."""
    codes = list(filter(_CODE.fullmatch, observations.values))
    for index, time in enumerate(observations.time):
        epoch = slice_epochs(observations, index, index + 1)
        values, lock_lost = {}, {}
        for row, name in enumerate(epoch.satellite.tolist()):
            given = {code: float(epoch.values[code][row]) for code in codes}
            values[name] = {code: value for code, value in given.items() if not np.isnan(value)}
            if lost := [code for code in filter(is_phase, codes) if epoch.lock_lost[code][row]]:
                lock_lost[name] = lost
        yield time, values, lock_lost


def as_observations(time: np.datetime64, values: Values, lock_lost: LockLost) -> Observations:
    """As in RINEX, zero stands for a missing value."""
    _check_values(values)
    _check_locks(lock_lost)
    names = sorted(values)
    columns = {}
    for code in {code for signals in values.values() for code in signals}:
        column = np.array([values[name].get(code) for name in names], float)
        columns[code] = np.where((column != 0) & (np.abs(column) < _LARGEST_VALUE), column, np.nan)
    flags = {code: np.array([code in lock_lost.get(name, ()) for name in names]) for code in filter(is_phase, columns)}
    return Observations(np.array([time]), np.zeros(len(names), np.int64), np.array(names, "U3"), columns, flags)


def _check_values(values: Values) -> None:
    if not isinstance(values, Mapping) or not all(isinstance(signals, Mapping) for signals in values.values()):
        raise InputError("the observations are not a dictionary of dictionaries", _VALUES_FORM)
    for name, signals in values.items():
        if not _matches(_SATELLITE, name):
            raise InputError(f"{name!r} is not a satellite's name", _VALUES_FORM)
        for code, value in signals.items():
            if not _matches(_CODE, code):
                raise InputError(f"{code!r} of {name} is not an observation code", _VALUES_FORM)
            if value is not None and not isinstance(value, Real):
                raise InputError(f"{code} of {name} is {value!r}, not a number", _VALUES_FORM)


def _check_locks(lock_lost: LockLost) -> None:
    if not isinstance(lock_lost, Mapping):
        raise InputError("`lock_lost` is not a dictionary", _LOCK_FORM)
    for name, codes in lock_lost.items():
        are_phases = isinstance(codes, Collection) and all(_matches(_CODE, code) and is_phase(code) for code in codes)
        # A dictionary of flags would count its false ones too.
        if not _matches(_SATELLITE, name) or not are_phases or isinstance(codes, Mapping):
            raise InputError(f"{name!r}: {codes!r} in `lock_lost` is not understood", _LOCK_FORM)


def _matches(pattern: re.Pattern[str], text: object) -> bool:
    return isinstance(text, str) and pattern.fullmatch(text) is not None
