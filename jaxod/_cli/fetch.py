"""`jaxod fetch`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from jaxod._cli.console import printable
from jaxod._cli.help import Command
from jaxod._exceptions import InputError, JaxodError

Date = Annotated[str, Argument(metavar="DATE", help="Name a day, such as 2007-03-21 or 2007-080.")]
Out = Annotated[Path, Option(metavar="DIR", help="Download into this folder.")]
BaseUrl = Annotated[str | None, Option(metavar="URL", help="Use this mirror, which is laid out like the archive.")]

fetch = Typer(
    name="fetch", help="Download public data, and print the files' paths.", no_args_is_help=True, rich_markup_mode=None
)


@fetch.command(cls=Command)
def sample(out: Out = Path(), base_url: BaseUrl = None) -> None:
    """Fetch a real day of GRACE-A, with ephemerides and a reference orbit (4 MB)."""
    from jaxod._download.sample import fetch_sample

    _print_paths(fetch_sample(out, base_url))


@fetch.command(cls=Command, no_args_is_help=True)
def broadcast(date: Date, out: Out = Path(), base_url: BaseUrl = None) -> None:
    """Fetch a day's broadcast ephemeris, for --nav."""
    from jaxod._download.products import fetch_broadcast

    _print_paths(fetch_broadcast(date, out, base_url))


@fetch.command(cls=Command, no_args_is_help=True)
def precise(date: Date, out: Out = Path(), base_url: BaseUrl = None) -> None:
    """Fetch a day's final GNSS orbits and clocks, for --sp3 and --clk."""
    from jaxod._download.products import fetch_precise

    _print_paths(fetch_precise(date, out, base_url))


@fetch.command(cls=Command)
def eop(out: Out = Path(), base_url: BaseUrl = None) -> None:
    """Fetch today's table of Earth orientation, for --eop (4 MB)."""
    from jaxod._download.earth_orientation import fetch_eop

    _print_paths(fetch_eop(out, base_url))


@fetch.command(cls=Command, no_args_is_help=True)
def mission(
    name: Annotated[str, Argument(metavar="NAME", help="Choose grace-a to grace-d, champ, or swarm-a to swarm-c.")],
    first: Annotated[str, Argument(metavar="FIRST", help="Begin on this day, such as 2020-01-01 or 2020-001.")],
    last: Annotated[str | None, Argument(metavar="[LAST]", help="End on this day. The default is the first.")] = None,
    out: Out = Path(),
    base_url: Annotated[str | None, Option(metavar="URL", help="Use this mirror in place of all the archives.")] = None,
    retries: Annotated[int, Option(metavar="N", min=0, help="Try so many more times after a fault.")] = 3,
) -> None:
    """Fetch some days' observations, attitude, reference orbit and ephemeris, and write their manifest."""
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn

    from jaxod._download.mission import MissionDownload
    from jaxod._download.mission_manifest import write_manifest
    from jaxod._download.resumable import Client

    console, days = Console(stderr=True, markup=False, highlight=False, soft_wrap=True), []
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("asking the archives", total=None)

        def show(file: str, done: int, total: int | None) -> None:
            bar.update(task, description=file, completed=done, total=total)

        download = MissionDownload(name, out, Client(retries=retries, progress=show), base_url)
        dates = download.dates(first, last)
        for day in download.fetch(dates):
            days.append(day)
            console.print(printable(f"[{len(days)}/{len(dates)}] {day}"))
    missing, failed = [str(day.date) for day in days if not day.is_usable], sum(bool(day.failed) for day in days)
    console.print(
        f"{len(days) - len(missing)} of {len(days)} days are usable."
        + f" Missing: {', '.join(missing)}." * bool(missing)
    )
    if len(missing) < len(days):
        manifest, earlier = write_manifest(out, download.name, days)
        if earlier:
            console.print(printable(f"The earlier manifest is kept as {earlier}."))
        _print_paths([manifest])
    if failed:
        raise JaxodError(f"downloads failed on {failed} of the days. Run the same command again to fetch only those.")
    if len(missing) == len(days):
        raise InputError("the archives have none of these days", "Check the dates; recent ones take weeks to appear.")


def _print_paths(paths: Iterable[Path]) -> None:
    for path in paths:
        print(printable(path), flush=True)
