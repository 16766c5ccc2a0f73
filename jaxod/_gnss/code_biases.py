"""Code observations, corrected for the GNSS satellites' biases so that they agree with the clocks."""

import dataclasses
import warnings

import numpy as np
from jaxtyping import Float, Shaped

from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.biases import Biases
from jaxod._formats.observations import Observations
from jaxod._gnss.constellations import CONSTELLATIONS, Combination, satellite_numbers
from jaxod._gnss.spans import describe_span

Values = Float[np.ndarray, " rows"]
Times = Shaped[np.ndarray, " rows"]

# Code biases change by some centimetres in a month, so last month's serve.
LONGEST_EXTENSION = np.timedelta64(31, "D")

# For each band, the signals that the clocks and the broadcast group delays refer to, the preferred first.
_CLOCK_SIGNALS: dict[str, dict[str, tuple[str, ...]]] = {
    "G": {"1": ("C1W",), "2": ("C2W",)},
    "E": {"1": ("C1C", "C1X"), "5": ("C5Q", "C5X"), "7": ("C7Q", "C7X")},
    "C": {"2": ("C2I",), "6": ("C6I",)},
}
# RINEX has several names for tracking the P code.
_P_CODE = str.maketrans("PYD", "WWW")


def without_code_biases(observations: Observations, biases: Biases, *, broadcast: bool) -> Observations:
    """With the `broadcast` ephemeris, only the differences within a band: it has its own group delays.

    The phase needs no correction, as its float ambiguity takes up a bias.
    """
    values = {code: column.copy() for code, column in observations.values.items()}
    lacking: dict[str, list[str]] = {}
    corrected, files = False, ", ".join(biases.sources)
    names = np.unique(observations.satellite)
    for name in names[satellite_numbers(names) > 0].tolist():
        rows = np.flatnonzero(observations.satellite == name)
        records, time = biases.records[biases.records["satellite"] == name], observations.time[observations.epoch[rows]]
        known = _signal_biases(name[0], records, time, broadcast)
        for code in filter(lambda code: _is_corrected(name[0], code, broadcast), values):
            bias = known.get(code.translate(_P_CODE) if name[0] == "G" else code, np.full(len(rows), np.nan))
            observed = np.isfinite(values[code][rows])
            values[code][rows] -= np.nan_to_num(bias)
            corrected |= np.isfinite(bias[observed]).any()
            if np.isnan(bias[observed]).any():
                lacking.setdefault(code, []).append(name)
    span = np.array([biases.records["start"].min(), biases.records["end"].max()])
    if not corrected:
        cause = f"the biases, {describe_span(span)}, hold for none of the signals observed "
        raise InputError(cause + describe_span(observations.time), "Give those of that day.", files)
    notices = [f"no bias of {code} is given for {', '.join(names)}" for code, names in lacking.items()]
    if notices:
        warnings.warn(f"{files}: {'; '.join(notices)}. Those codes stay as they are.", JaxodWarning, stacklevel=2)
    if max(span[0] - observations.time[0], observations.time[-1] - span[1]) > np.timedelta64(1, "h"):
        message = f"{files}: the biases are {describe_span(span)}. Outside that span the nearest are used."
        warnings.warn(message, JaxodWarning, stacklevel=2)
    return dataclasses.replace(observations, values=values)


def _is_corrected(system: str, code: str, broadcast: bool) -> bool:
    bands = _CLOCK_SIGNALS[system] if broadcast else CONSTELLATIONS[system].bands
    return len(code) == 3 and code[0] == "C" and code[1] in bands


def _signal_biases(system: str, records: np.ndarray, time: Times, broadcast: bool) -> dict[str, Values]:
    """One satellite's bias of each signal in m; NaN where it is not known."""
    pairs = sorted(set(zip(records["signal"].tolist(), records["other"].tolist(), strict=True)))
    given = {
        pair: _valid_at(records[(records["signal"] == pair[0]) & (records["other"] == pair[1])], time) for pair in pairs
    }
    known = _spread({signal: values for (signal, other), values in given.items() if not other}, given)
    if not known and given:
        known = _from_differences(system, given, len(time))
    if not broadcast:
        return known
    references = {band: _first_known(known, signals) for band, signals in _CLOCK_SIGNALS[system].items()}
    return {
        signal: values - known[reference]
        for signal, values in known.items()
        if (reference := references.get(signal[1]))
    }


def _from_differences(system: str, given: dict[tuple[str, str], Values], rows: int) -> dict[str, Values]:
    """Differences leave one bias open. The clocks settle it: their ionosphere-free combination has none."""
    weights = Combination(system, CONSTELLATIONS[system].combinations[0]).weights
    named = {signal for pair in given for signal in pair}
    usable = np.where(np.isfinite(list(given.values())).any(axis=0), np.zeros(rows), np.nan)
    first, second = (_CLOCK_SIGNALS[system][band] for band in weights)
    choices = list(zip(first, second, strict=True))
    start, other = next((pair for pair in choices if pair[0] in named), choices[0])
    known = _spread({start: usable}, given)
    if other not in known:  # as with P1-C1 alone
        return _spread(known | {other: usable}, given)
    shift = list(weights.values())[1] * known[other]
    return {signal: values - shift for signal, values in known.items()}


def _spread(known: dict[str, Values], given: dict[tuple[str, str], Values]) -> dict[str, Values]:
    """Add every signal that a chain of differences links with a known one, by the shortest chain."""
    while True:
        found = {second: known[first] - each for (first, second), each in given.items() if second and first in known}
        found |= {first: known[second] + each for (first, second), each in given.items() if second in known}
        if found.keys() <= known.keys():
            return known
        known = found | known


def _first_known(known: dict[str, Values], signals: tuple[str, ...]) -> str | None:
    return next((signal for signal in signals if signal in known), None)


def _valid_at(records: np.ndarray, time: Times) -> Values:
    """The value that began last before each time, so that nothing looks ahead; before them all, the first."""
    records = records[np.argsort(records["start"], kind="stable")]
    chosen = records[np.maximum(np.searchsorted(records["start"], time, side="right") - 1, 0)]
    near = (time >= chosen["start"] - LONGEST_EXTENSION) & (time <= chosen["end"] + LONGEST_EXTENSION)
    return np.where(near, chosen["value"], np.nan)
