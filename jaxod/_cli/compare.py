"""`jaxod compare`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def compare(
    orbit: Annotated[Path, Argument(metavar="ORBIT", help="Score this orbit file, or the run in this folder.")],
    reference: Annotated[
        list[Path], Argument(metavar="REFERENCE...", help="Take the reference orbit from these files.")
    ],
    skip: Annotated[float, Option(metavar="SECONDS", help="Leave out this much at the orbit's start.")] = 3600.0,
    sp3_id: Annotated[str | None, Option(metavar="ID", help="Take this satellite, if a file holds several.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON in SI units.")] = False,
) -> None:
    """Give an orbit's radial, along-track, cross-track and 3D RMS against a reference."""
    import jaxod

    own, *others = (path / "orbit.sp3" if path.is_dir() else path for path in (orbit, *reference))
    comparison = jaxod.compare(own, others, skip=skip, sp3_id=sp3_id)
    print(json.dumps(comparison.to_dict(), indent=2) if as_json else comparison)
