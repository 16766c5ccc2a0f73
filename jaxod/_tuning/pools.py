"""Where the days wait between evaluations, so that memory does not grow with their number."""

import contextlib
import functools
import pickle
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Protocol

from jaxod._runtime.cluster import connect, result_of, submit
from jaxod._runtime.cores import usable_cores
from jaxod._runtime.pickling import dumps

# Each holds a day and its gradient in memory.
_MOST_THREADS = 4


class Pool(Protocol):
    def keep(self, make: Callable[[Any], Any], sources: Sequence[Any]) -> None:
        """Hold `make(source)` for each source, in place of what was held."""

    def each(self, function: Callable[[Any], Any]) -> list[Any]:
        """`function` of each thing held, in order."""


class _InMemory:
    def keep(self, make: Callable[[Any], Any], sources: Sequence[Any]) -> None:
        self._held = [make(source) for source in sources]

    def each(self, function: Callable[[Any], Any]) -> list[Any]:
        return [function(held) for held in self._held]


class _OnDisk:
    """In a private temporary folder, which only this process writes."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def keep(self, make: Callable[[Any], Any], sources: Sequence[Any]) -> None:
        self._paths = [self._folder / f"{index}.pickle" for index in range(len(sources))]
        for path, source in zip(self._paths, sources, strict=True):
            path.write_bytes(_packed(make, source))

    def each(self, function: Callable[[Any], Any]) -> list[Any]:
        with ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS)) as threads:
            return list(threads.map(lambda path: _unpacked(function, path.read_bytes()), self._paths))


class _OnCluster:
    """On dask's workers. What a lost worker held is computed again from its source."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def keep(self, make: Callable[[Any], Any], sources: Sequence[Any]) -> None:
        self._futures = [submit(self._client, functools.partial(_packed, make), source) for source in sources]

    def each(self, function: Callable[[Any], Any]) -> list[Any]:
        results = [submit(self._client, functools.partial(_unpacked, function), future) for future in self._futures]
        return list(map(result_of, results))


def _packed(make: Callable[[Any], Any], source: Any) -> bytes:
    return dumps(make(source))


def _unpacked(function: Callable[[Any], Any], packed: bytes) -> Any:
    return function(pickle.loads(packed))


@contextlib.contextmanager
def open_pool(days: int, scheduler: str | None) -> Iterator[Pool]:
    if scheduler is not None:
        with connect(scheduler) as client:
            yield _OnCluster(client)
    elif days == 1:
        yield _InMemory()
    else:
        with tempfile.TemporaryDirectory(prefix="jaxod-tune-") as folder:
            yield _OnDisk(Path(folder))
