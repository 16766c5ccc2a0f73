"""Simulated receivers along real orbits: the default process noise under real dynamics.

python -m experiments.accuracy.real_orbits --out DIR [--seeds N]    (data: $JAXOD_DATA)
"""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import jaxod
from experiments.accuracy.force_budget import read_georb
from experiments.accuracy.multi_gnss import real_gnss
from experiments.command_line import parser_for, start
from experiments.data_files import DATA
from experiments.markdown import markdown
from jaxod._analysis.summary import summarise
from jaxod._arc import pad_arc
from jaxod._formats.orbits import Orbits
from jaxod._formats.reading import read_orbits
from jaxod._satellite import load_satellite

run = jaxod.quick_jit(jaxod.run_filter)

_GRACE = load_satellite("grace-a")
# Masses and areas are approximate. All have the same ultra-stable oscillator and gravity degree.
SATELLITES = {
    "Swarm A": dataclasses.replace(load_satellite("swarm-a"), clock_walk=_GRACE.clock_walk),
    "GRACE-C": dataclasses.replace(_GRACE, name="GRACE-C", mass=600.0, altitude=500e3),
    "Sentinel-3A": dataclasses.replace(
        _GRACE, name="Sentinel-3A", mass=1130.0, drag_area=7.0, radiation_area=14.0, altitude=810e3
    ),
}


class Flight(NamedTuple):
    craft: jaxod.Satellite
    broadcast: jaxod.Arc
    precise: jaxod.Arc
    truth: Any


def flight(name: str, folder: Path, seed: int = 0) -> Flight:
    """A day along that orbit. Swarm has its day's real GPS errors. Each seed of Sentinel-3A takes another day."""
    orbits, settings = DATA / "leo-orbits", dict[str, Any]()
    if name == "Swarm A":
        settings = real_gnss() | {"orbit": read_orbits(sorted(orbits.glob("SW_*")))}
    elif name == "GRACE-C":
        time, states = read_georb(orbits / "GRACE-C_59412_orbit_trf.orb.gz")
        no_clock = np.full((len(time), 1), np.nan)
        settings["orbit"] = Orbits(time, ("L09",), states[:, None, :3], states[:, None, 3:], no_clock)
    else:
        day = np.datetime64("2018-12-25") + seed % 8
        settings = {"orbit": read_orbits(sorted(orbits.glob("ssas3a*"))), "start": day}
    files = jaxod.simulate(folder / f"{name}-{seed}", satellite=SATELLITES[name], seed=seed, **settings)
    broadcast = jaxod.load_arc(files.observations, nav=files.nav)
    precise = jaxod.load_arc(files.observations, sp3=files.sp3, clk=files.clk, antex=files.antex)
    return Flight(SATELLITES[name], pad_arc(broadcast, 2880, 10), pad_arc(precise, 2880, 10), files.truth)


def figures(day: Flight, arc: jaxod.Arc, area_factor: float) -> list[float]:
    """Real and formal 3D error in cm, and the number of manoeuvres."""
    craft = dataclasses.replace(day.craft, drag_area=area_factor * day.craft.drag_area)
    solution = run(jaxod.make_model(satellite=craft), arc)
    comparison = jaxod.compare(solution, day.truth)
    formal = summarise(solution, comparison)["formal_error_3d_m"]
    return [100 * comparison.position_rms_3d, 100 * formal, int(solution.manoeuvre.sum())]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--out", type=Path, required=True, help="gets the simulated files")
    parser.add_argument("--seeds", type=int, default=3)
    options = start(parser)
    rows = []
    for name in SATELLITES:
        days = [flight(name, options.out, seed) for seed in range(options.seeds)]
        cases = [[figures(day, day.broadcast, factor) for day in days] for factor in (1.0, 1 / 3, 3.0)]
        cases.append([figures(day, day.precise, 1.0) for day in days])
        cells = [f"{real:.1f} ({formal:.1f})" for real, formal, _ in np.mean(cases, axis=1)]
        rows.append([name, *cells, f"{np.array(cases)[..., 2].sum():.0f}"])
    print(markdown(["Orbit", "Broadcast", "Drag area / 3", "Drag area x 3", "Precise products", "Manoeuvres"], rows))


if __name__ == "__main__":
    main()
