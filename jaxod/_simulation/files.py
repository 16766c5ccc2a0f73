"""The files of a simulation."""

import dataclasses
import gzip
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxod._formats.aem import format_aem
from jaxod._formats.antex import SatelliteAntenna
from jaxod._formats.atomic import set_aside, write_files
from jaxod._formats.attitude import Attitude
from jaxod._formats.observations import Observations
from jaxod._formats.orbits import Orbits
from jaxod._formats.rinex_clock import format_clocks
from jaxod._formats.rinex_header import header_line
from jaxod._formats.rinex_navigation import format_navigation
from jaxod._formats.rinex_observation_writer import format_observations
from jaxod._formats.sp3 import format_sp3
from jaxod._simulation.sky import Sky

_NAMES = {
    "observations": "observations.rnx.gz",
    "nav": "navigation.rnx.gz",
    "truth": "truth.sp3.gz",
    "sp3": "gnss.sp3.gz",
    "clk": "gnss.clk.gz",
    "antex": "gnss.atx.gz",
    "attitude": "attitude.aem.gz",
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class SimulatedFiles:
    """What `simulate` wrote. `sp3`, `clk` and `antex` go together, as the arguments of `load_arc` of the same names."""

    observations: Path
    nav: Path  # the broadcast ephemeris
    truth: Path  # the low satellite's centre of mass
    sp3: Path  # the true GNSS orbits
    clk: Path  # the true GNSS clocks
    antex: Path  # the true GNSS antennas


@dataclasses.dataclass(frozen=True, kw_only=True)
class SimulatedFilesWithAttitude(SimulatedFiles):
    attitude: Path


def write_simulation(
    folder: Path, observations: Observations, flight: Orbits, sky: Sky, seed: int, attitude: Attitude | None = None
) -> SimulatedFiles:
    comments = [f"SIMULATED by jaxod with seed {seed}"]
    _, here, there = np.intersect1d(sky.orbits.time, sky.clocks.time, return_indices=True)
    own_clocks = np.full(sky.orbits.clock.shape, np.nan)
    own_clocks[here] = sky.clocks.clock[there]
    texts = {
        "observations": format_observations(observations, comments=comments),
        "nav": format_navigation(sky.navigation, comments=comments),
        "truth": format_sp3(flight, comments),
        "sp3": format_sp3(dataclasses.replace(sky.orbits, clock=own_clocks), comments, allow_missing=True),
        "clk": format_clocks(sky.clocks, comments),
        "antex": _format_antennas(sky.antennas, comments),
    }
    if attitude is not None:
        texts["attitude"] = format_aem(attitude, comments)
    # Without a time stamp, the same seed gives the same bytes.
    write_files(folder, {_NAMES[key]: gzip.compress(text.encode(), 1, mtime=0) for key, text in texts.items()})
    if attitude is None:  # an earlier simulation's slews must not pass for this one's
        set_aside(folder / _NAMES["attitude"])
    kind = SimulatedFiles if attitude is None else SimulatedFilesWithAttitude
    return kind(**{key: folder / _NAMES[key] for key in texts})


def _format_antennas(antennas: Sequence[SatelliteAntenna], comments: Sequence[str]) -> str:
    """ANTEX 1.4 with offsets alone."""
    lines = [
        header_line(f"{1.4:8.1f}{'':12}M", "ANTEX VERSION / SYST"),
        header_line("A", "PCV TYPE / REFANT"),
        *(header_line(comment, "COMMENT") for comment in comments),
        header_line("", "END OF HEADER"),
    ]
    for antenna in antennas:
        lines += [
            header_line("", "START OF ANTENNA"),
            header_line(f"{antenna.block:20}{antenna.satellite:20}", "TYPE / SERIAL NO"),
            header_line(f"{0:8.1f}", "DAZI"),
            header_line(f"{0:8.1f}{20:6.1f}{20:6.1f}", "ZEN1 / ZEN2 / DZEN"),
            header_line(f"{len(antenna.offsets):6d}", "# OF FREQUENCIES"),
        ]
        for frequency, offset in antenna.offsets.items():
            lines += [
                header_line(f"   {frequency}", "START OF FREQUENCY"),
                header_line("".join(f"{1e3 * part:10.2f}" for part in offset), "NORTH / EAST / UP"),
                f"   NOAZI{0:8.2f}{0:8.2f}",
                header_line(f"   {frequency}", "END OF FREQUENCY"),
            ]
        lines.append(header_line("", "END OF ANTENNA"))
    return "\n".join(lines) + "\n"
