"""`jaxod simulate`."""

import math
import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from jaxod._cli import options
from jaxod._cli.console import printable


def simulate(
    out: Annotated[Path, Option(metavar="DIR", help="Write the observations, the ephemeris and the truth here.")],
    satellite: Annotated[str, options.SATELLITE] = "grace-a",
    start: Annotated[
        str | None, Option(metavar="TIME", help="Begin at this GPS time, or with --sp3 or --orbit, or in 2020.")
    ] = None,
    duration: Annotated[float, Option(metavar="SECONDS", help="Simulate this long.")] = 86_400.0,
    step: Annotated[float, Option(metavar="SECONDS", help="Put the observations this far apart.")] = 30.0,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same data.")] = 0,
    systems: Annotated[str, Option(metavar="G,E,C", help="Track these constellations.")] = "G",
    single_frequency: Annotated[bool, Option("--single-frequency", help="Observe the first band alone.")] = False,
    channels: Annotated[
        int | None, Option(metavar="N", help="Track so many at once, not ten for each constellation.")
    ] = None,
    noise: Annotated[bool, Option(help="Add noise and multipath.")] = True,
    faults: Annotated[bool, Option(help="Add outliers, cycle slips and gaps.")] = True,
    nav: options.Nav = None,
    sp3: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Take these precise GNSS orbits for the truth behind --nav.")
    ] = None,
    clk: options.Clk = None,
    antex: options.Antex = None,
    orbit: Annotated[list[Path] | None, Option(metavar="FILE", help="Fly along the orbit in these SP3 files.")] = None,
    orbit_node: Annotated[
        float | None,
        Option(metavar="DEGREES", min=-360, max=360, help="Set the ascending node, which else goes by the seed."),
    ] = None,
    orbit_phase: Annotated[
        float | None, Option(metavar="DEGREES", min=-360, max=360, help="Set the argument of latitude, likewise.")
    ] = None,
    slew: Annotated[
        float | None,
        Option(metavar="DEGREES", min=-180, max=180, help="Turn away for ten minutes in every two hours."),
    ] = None,
    slew_axis: Annotated[str, Option(metavar="NAME", help="Slew in yaw, roll or pitch.")] = "yaw",
) -> None:
    """Simulate a receiver in low orbit, under built-in or real GNSS constellations."""
    import jaxod
    from jaxod._runtime.compilation import use_compilation_cache

    use_compilation_cache()
    files = jaxod.simulate(
        out,
        satellite=satellite,
        start=start,
        duration=duration,
        step=step,
        seed=seed,
        systems=systems,
        single_frequency=single_frequency,
        channels=channels,
        noise=noise,
        faults=faults,
        nav=nav,
        sp3=sp3,
        clk=clk,
        antex=antex,
        orbit=orbit,
        orbit_node=None if orbit_node is None else math.radians(orbit_node),
        orbit_phase=None if orbit_phase is None else math.radians(orbit_phase),
        slew=None if slew is None else math.radians(slew),
        slew_axis=slew_axis,
    )
    command = ["jaxod", "run", files.observations, "--nav", files.nav, "--satellite", satellite]
    command += ["--attitude", files.attitude] if hasattr(files, "attitude") else []
    command += ["--reference", files.truth, "--out", out / "run"]
    names = ", ".join(path.name for path in vars(files).values())
    print(printable(f"Wrote simulated data to {out}: {names}\n\nTo filter them:\n{shlex.join(map(str, command))}"))
