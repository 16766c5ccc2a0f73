"""The real GRACE-A day beside simulations of it on that day's real GNSS products, as Markdown tables.

python -m experiments.accuracy.calibrate_simulator [--seeds N] [--no-filter]    (data: $JAXOD_DATA)
"""

import tempfile
from collections import ChainMap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import jaxod
from experiments.accuracy.broadcast_errors import common_part
from experiments.command_line import parser_for, start
from experiments.data_files import DATA, GRACE_NAV, GRACE_OBSERVATIONS, GRACE_PRECISE, GRACE_REFERENCE
from jaxod._analysis.comparison import reference_at
from jaxod._arc import pad_arc
from jaxod._constants import METHODS, SPEED_OF_LIGHT
from jaxod._earth.frames import to_inertial
from jaxod._earth.orientation import environment_at
from jaxod._formats.reading import read_observations, read_orbits
from jaxod._formats.rinex_clock import read_clocks
from jaxod._gnss.load import load_ephemeris
from jaxod._satellite import load_satellite
from jaxod._simulation.fast_clocks import fill_in_clock
from jaxod._simulation.ranges import antenna_pose, dot, nominal_body, trace_paths
from jaxod._simulation.sky import band_frequencies

SATELLITE = "grace-a"
BINS = ((-10, 0), (0, 5), (5, 10), (10, 20), (20, 40), (40, 90))  # elevation in degrees
SLIP = 0.2  # m


class Mission(NamedTuple):
    observations: Path
    nav: Path
    truth: Path
    precise: dict[str, Any]


def real_mission() -> Mission:
    return Mission(GRACE_OBSERVATIONS, GRACE_NAV, GRACE_REFERENCE, GRACE_PRECISE)


def simulated_mission(real: Mission, folder: Path, seed: int) -> Mission:
    """In the real orbit's plane, so that it sees the GNSS satellites alike."""
    time = read_orbits(real.truth).time[:1]
    normal = np.cross(*to_inertial(environment_at(time), *reference_at(real.truth, time)))[0]
    node = float(np.arctan2(normal[0], -normal[1]))
    files = jaxod.simulate(folder, satellite=SATELLITE, seed=seed, orbit_node=node, nav=real.nav, **real.precise)
    return Mission(files.observations, files.nav, files.truth, {key: getattr(files, key) for key in real.precise})


def spread(values: np.ndarray) -> float:
    """A standard deviation that outliers do not move."""
    return 1.4826 * float(np.nanmedian(np.abs(values)))


def receiver_statistics(mission: Mission) -> dict[str, float]:
    """Of the ionosphere-free observations at 30 s, against the reference orbit and the precise products."""
    epochs: Any = jaxod.load_arc(mission.observations, **mission.precise).epochs
    ephemeris, tracked = load_ephemeris(**mission.precise), epochs.satellite > 0
    epoch, time = np.nonzero(tracked)[0], epochs.time.astype("datetime64[ns]")
    clock = np.zeros(len(time))
    for _ in range(2):  # the first round finds the receiver clock, which dates the second
        arrival = time - (1e9 * clock / SPEED_OF_LIGHT).astype("timedelta64[ns]")
        centre, velocity = reference_at(mission.truth, arrival)
        pose = antenna_pose(load_satellite(SATELLITE), arrival, centre, nominal_body(centre, velocity)).select(epoch)
        paths = trace_paths(pose, epochs.satellite[tracked], ephemeris)
        ranges, elevation = np.full((2, *tracked.shape), np.nan)
        ranges[tracked], elevation[tracked] = paths.range, np.degrees(np.arcsin(dot(paths.direction, pose.axes[:, 2])))
        code = np.where(epochs.has_code, epochs.code - ranges, np.nan)
        clock = np.nan_to_num(common_part(code)[:, 0])
    code -= common_part(code)
    phase = np.where(epochs.has_phase, epochs.phase - ranges, np.nan)
    change = np.where(epochs.new_phase_arc, np.nan, np.diff(phase, axis=0, prepend=np.nan))
    change -= common_part(change)
    last = tracked & np.roll(epochs.new_pass | ~tracked, -1, axis=0)
    pairs = (np.abs(code[1:]) < 2) & (np.abs(code[:-1]) < 2) & ~epochs.new_pass[1:] & (elevation[1:] > 20)

    rows = {"Satellites per epoch": tracked.sum(axis=1).mean(), "Passes": epochs.new_pass.sum()}
    for name, chosen in (("acquisition", epochs.new_pass), ("loss", last)):
        for share in (25, 50, 75):
            rows[f"Elevation at {name}, {share}th percentile, deg"] = np.nanpercentile(elevation[chosen], share)
    for label, measure in (
        ("Observations", lambda chosen: chosen.sum()),
        ("Code sigma, m,", lambda chosen: spread(code[chosen])),
        ("Sigma of the phase's change in 30 s, mm,", lambda chosen: 1e3 * spread(change[chosen])),
        ("Unflagged slips", lambda chosen: np.sum(np.abs(change[chosen]) > SLIP)),
    ):
        for low, high in BINS:
            rows[f"{label} at {low} to {high} deg"] = measure((elevation >= low) & (elevation < high))
    rows["Code's correlation after 30 s, above 20 deg"] = np.corrcoef(code[1:][pairs], code[:-1][pairs])[0, 1]
    rows |= {f"Codes off by over {limit} m": np.sum(np.abs(code) > limit) for limit in (5, 10, 30, 1000)}
    rows["Median unflagged slip, m"] = np.median(np.abs(change[np.abs(change) > SLIP]))
    rows["Flagged slips"] = np.sum(epochs.new_phase_arc & ~epochs.new_pass & epochs.has_phase)
    rows["Epochs without data"] = np.sum(~tracked.any(axis=1))
    return rows | {"Sigma of the ionosphere's change in 30 s on L1, cm": 100 * ionosphere_change(mission)}


