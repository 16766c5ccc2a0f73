"""GNSS observations in long form, whatever file they came from."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.antenna_records import AntennaRecords
from jaxod._formats.merging import check_extent, check_observed_values, source_names

_ROUNDING = 0.01  # m or cycles: more than copies of one value differ by between formats


@dataclass(frozen=True)
class Observations:
    """One row for each satellite at each epoch, sorted by epoch and then by satellite. An epoch may have no rows."""

    time: Shaped[np.ndarray, " epochs"]
    """The receiver's tags: datetime64[ns] labelled in GPS time, strictly increasing."""
    epoch: Int[np.ndarray, " rows"]
    satellite: Shaped[np.ndarray, " rows"]
    values: dict[str, Float[np.ndarray, " rows"]]
    """By RINEX 3 code: code in m, phase in cycles, Doppler in Hz, strength as given. NaN where missing."""
    lock_lost: dict[str, Bool[np.ndarray, " rows"]]
    """For every phase in `values`: lock was lost since the previous observation."""
    sources: tuple[str, ...] = ()
    marker: str = ""
    marker_type: str = ""
    approximate_position: Float[np.ndarray, "3"] | None = None
    """Earth-fixed, in m. None where the file gives none, or zeros."""
    antenna: AntennaRecords | None = None


def is_phase(code: str) -> bool:
    return code.startswith("L")


def select_rows(observations: Observations, rows: Bool[np.ndarray, " rows"] | slice) -> Observations:
    """These rows, in the same epochs."""
    return replace(
        observations,
        epoch=observations.epoch[rows],
        satellite=observations.satellite[rows],
        values={code: column[rows] for code, column in observations.values.items()},
        lock_lost={code: column[rows] for code, column in observations.lock_lost.items()},
    )


def tidy_observations(raw: Observations) -> Observations:
    """Sort `raw` and fold its repeated epochs and rows into one. The first value wins; no lock flag is lost."""
    time, epoch_index = np.unique(raw.time, return_inverse=True)
    check_extent(time, raw.sources)
    names = np.array(sorted(set(raw.satellite.tolist())), "U3")
    name_index = np.searchsorted(names, raw.satellite)
    keys, row = np.unique(epoch_index[raw.epoch] * len(names) + name_index, return_inverse=True)
    epoch, name = np.divmod(keys, max(len(names), 1))
    values, lock_lost = {}, {}
    contradicted = np.zeros(len(keys), bool)
    for code, column in raw.values.items():
        given = np.flatnonzero(~np.isnan(column))[::-1]  # of repeated assignments the last one stays
        values[code] = np.full(len(keys), np.nan)
        values[code][row[given]] = column[given]
        differs = np.zeros(len(keys), bool)
        differs[row[np.abs(column - values[code][row]) > _ROUNDING]] = True
        if code.startswith("C"):
            contradicted |= differs
        if is_phase(code):
            lock_lost[code] = _seams(differs, name)
            lock_lost[code][row[raw.lock_lost[code]]] = True
    if contradicted.any():
        warnings.warn(
            f"{', '.join(raw.sources)}: {contradicted.sum()} records come twice with different ranges, first at "
            f"{time[epoch[contradicted][0]]}. The first of each is used. Check that all are from one antenna.",
            JaxodWarning,
            stacklevel=2,
        )
    return replace(raw, time=time, epoch=epoch, satellite=names[name], values=values, lock_lost=lock_lost)


def merge_observations(parts: Sequence[Observations], screen: Callable[[Observations], Observations]) -> Observations:
    """Join files of one receiver, in any order. Where they overlap, the one that starts first gives the values.

    `screen` may drop epochs before the span is checked.
    """
    parts = sorted(parts, key=lambda part: (part.time[:1].tolist(), part.sources))
    _check_markers(parts)
    return tidy_observations(screen(concatenate_observations(parts)))


def concatenate_observations(parts: Sequence[Observations]) -> Observations:
    """One part after the other, neither sorted nor rid of repeats."""
    first_epochs = np.cumsum([0, *(len(part.time) for part in parts[:-1])])
    codes = list(dict.fromkeys(code for part in parts for code in part.values))
    sources = source_names(part.sources for part in parts)
    check_observed_values(sum(len(part.epoch) for part in parts), len(codes), sources)
    return replace(
        parts[0],
        antenna=next((part.antenna for part in parts if part.antenna), None),
        time=np.concatenate([part.time for part in parts]),
        epoch=np.concatenate([part.epoch + first for part, first in zip(parts, first_epochs, strict=True)]),
        satellite=np.concatenate([part.satellite for part in parts]),
        values={
            code: np.concatenate([part.values.get(code, np.full(len(part.epoch), np.nan)) for part in parts])
            for code in codes
        },
        lock_lost={
            code: np.concatenate([part.lock_lost.get(code, np.zeros(len(part.epoch), bool)) for part in parts])
            for code in filter(is_phase, codes)
        },
        sources=sources,
    )


def _seams(differs: Bool[np.ndarray, " rows"], satellite: Int[np.ndarray, " rows"]) -> Bool[np.ndarray, " rows"]:
    """Overlapping files may count a phase from different zeros. It then jumps where the second takes over."""
    seams = np.zeros(len(differs), bool)
    if differs.any():
        order = np.argsort(satellite, kind="stable")
        before, after = order[:-1], order[1:]
        seams[after] = differs[before] & ~differs[after] & (satellite[before] == satellite[after])
    return seams


def _check_markers(parts: Sequence[Observations]) -> None:
    """One satellite's name may be spelt in several ways, so only files that also overlap are refused."""
    for first, second in pairwise(part for part in parts if part.marker and len(part.time)):
        if len({"".join(filter(str.isalnum, part.marker.upper())) for part in (first, second)}) > 1:
            cause = f"the files are from different receivers, {first.marker!r} and {second.marker!r}"
            files = ", ".join(first.sources + second.sources)
            if second.time[0] < first.time[-1]:
                raise InputError(cause, "Give the files of one satellite and one antenna.", files)
            warnings.warn(f"{files}: {cause}. They are read as one.", JaxodWarning, stacklevel=2)
