"""Broadcast minus precise orbits and clocks on real days, as the Markdown tables of docs/gnss.md.

python -m experiments.accuracy.broadcast_errors [FOLDER]    (default: $JAXOD_DATA/gnss-days)
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from experiments.command_line import parser_for
from experiments.data_files import DATA
from experiments.markdown import markdown
from jaxod._arc import satellite_name
from jaxod._constants import SYSTEMS
from jaxod._formats.antex import SatelliteAntenna, read_antex
from jaxod._formats.kinds import Kind, identify
from jaxod._formats.reading import read_navigation, read_orbits
from jaxod._gnss.broadcast import BroadcastEphemeris
from jaxod._gnss.constellations import CONSTELLATIONS, reference_combination
from jaxod._gnss.ephemeris import nanoseconds
from jaxod._gnss.precise import PreciseEphemeris
from jaxod._gnss.record_changes import LARGEST_JUMP, RecordFollower

STEP = 900  # s; every SP3 has a clock value this often, so none is interpolated
LAGS = (1800, 5400, 10_800)  # s
ANTENNA_MODEL_LIFE = np.timedelta64(730, "D")  # beyond this, PRNs have passed to other satellites
ALONG, CROSS, RANGE = 1, 2, 4


class Day(NamedTuple):
    """One constellation's errors: radial, along, cross, clock, and radial minus clock. NaN where unusable."""

    date: str
    system: str
    errors: Float[np.ndarray, "epochs satellites 5"]
    jumps: Float[np.ndarray, "epochs satellites 5"]  # old minus new record; NaN where the chain is broken
    has_antennas: bool
    wrong: int  # samples left out as gross errors


def offset_table(path: Path) -> list[SatelliteAntenna]:
    """Antennas from rows of system, PRN and the offsets in mm on the two reference frequencies."""
    antennas, always = [], np.datetime64("NaT", "ns")
    for system, prn, *numbers in (line.split() for line in path.read_text().splitlines()[1:] if line.strip()):
        names = [f"{system}0{digit}" for digit in CONSTELLATIONS[system].combinations[0]]
        offsets = dict(zip(names, np.array(numbers, float).reshape(2, 3) / 1000, strict=True))
        antennas.append(SatelliteAntenna(system + prn, "", always, always, offsets, np.zeros(0), {}))
    return antennas


def antennas_for(folder: Path, date: np.datetime64) -> list[SatelliteAntenna]:
    """The folder's own table of offsets, or else a neighbouring folder's ANTEX file that is recent enough."""
    for table in folder.glob("*.dat"):
        return offset_table(table)
    for path in folder.parent.glob("*/*.atx*"):
        antennas = read_antex(path)
        if date < max(antenna.valid_from for antenna in antennas) + ANTENNA_MODEL_LIFE:
            return list(antennas)
    return []


