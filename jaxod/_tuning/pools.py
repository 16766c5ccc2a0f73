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


Work = Callable[[Any], Any]


class Pool(Protocol):
    def keep(self, make: Work, sources: Sequence[Any]) -> None:
        """Hold `make(source)` for each source."""

    def change(self, function: Work) -> None:
        """Hold `function` of each thing in its place."""

    def each(self, function: Work, indices: Sequence[int] | None = None) -> Iterator[Any]:
        """`function` of each thing held, or of the chosen ones, in order."""


class _InMemory:
    def keep(self, make: Work, sources: Sequence[Any]) -> None:
        self._held = [make(source) for source in sources]

    def change(self, function: Work) -> None:
        self.keep(function, self._held)

    def each(self, function: Work, indices: Sequence[int] | None = None) -> Iterator[Any]:
        return map(function, _chosen(self._held, indices))


class _OnDisk:
    """In a private temporary folder, which only this process writes."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def keep(self, make: Work, sources: Sequence[Any]) -> None:
        self._paths = [self._folder / f"{index}.pickle" for index in range(len(sources))]
        for path, source in zip(self._paths, sources, strict=True):
            path.write_bytes(_packed(make, source))

    def change(self, function: Work) -> None:
        list(self._in_threads(lambda path: path.write_bytes(_repacked(function, path.read_bytes())), self._paths))

    def each(self, function: Work, indices: Sequence[int] | None = None) -> Iterator[Any]:
        return self._in_threads(lambda path: _unpacked(function, path.read_bytes()), _chosen(self._paths, indices))

    @staticmethod
    def _in_threads(function: Work, paths: Sequence[Path]) -> Iterator[Any]:
        yield function(paths[0])  # alone, or each thread would compile the same
        with ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS)) as threads:
            yield from threads.map(function, paths[1:])


class _OnCluster:
    """On dask's workers. What a lost worker held is computed again from its source."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def keep(self, make: Work, sources: Sequence[Any]) -> None:
        self._futures = [submit(self._client, functools.partial(_packed, make), source) for source in sources]

    def change(self, function: Work) -> None:
        self._futures = [submit(self._client, functools.partial(_repacked, function), each) for each in self._futures]

    def each(self, function: Work, indices: Sequence[int] | None = None) -> Iterator[Any]:
        work = functools.partial(_unpacked, function)
        return map(result_of, [submit(self._client, work, future) for future in _chosen(self._futures, indices)])


def _chosen(things: list[Any], indices: Sequence[int] | None) -> list[Any]:
    return things if indices is None else [things[index] for index in indices]


def _packed(make: Work, source: Any) -> bytes:
    return dumps(make(source))


def _repacked(function: Work, packed: bytes) -> bytes:
    return dumps(_unpacked(function, packed))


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
