"""The manifest: a TOML file that names the days and the filters of a sweep."""

import dataclasses
import datetime
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jaxod._exceptions import InputError
from jaxod._formats.text import FilePath
from jaxod._formats.toml import Table, read_toml
from jaxod._gnss.preparation import checked_channels, checked_step, checked_systems
from jaxod._runtime.memory import usable_memory
from jaxod._runtime.user_code import UserFunction
from jaxod._satellite import Satellite, load_satellite, preset_names
from jaxod._sweep.patterns import fill_in, find_files, locate
from jaxod._sweep.satellite_day import Day
from jaxod._sweep.variants import Variant, blamed_on, count_variants, read_variants

FORMAT_VERSION = 1

_SOURCES = ("observations", "nav", "sp3", "clk", "antex", "bias", "attitude")
_OPTIONS = ("step", "systems", "single_frequency", "channels")
_YEARS = range(1980, 2100)
# A row's share of the plan, the journal, the table and its text, in bytes.
_MEMORY_PER_RUN = 5000


class Manifest(NamedTuple):
    days: list[Day]
    variants: dict[str, list[Variant]]  # by satellite


def read_manifest(
    path: FilePath, functions: Sequence[UserFunction] = (), read: Callable[..., list[Variant]] = read_variants
) -> Manifest:
    """Check all that can be checked without opening the days' files. `read` may make the variants elsewhere."""
    top = read_toml(path)
    days = manifest_days(top)
    _require_room(top, len(days), count_variants(top, len(functions)))
    crafts = {day.satellite: day.craft for day in days}
    return Manifest(days, {name: read(top, name, craft, functions) for name, craft in crafts.items()})


def _require_room(top: Table, days: int, variants: int) -> None:
    if (needed := days * variants * _MEMORY_PER_RUN) > (memory := usable_memory()):
        cause = (
            f"{days:,} days by {variants:,} methods and grid points are {days * variants:,} runs, whose table needs "
            f"{needed / 1e9:,.0f} GB of memory; there are {memory / 1e9:.0f} GB"
        )
        raise InputError(cause, "Split the days between sweeps, thin the grid, or use `jaxod tune`.", top.path)


def manifest_days(top: Table) -> list[Day]:
    top.check_format_version(FORMAT_VERSION)
    top.refuse_unknown(("days", "methods", "variants", "gravity_degree", "eop", *_OPTIONS))
    if not top.tables("days"):
        raise top.error("days", "the manifest names no days", "Add a [[days]] table with satellite, dates and files.")
    days: dict[tuple[str, datetime.date, str], Day] = {}
    crafts: dict[str, Satellite] = {}
    defaults = _options(top)
    for table in top.tables("days"):
        for day in _days_of(top, table, defaults):
            if crafts.setdefault(day.satellite, day.craft) != day.craft:
                raise table.error("satellite", f"another satellite is also called {day.satellite}", "Rename its file.")
            if days.setdefault((day.satellite, day.date, day.label), day) is not day:
                key = "dates" if "dates" in table else "first"
                raise table.error(key, f"{day} is there twice", "Remove one, or tell the two apart by a `label`.")
    return list(days.values())


def _days_of(top: Table, table: Table, defaults: dict[str, Any]) -> Iterator[Day]:
    table.refuse_unknown(("satellite", "label", "first", "last", "dates", "reference", "eop", *_SOURCES, *_OPTIONS))
    _check_ephemeris(table)
    folder = table.path.absolute().parent
    name, craft = _satellite(table, folder)
    label, options = table.string("label", ""), defaults | _options(table)

    def files(key: str, date: datetime.date, table: Table = table) -> list[Path]:
        if not (patterns := table.strings(key)):
            raise table.error(key, "the list is empty", "Give at least one file.")
        with blamed_on(table, key):
            return [path for pattern in patterns for path in find_files(folder, fill_in(pattern, name, date))]

    observed: dict[tuple[Path, ...], datetime.date] = {}
    for date in _dates(table):
        sources = {key: files(key, date) for key in _SOURCES if key in table or key == "observations"}
        if "eop" in (owner := table if "eop" in table else top):
            sources["eop"] = files("eop", date, owner)
            if len(sources["eop"]) > 1:
                raise owner.error(
                    "eop", f"{len(sources['eop'])} files match", "Give one finals2000A file for each day."
                )
        if (other := observed.setdefault(tuple(sources["observations"]), date)) != date:
            remedy = "Put the date into the pattern, with {year}, {doy}, {month} or {day}."
            raise table.error("observations", f"{other} and {date} would have the same files", remedy)
        yield Day(name, craft, date, label, sources, options, files("reference", date) if "reference" in table else [])


def _check_ephemeris(table: Table) -> None:
    if "nav" not in table and "sp3" not in table:
        raise table.error("nav", "there is no GNSS ephemeris", "Give `nav`, or `sp3` for precise orbits.")
    for key in ("sp3", "clk", "antex"):
        if "nav" in table and key in table:
            remedy = "Keep one kind. To run both, write two [[days]] tables with a `label` each."
            raise table.error(key, "precise products do not go with `nav`", remedy)


def _satellite(table: Table, folder: Path) -> tuple[str, Satellite]:
    given = table.string("satellite")
    with blamed_on(table, "satellite"):
        if given.lower() in preset_names():
            return given.lower(), load_satellite(given)
        path = locate(folder, given)
        if path.suffix.lower() != ".toml":
            remedy = f"Give a file that ends in .toml, or one of {', '.join(preset_names())}."
            raise table.error("satellite", f"{given!r} is not known", remedy)
        return path.stem, load_satellite(path)


def _options(table: Table) -> dict[str, Any]:
    readers = {
        "step": lambda key: checked_step(table.number(key)),
        "systems": lambda key: checked_systems("".join(table.strings(key))),
        "single_frequency": table.boolean,
        "channels": lambda key: checked_channels(table.integer(key)),
    }
    options = {}
    for key in filter(table.__contains__, _OPTIONS):
        with blamed_on(table, key):
            options[key] = readers[key](key)
    return options


def _dates(table: Table) -> list[datetime.date]:
    if "dates" in table:
        if "first" in table or "last" in table:
            raise table.error("dates", "there is also a range of days", "Give `dates`, or `first` and `last`.")
        given = table.values["dates"]
        if not (items := given if isinstance(given, list) else [given]):
            raise table.error("dates", "the list is empty", "Write it like [2010-01-01, 2010-01-05].")
        return [_date(dataclasses.replace(table, values={"dates": item}), "dates") for item in items]
    if "first" not in table:
        raise table.error("first", "there are no dates", "Give `first` and `last`, or a list of `dates`.")
    first, last = _date(table, "first"), _date(table, "last")
    if last < first:
        raise table.error("last", f"{last} is before the first day, {first}", "Swap them.")
    return [first + datetime.timedelta(days=offset) for offset in range((last - first).days + 1)]


def _date(table: Table, key: str) -> datetime.date:
    date = table.date(key)
    if date.year not in _YEARS:
        raise table.error(key, f"{date} is not from {_YEARS[0]} to {_YEARS[-1]}", "Check the year.")
    return date
