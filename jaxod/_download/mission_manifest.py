"""The manifest of the days that `jaxod fetch mission` brought."""

import datetime
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path

from jaxod._download.mission import FetchedDay, day_folder
from jaxod._formats.atomic import write_files
from jaxod._formats.toml import format_toml


def format_manifest(fetched: Mapping[str, Sequence[FetchedDay]]) -> str:
    """A [[days]] table for each satellite and each set of files that its usable days have. The rest is a comment."""
    notes, tables = [], []
    for name, days in fetched.items():
        notes.append(f"jaxod fetch mission {name} {days[0].date} {days[-1].date}")
        notes += [f"  {day}" for day in days if day.absent or day.failed]
        dates: dict[tuple[str, ...], list[datetime.date]] = {}
        for day in filter(lambda day: day.is_usable, days):
            dates.setdefault(tuple(day.present), []).append(day.date)
        for keys, own in dates.items():
            patterns = {key: day_folder(name, key, "{year}-{month}-{day}") + "/*" for key in keys}
            tables.append("[[days]]\n" + format_toml({"satellite": name, "dates": own} | patterns))
    return "\n".join([format_toml({"format_version": 1}, "\n".join(notes)), *tables])


def write_manifest(folder: Path, name: str, days: Sequence[FetchedDay]) -> tuple[Path, Path | None]:
    """Its path, and the one at which an earlier manifest with other content is kept: the user may have edited it."""
    path, kept = folder / f"{name}.toml", None
    files = {path.name: format_manifest({name: days}).encode()}
    if path.is_file() and (earlier := path.read_bytes()) != files[path.name]:
        kept = next(each for count in itertools.count(1) if not (each := folder / f"{name}.{count}.toml").exists())
        files = {kept.name: earlier} | files
    write_files(folder, files)
    return path, kept
