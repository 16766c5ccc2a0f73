"""A mission's days, from the archives into a folder: observations, attitude, reference orbit and ephemeris."""

import contextlib
import dataclasses
import datetime
import functools
import gzip
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from jaxod._download.archives import Archives, Product, Remote, missions
from jaxod._download.products import check_day, checked_day, fetch_broadcast
from jaxod._download.resumable import Client, NotInArchive, Unreachable
from jaxod._download.transfer import describe_flaw
from jaxod._exceptions import InputError, JaxodError
from jaxod._formats import reading
from jaxod._formats.atomic import require_writable, write_files
from jaxod._formats.bundles import is_bundle
from jaxod._formats.kinds import Kind
from jaxod._formats.selection import NotInBundle, own_members
from jaxod._formats.spacecraft import Owner
from jaxod._satellite import load_satellite

# After so many days in a row on which no server answered, the connection is taken to be down.
MOST_SILENT_DAYS = 3

_READERS: dict[str, tuple[tuple[Kind, ...], Callable[..., Any]]] = {
    "observations": (reading.OBSERVATION_KINDS, reading.read_observations),
    "attitude": (reading.ATTITUDE_KINDS, reading.read_attitude),
    "reference": (reading.ORBIT_KINDS, reading.read_orbits),
}


@dataclasses.dataclass
class FetchedDay:
    """Each of a manifest's keys is `present`, `absent` from the archives, or `failed` with a reason."""

    date: datetime.date
    present: list[str] = dataclasses.field(default_factory=list)
    absent: list[str] = dataclasses.field(default_factory=list)
    failed: dict[str, JaxodError] = dataclasses.field(default_factory=dict)

    @property
    def is_usable(self) -> bool:
        return {"observations", "nav"} <= set(self.present)

    def __str__(self) -> str:
        parts = [f"no {' and no '.join(self.absent)} in the archives"] if self.absent else []
        parts += [f"{key} failed: {str(error).rstrip('.')}" for key, error in self.failed.items()]
        verdict = "MISSING" if not self.is_usable else "usable" if parts else "complete"
        return "; ".join([f"{self.date} {verdict}", *parts])


class _Place(NamedTuple):
    date: datetime.date
    key: str
    folder: Path


def day_folder(name: str, key: str, date: str) -> str:
    """Where a day's files lie, below the target. The satellites share the ephemeris."""
    return f"broadcast/{date}" if key == "nav" else f"{name}/{date}/{key}"


class MissionDownload:
    """Files that are already in the folder are kept, so a download that was stopped goes on where it was."""

    def __init__(self, name: str, folder: Path, client: Client, base_url: str | None = None) -> None:
        known = missions(Archives(client, base_url))
        if name.lower() not in known:
            raise InputError(f"there is no mission {name!r}", f"Choose from: {', '.join(sorted(known))}.")
        self.name, self._folder, self._client, self._base_url = name.lower(), folder, client, base_url
        self._mission, self._owner = known[self.name], Owner(load_satellite(self.name).sp3_id, self.name.upper())
        self._stage = folder / self.name / ".unfinished"
        self._broken: dict[str, JaxodError] = {}  # by URL, so that a bundle is not tried anew for each of its products

    def dates(self, first: str, last: str | None) -> list[datetime.date]:
        start, end = checked_day(first), checked_day(last or first)
        if end < start:
            raise InputError(f"{end} is before the first day, {start}", "Swap them.")
        if end < self._mission.first or start > (self._mission.last or start):
            span = f"from {self._mission.first}" + (f" to {self._mission.last}" if self._mission.last else " on")
            raise InputError(f"{self.name} did not fly from {start} to {end}", f"Choose days {span}.")
        return [start + datetime.timedelta(days=offset) for offset in range((end - start).days + 1)]

    def fetch(self, dates: list[datetime.date]) -> Iterator[FetchedDay]:
        """One result for each date, whatever became of the others."""
        require_writable(self._folder)
        silent_days = 0
        for date in dates:
            day = self._fetch_day(date, offline=silent_days >= MOST_SILENT_DAYS)
            silent_days = silent_days + 1 if isinstance(day.failed.get("observations"), Unreachable) else 0
            yield day

    def _fetch_day(self, date: datetime.date, offline: bool) -> FetchedDay:
        day = FetchedDay(date)
        for key in ("observations", "nav", "attitude", "reference"):
            place = _Place(date, key, self._folder / day_folder(self.name, key, str(date)))
            try:
                (day.present if self._provide(place, offline) else day.absent).append(key)
            except JaxodError as error:
                day.failed[key] = error
            if "observations" not in day.present:
                break
        if not day.failed:
            shutil.rmtree(self._stage / str(date), ignore_errors=True)
        for folder in (self._stage / str(date), self._stage, self._stage.parent):
            with contextlib.suppress(OSError):
                folder.rmdir()  # only if it is empty
        return day

    def _provide(self, place: _Place, offline: bool) -> bool:
        """Whether the files are there in the end. Only absence leads on to a lesser product; a fault does not."""
        if place.key != "nav" and any(place.folder.glob("[!.]*")):
            return True
        if place.key == "nav":
            with contextlib.suppress(NotInArchive):
                fetch = functools.partial(fetch_broadcast, str(place.date), place.folder, self._base_url)
                return bool(self._client.retrying(fetch))
            return False
        if offline:
            raise Unreachable(f"not tried, as no server answered for {MOST_SILENT_DAYS} days in a row")
        return any(self._take(product, place) for product in self._mission.products[place.key])

    def _take(self, product: Product, place: _Place) -> bool:
        files: dict[str, bytes] = {}
        try:
            for remote in product(place.date):
                if remote.url in self._broken:
                    raise self._broken[remote.url]
                try:
                    files |= self._client.retrying(functools.partial(self._checked_files, remote, place))
                except (NotInArchive, NotInBundle):
                    raise
                except JaxodError as error:
                    self._broken[remote.url] = error
                    raise
        except (NotInArchive, NotInBundle):
            return False
        # One rename, so that a folder never holds a part of its files.
        if files:
            ready = self._stage / str(place.date) / place.key
            write_files(ready, files)
            shutil.rmtree(place.folder, ignore_errors=True)
            place.folder.parent.mkdir(parents=True, exist_ok=True)
            ready.rename(place.folder)
        return bool(files)

    def _checked_files(self, remote: Remote, place: _Place) -> dict[str, bytes]:
        """The satellite's own files of a download, by name, once they have been read whole and are of that day."""
        path, files = self._stage / str(place.date) / remote.name, {}
        kinds, read = _READERS[place.key]
        self._client.download(remote.url, path)

        def times(path: Path) -> Any:
            if not is_bundle(path):
                files[remote.name] = path.read_bytes()
                return read(path).time
            chosen = own_members(path, place.key, kinds, self._owner)
            files.update({f"{each.text.path.name}.gz": gzip.compress(each.content, 3, mtime=0) for each in chosen})
            return read([each.text for each in chosen]).time

        try:
            check_day(place.date, times, path)
        except NotInBundle:
            raise
        except InputError as error:
            path.unlink()
            raise JaxodError(describe_flaw(remote.url, error)) from None
        return files
