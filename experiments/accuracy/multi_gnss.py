"""Simulated multi-GNSS receivers under the real broadcast errors of 2023-01-01, as a Markdown table.

python -m experiments.accuracy.multi_gnss [--seeds N] [--method NAME]    (data: $JAXOD_DATA)
"""

import tempfile
from typing import Any

import numpy as np

import jaxod
from experiments.accuracy.broadcast_errors import offset_table
from experiments.command_line import parser_for, start
from experiments.data_files import DATA
from jaxod._arc import pad_arc
from jaxod._constants import METHODS
from jaxod._formats.reading import read_navigation, read_orbits
from jaxod._formats.rinex_clock import read_clocks
from jaxod._gnss.constellations import CONSTELLATIONS

CHANNELS = {"G": 12, "GE": 18, "GEC": 24}


def real_gnss() -> dict[str, Any]:
    folder = DATA / "gnss-days" / "2023-001"
    return {
        "nav": read_navigation(sorted(folder.glob("*MN.rnx.gz"))),
        "sp3": read_orbits(sorted(folder.glob("*.SP3.gz"))),
        "clk": read_clocks(sorted(folder.glob("*.CLK.gz"))),
        "antex": offset_table(next(folder.glob("*.dat"))),
    }


def score(method: str, satellite: str, systems: str, **settings: Any) -> jaxod.Comparison:
    with tempfile.TemporaryDirectory() as folder:
        files = jaxod.simulate(folder, satellite=satellite, systems=systems, channels=CHANNELS[systems], **settings)
        arc = pad_arc(jaxod.load_arc(files.observations, nav=files.nav), 2880, CHANNELS[systems])
        solution = jaxod.quick_jit(jaxod.run_filter)(jaxod.make_model(method, satellite=satellite), arc)
        return jaxod.compare(solution, files.truth)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="how many days to simulate for each row")
    parser.add_argument("--method", choices=METHODS, default="geometric")
    arguments = start(parser)

    gnss = real_gnss()
    flights = {
        "Sentinel-6A, simulated": ("sentinel-6a", None),
        "Swarm A, real": ("swarm-a", read_orbits(sorted((DATA / "leo-orbits").glob("SW_*")))),
    }
    print(f"Simulated receivers, real broadcast errors, method {arguments.method}: RMS in cm after the first hour\n")
    print("| Orbit | Constellations | Channels | Radial | Along | Cross | 3D | 3D by seed |\n" + "|---" * 8 + "|")
    for label, (satellite, orbit) in flights.items():
        for systems, channels in CHANNELS.items():
            days = [
                score(arguments.method, satellite, systems, seed=seed, orbit=orbit, **gnss)
                for seed in range(arguments.seeds)
            ]
            rms = 100 * np.sqrt(np.mean([day.position_rms**2 for day in days], axis=0))
            cells = [label, " + ".join(CONSTELLATIONS[system].name for system in systems), str(channels)]
            cells += [f"{value:.1f}" for value in (*rms, np.linalg.norm(rms))]
            cells.append(", ".join(f"{100 * day.position_rms_3d:.1f}" for day in days))
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