def days_of(folder: Path) -> Iterator[Day]:
    kinds = {path: identify(path) for path in sorted(folder.glob("*.gz"))}
    broadcast = BroadcastEphemeris(read_navigation([path for path in kinds if kinds[path] is Kind.NAVIGATION]))
    orbits = read_orbits([path for path in kinds if kinds[path] is Kind.SP3])
    antennas = antennas_for(folder, orbits.time[0])
    precise = PreciseEphemeris(orbits, antennas=antennas)
    for date in np.unique(orbits.time[:-1].astype("datetime64[D]")):
        time = date + np.arange(0, 86_400, STEP) * np.timedelta64(1, "s")
        for system in broadcast.systems:
            satellite = np.intersect1d(broadcast.satellites, precise.satellites)
            satellite = satellite[satellite // 100 == SYSTEMS.index(system)]
            errors = broadcast.states(satellite, time[:, None]).minus(precise.states(satellite, time[:, None]))
            errors[..., 3] -= common_part(errors[..., 3] - errors[..., 0])
            wrong = np.linalg.norm(errors, axis=-1) > LARGEST_JUMP
            errors[wrong] = np.nan
            has_antennas = set(map(satellite_name, satellite)) <= {antenna.satellite for antenna in antennas}
            if not has_antennas:
                errors[..., [0, 3]] -= satellite_mean(errors[..., [0, 3]])
            jumps = known_jumps(broadcast, satellite, time)
            yield Day(str(date), system, with_range(errors), with_range(jumps), has_antennas, int(wrong.sum()))


def known_jumps(
    broadcast: BroadcastEphemeris, satellite: Int[np.ndarray, " satellites"], time: Shaped[np.ndarray, " epochs"]
) -> Float[np.ndarray, "epochs satellites 4"]:
    """What the preparation reports to a receiver that sees every satellite at `time`, on a grid of 30 s."""
    grid = np.arange(time[0], time[-1] + 1, 30)
    epoch, numbers = np.repeat(np.searchsorted(grid, time), len(satellite)), np.tile(satellite, len(time))
    changes = RecordFollower().follow(broadcast, nanoseconds(grid), epoch, numbers, reference_combination(numbers))
    return np.where(changes.broken[:, None], np.nan, changes.jump).reshape(len(time), len(satellite), 4)


def with_range(errors: Float[np.ndarray, "*shape 4"]) -> Float[np.ndarray, "*shape 5"]:
    return np.concatenate([errors, errors[..., :1] - errors[..., 3:]], axis=-1)


def common_part(values: Float[np.ndarray, "epochs satellites"]) -> Float[np.ndarray, "epochs 1"]:
    """What all satellites share at an epoch, and a receiver's clock would take."""
    return np.ma.median(np.ma.masked_invalid(values), axis=1, keepdims=True).filled(np.nan)


def satellite_mean(values: np.ndarray) -> np.ndarray:
    return np.ma.masked_invalid(values).mean(axis=0).filled(np.nan)


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(values**2)))


def lagged(day: Day, component: int, lag: int, carry_jumps: bool) -> tuple[np.ndarray, np.ndarray]:
    """Errors, and those of `lag` seconds later. With `carry_jumps` the earlier ones take the jumps in between."""
    steps = lag // STEP
    earlier, later = day.errors[:-steps, :, component], day.errors[steps:, :, component]
    if carry_jumps:
        between = np.lib.stride_tricks.sliding_window_view(day.jumps[1:, :, component], steps, axis=0)
        earlier = earlier - between.sum(axis=-1)
    if component == RANGE:
        earlier = earlier + common_part(later - earlier)
    both = np.isfinite(earlier + later)
    return earlier[both], later[both]


def correlation(earlier: np.ndarray, later: np.ndarray) -> float:
    """About zero and not about the mean, as a filter's prior is."""
    return float(np.mean(earlier * later)) / (rms(earlier) * rms(later))


def print_table(title: str, header: list[str], days: list[Day], rows: list[list[str]]) -> None:
    named = ([day.date, day.system + "*" * (not day.has_antennas), *row] for day, row in zip(days, rows, strict=True))
    print(f"\n{title}\n\n{markdown(['Day', 'System', *header], named)}")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=DATA / "gnss-days")
    root = parser.parse_args().folder
    days = [day for folder in sorted(root.iterdir()) if folder.is_dir() for day in days_of(folder)]

    sizes = []
    for day in days:
        varying = day.errors[..., RANGE] - satellite_mean(day.errors[..., RANGE])
        sizes.append([*(f"{rms(part):.2f}" for part in (*day.errors.T, varying)), str(day.wrong)])
    header = ["Radial", "Along", "Cross", "Clock", "Radial - clock", "... less each satellite's mean", "Left out"]
    print_table("RMS in m", header, days, sizes)

    for title, measure in [("Autocorrelation", correlation), ("RMS change in m", lambda a, b: rms(a - b))]:
        rows = [
            [
                " ".join(f"{measure(*lagged(day, component, lag, carry_jumps)):.2f}" for lag in LAGS)
                for component in (ALONG, CROSS, RANGE)
                for carry_jumps in (False, True)
            ]
            for day in days
        ]
        header = [name + way for name in ("Along", "Cross", "Radial - clock") for way in ("", ", jumps carried")]
        print_table(f"{title} after 30 min, 90 min and 3 h", header, days, rows)


if __name__ == "__main__":
    main()
