"""Options that several commands share, each declared once."""

from pathlib import Path
from typing import Annotated

from typer import Option

from jaxod._constants import METHODS

Nav = Annotated[list[Path] | None, Option(metavar="FILE", help="Take the broadcast ephemeris from these RINEX files.")]
Sp3 = Annotated[
    list[Path] | None, Option(metavar="FILE", help="Take precise GNSS orbits from these files, in place of --nav.")
]
Clk = Annotated[list[Path] | None, Option(metavar="FILE", help="Take the clocks for --sp3 from these files.")]
Antex = Annotated[Path | None, Option(metavar="FILE", help="Take the GNSS antenna offsets for --sp3 from this file.")]
Eop = Annotated[
    Path | None,
    Option(metavar="FILE", help="Take Earth orientation from this finals2000A, not from astropy-iers-data."),
]
Bias = Annotated[list[Path] | None, Option(metavar="FILE", help="Take code biases from these Bias-SINEX or DCB files.")]
Attitude = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="Take the attitude from these SCA1B, AEM or TU Graz files, not as nominal."),
]
SATELLITE = Option(metavar="NAME|FILE.toml", help="Name a preset, such as grace-a, or your own satellite's file.")
Method = Annotated[
    str | None,
    Option(metavar="NAME", help=f"Choose {', '.join(METHODS)}. The default is that of --params, or the last."),
]
OwnModel = Annotated[
    str | None,
    Option(
        "--model",
        metavar="FILE.py:FUNCTION",
        help="Run this file, and take the model that FUNCTION(satellite) returns. --params go on top of it.",
    ),
]
Params = Annotated[
    Path | None, Option(metavar="FILE.toml", help="Take parameters from this file, as `jaxod tune` writes it.")
]
Step = Annotated[float, Option(metavar="SECONDS", help="Put the filter's epochs this far apart.")]
Systems = Annotated[
    str | None, Option(metavar="G,E,C", help="Use these constellations. The default is all that the files hold.")
]
SingleFrequency = Annotated[
    bool | None,
    Option(
        "--single-frequency/--dual-frequency",
        help="Use (code + phase) / 2 of one frequency. By default that happens only if there is no second.",
        show_default=False,
    ),
]
Channels = Annotated[int | None, Option(metavar="N", help="Use at most so many satellites at once, not all in view.")]
GravityDegree = Annotated[
    int | None,
    Option(metavar="N", help="Cut the gravity field at this degree. The default goes by satellite and method."),
]
Start = Annotated[str | None, Option(metavar="TIME", help="Begin at this GPS time, such as 2007-03-21T06:00.")]
End = Annotated[str | None, Option(metavar="TIME", help="End at this GPS time.")]
Reference = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="Take a reference orbit from these SP3, GNV1B, OEM, EOF or TU Graz files."),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Hand the days to the workers of this Dask scheduler.")
]