def ionosphere_change(mission: Mission) -> float:
    observed = read_observations(mission.observations)
    first, second = (values for name, values in sorted(observed.values.items()) if name[0] == "L")
    frequencies = band_frequencies("G")
    delay = SPEED_OF_LIGHT * (first / frequencies[0] - second / frequencies[1]) / (np.divide(*frequencies) ** 2 - 1)
    table = np.full((len(observed.time), len(set(observed.satellite))), np.nan)
    table[observed.epoch, np.unique(observed.satellite, return_inverse=True)[1]] = delay
    return spread(np.diff(table[observed.time.astype("datetime64[s]").astype(np.int64) % 30 == 0], axis=0))


def filter_errors(mission: Mission) -> dict[str, float]:
    broadcast = jaxod.load_arc(mission.observations, nav=mission.nav, channels=10)
    precise = jaxod.load_arc(mission.observations, channels=10, **mission.precise)
    runs = {method: (method, broadcast) for method in METHODS} | {"geometric, precise products": ("geometric", precise)}
    rows = {}
    for label, (method, arc) in runs.items():
        solution = jaxod.quick_jit(jaxod.run_filter)(jaxod.make_model(method, satellite=SATELLITE), pad_arc(arc, 2880))
        rows[label] = 100 * jaxod.compare(solution, mission.truth).position_rms_3d
    return rows


def clock_statistics(path: Path, system: str, interval: int) -> list[dict[str, float]]:
    """Real 30 s clocks, and the same thinned to `interval` seconds and filled in again."""
    clocks, random, every = read_clocks(path), np.random.default_rng(0), interval // 30
    real = clocks.clock[:, [name[0] == system for name in clocks.satellites]]
    real = real[: (len(real) - 1) // every * every + 1, np.isfinite(real).all(axis=0)]
    time = clocks.time[: len(real)]
    filled = np.stack([fill_in_clock(time[::every], each[::every], time, random) for each in real.T], axis=1)
    label = f"{time[0].astype('datetime64[D]')} {system}, from {interval // 60} min: over"
    return [
        {
            f"{label} {30 * lag} s": 1e3
            * SPEED_OF_LIGHT
            * np.mean([spread(np.diff(one[::lag], 2)) for one in each.T])
            / 2**0.5
            for lag in (1, 5)
        }
        for each in (real, filled)
    ]


def print_table(title: str, columns: Sequence[Mapping[str, float]]) -> None:
    """The first column is the real one; the others are simulated."""
    print(f"\n{title}\n\n| | Real | Simulated |\n|---|---|---|")
    for label in columns[0]:
        real, *simulated = (f"{value:.0f}" if abs(value := each[label]) >= 100 else f"{value:.3g}" for each in columns)
        print(f"| {label} | {real} | {', '.join(simulated)} |")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="how many days to simulate")
    parser.add_argument("--no-filter", action="store_true", help="leave out the table of orbit errors")
    arguments = start(parser)

    real, recent = real_mission(), next((DATA / "gnss-days" / "2023-001").glob("*.CLK.gz"))
    cases = [(real.precise["clk"], "G", 900), (real.precise["clk"], "G", 300), *((recent, each, 300) for each in "GEC")]
    clocks = zip(*(clock_statistics(*case) for case in cases), strict=True)
    print_table("GNSS clock noise in mm, mean of the satellites", [dict(ChainMap(*reversed(each))) for each in clocks])
    with tempfile.TemporaryDirectory() as folder:
        missions = [real, *(simulated_mission(real, Path(folder, str(seed)), seed) for seed in range(arguments.seeds))]
        print_table("The receiver; one simulated figure for each seed", list(map(receiver_statistics, missions)))
        if not arguments.no_filter:
            print_table("3D RMS in cm after the first hour", list(map(filter_errors, missions)))


if __name__ == "__main__":
    main()
