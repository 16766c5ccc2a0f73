"""What the readers share when they join records and files: limits, and tables of time by satellite."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from os import PathLike
from typing import Any, TypeVar

import numpy as np
from jaxtyping import Shaped

from jaxod._exceptions import EmptyFile, InputError, JaxodWarning

MAX_EPOCHS = 10_000_000
MAX_SPAN = np.timedelta64(400, "D")
MAX_TABLE_CELLS = 50_000_000
MAX_OBSERVED_VALUES = 200_000_000

Table = tuple[Shaped[np.ndarray, " epochs"], tuple[str, ...], list[Shaped[np.ndarray, "epochs satellites ..."]]]

Part = TypeVar("Part")

_IN_PARTS = "Read the data in parts, such as day by day."


def as_sources(sources: Any, wanted: str) -> list[Any]:
    """One source or many, as a list that is not empty. A Dataset iterates, but is one source."""
    single = isinstance(sources, str | PathLike) or hasattr(sources, "data_vars") or not isinstance(sources, Iterable)
    listed = [sources] if single else list(sources)
    if not listed:
        raise InputError(f"no {wanted} were given", "Name at least one file.")
    return listed


def read_each(sources: Iterable[Any], read: Callable[[Any], Part]) -> list[Part]:
    """What `read` makes of each source. Empty files are passed over with a warning, unless all are empty."""
    parts, empty = [], []
    for source in sources:
        try:
            parts.append(read(source))
        except EmptyFile as error:
            empty.append(error)
    if not parts:
        raise empty[0]
    for each in empty:
        warnings.warn(f"{each.file}: {each.cause}. It is left out.", JaxodWarning, stacklevel=3)
    return parts


def read_all(sources: Any, wanted: str, read: Callable[[Any], list[Part]]) -> list[Part]:
    """The parts that `read` finds in one source or many."""
    return [part for parts in read_each(as_sources(sources, wanted), read) for part in parts]


def source_names(groups: Iterable[Sequence[str]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for group in groups for name in group))


def check_extent(time: Shaped[np.ndarray, " epochs"], sources: Sequence[str], satellites: int = 1) -> None:
    """Refuse sorted epochs that are too many or too far apart, or whose table by satellite would be too large."""
    file = ", ".join(sources) or None
    if len(time) > MAX_EPOCHS:
        raise InputError(f"{len(time):,} epochs are more than the limit of {MAX_EPOCHS:,}", _IN_PARTS, file)
    if len(time) * satellites > MAX_TABLE_CELLS:
        cause = f"{len(time):,} epochs of {satellites} satellites are more than the limit of {MAX_TABLE_CELLS:,} values"
        raise InputError(cause, _IN_PARTS, file)
    if len(time) and time[-1] - time[0] > MAX_SPAN:
        first, last = time[[0, -1]].astype("datetime64[D]")
        cause = f"the epochs run from {first} to {last}, more than the limit of {MAX_SPAN}"
        raise InputError(cause, f"Check that the dates are right. {_IN_PARTS}", file)


def check_observed_values(rows: int, types: int, sources: Sequence[str]) -> None:
    if rows * types > MAX_OBSERVED_VALUES:
        cause = f"{rows:,} records of {types} types are more than the limit of {MAX_OBSERVED_VALUES:,} values"
        raise InputError(cause, _IN_PARTS, ", ".join(sources) or None)


def tabulate(
    time: Shaped[np.ndarray, " rows"],
    satellite: Shaped[np.ndarray, " rows"],
    columns: Sequence[Shaped[np.ndarray, "rows ..."]],
    sources: Sequence[str],
) -> Table:
    """Spread rows into tables of time by satellite. Gaps are NaN or False, and of repeated rows the last counts."""
    epochs, epoch = np.unique(time, return_inverse=True)
    names, name = np.unique(satellite, return_inverse=True)
    tables = _empty_tables(epochs, len(names), columns, 1, sources)
    for table, column in zip(tables, columns, strict=True):
        given = _is_given(column, 1)
        table[epoch[given], name[given]] = column[given]
    return epochs, tuple(names.tolist()), tables


def merge_tables(parts: Sequence[Table], sources: Sequence[str]) -> Table:
    """Join tables of time by satellite. Where they overlap, the one that starts last gives the values it has."""
    epochs = np.unique(np.concatenate([time for time, _, _ in parts]))
    names = sorted({name for _, satellites, _ in parts for name in satellites})
    tables = _empty_tables(epochs, len(names), parts[0][2], 2, sources)
    for time, satellites, columns in sorted(parts, key=lambda part: part[0][:1].tolist()):
        epoch, name = np.searchsorted(epochs, time), np.searchsorted(names, satellites)
        for table, column in zip(tables, columns, strict=True):
            given = np.nonzero(_is_given(column, 2))
            table[epoch[given[0]], name[given[1]]] = column[given]
    return epochs, tuple(names), tables


def _empty_tables(
    epochs: Shaped[np.ndarray, " epochs"],
    satellites: int,
    like: Sequence[np.ndarray],
    axes: int,
    sources: Sequence[str],
) -> list[np.ndarray]:
    check_extent(epochs, sources, satellites)
    return [
        np.full((len(epochs), satellites, *column.shape[axes:]), False if column.dtype == bool else np.nan)
        for column in like
    ]


def _is_given(column: np.ndarray, axes: int) -> np.ndarray:
    return column if column.dtype == bool else ~np.isnan(column).any(axis=tuple(range(axes, column.ndim)))
