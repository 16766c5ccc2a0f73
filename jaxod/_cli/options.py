"""Options that several commands share, each declared once."""

from pathlib import Path
from typing import Annotated

from typer import Option

from jaxod._constants import METHODS

Nav = Annotated[list[Path] | None, Option(metavar="FILE", help="Broadcast ephemeris (RINEX). One or more.")]
Sp3 = Annotated[list[Path] | None, Option(metavar="FILE", help="Precise GNSS orbits, in place of --nav. One or more.")]
Clk = Annotated[list[Path] | None, Option(metavar="FILE", help="Precise clocks to go with --sp3. One or more.")]
Antex = Annotated[Path | None, Option(metavar="FILE", help="GNSS antenna offsets to go with --sp3.")]
Eop = Annotated[
    Path | None, Option(metavar="FILE", help="Earth orientation (IERS finals2000A). Default: astropy-iers-data's.")
]
Bias = Annotated[list[Path] | None, Option(metavar="FILE", help="GNSS code biases (Bias-SINEX or DCB). One or more.")]
Attitude = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="SCA1B, CCSDS AEM or TU Graz's. One or more. Default: nominal flight."),
]
SATELLITE = Option(metavar="NAME|FILE.toml", help="A preset, such as grace-a, or your own satellite.")
Method = Annotated[
    str | None,
    Option(metavar="NAME", help=f"One of {', '.join(METHODS)}. Default: that of --params, or else geometric."),
]
OwnModel = Annotated[
    str | None,
    Option(
        "--model",
        metavar="FILE.py:FUNCTION",
        help="Run this file, and take the model that FUNCTION(satellite) returns. --params go on top of it.",
    ),
]
Params = Annotated[Path | None, Option(metavar="FILE.toml", help="Parameter values, as `jaxod tune` writes them.")]
Step = Annotated[float, Option(metavar="SECONDS", help="Time between filter epochs.")]
Systems = Annotated[
    str | None, Option(metavar="G,E,C", help="Constellations. Default: all that observations and ephemeris hold.")
]
SingleFrequency = Annotated[
    bool | None,
    Option(
        "--single-frequency/--dual-frequency",
        help="Use (code + phase) / 2 of one frequency. Default: only where the file has no second.",
        show_default=False,
    ),
]
Channels = Annotated[int | None, Option(metavar="N", help="Most satellites used at once. Default: all in view.")]
GravityDegree = Annotated[int | None, Option(metavar="N", help="Default: by satellite and method.")]
Start = Annotated[str | None, Option(metavar="TIME", help="First GPS time to use, such as 2007-03-21T06:00.")]
End = Annotated[str | None, Option(metavar="TIME", help="Last GPS time to use.")]
Reference = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="The satellite's reference orbit (SP3, GNV1B, OEM, EOF or TU Graz's). One or more."),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A dask scheduler whose workers take the days.")]
