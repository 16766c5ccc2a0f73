"""`jaxod report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxod._cli.console import printable


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="Read what `jaxod run` or `jaxod sweep` wrote here.")],
    out: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write here, not to report.html in that folder.")
    ] = None,
) -> None:
    """Write one self-contained HTML page on a run or a sweep."""
    from jaxod._report.report import write_report

    print(printable(f"Wrote {write_report(folder, out)}"))
