"""The default method at other steps, gravity degrees and receiver clocks.

python -m experiments.accuracy.settings --out DIR [--seeds N]    (data: $JAXOD_DATA)
"""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

import jaxod
from experiments.command_line import parser_for, start
from experiments.data_files import GRACE_NAV, GRACE_OBSERVATIONS, GRACE_REFERENCE
from experiments.markdown import markdown
from jaxod._analysis.summary import summarise
from jaxod._satellite import load_satellite

run = jaxod.quick_jit(jaxod.run_filter)

GRACE = load_satellite("grace-a")
UNKNOWN_CLOCK = dataclasses.replace(GRACE, clock_walk=jaxod.Satellite().clock_walk)


def figures(model: jaxod.Model, arc: jaxod.Arc, reference: Any) -> list[float]:
    """Real and formal 3D error in cm, slips, and excluded satellites."""
    solution = run(model, arc)
    summary = summarise(solution, comparison := jaxod.compare(solution, reference))
    counts = summary["phase"]["counts"]["slip"], len(summary["excluded_epochs_by_satellite"])
    return [100 * comparison.position_rms_3d, 100 * summary["formal_error_3d_m"], *counts]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--out", type=Path, required=True, help="gets the simulated files")
    parser.add_argument("--seeds", type=int, default=9)
    options = start(parser)
    real, rows = jaxod.load_arc(GRACE_OBSERVATIONS, nav=GRACE_NAV), {}
    for degree in (20, 40, 70):
        model = jaxod.make_model(satellite=GRACE, gravity_degree=degree)
        rows[f"Real day, gravity to degree {degree}"] = [figures(model, real, GRACE_REFERENCE)]
    rows["Real day, no `clock_walk` given"] = [
        figures(jaxod.make_model(satellite=UNKNOWN_CLOCK), real, GRACE_REFERENCE)
    ]

    def simulated(name: str, craft: jaxod.Satellite, steps: tuple[int, ...], **settings: Any) -> None:
        for seed in range(options.seeds):
            files = jaxod.simulate(options.out / f"{name}-{seed}", satellite=craft, seed=seed, **settings)
            for step in steps:
                arc = jaxod.load_arc(files.observations, nav=files.nav, step=step, channels=10)
                row = rows.setdefault(f"Simulated, {name}, step {step} s", [])
                row.append(figures(jaxod.make_model(satellite=craft), arc, files.truth))

    simulated("two fault-free hours at 1 Hz", GRACE, (1, 10, 30), duration=7200.0, step=1.0, faults=False)
    simulated("six hours of a poor clock", UNKNOWN_CLOCK, (30,), duration=21_600.0)
    table = [[name, *(f"{value:.1f}" for value in np.mean(each, axis=0))] for name, each in rows.items()]
    print(markdown(["", "3D RMS, cm", "Formal, cm", "Slips", "Satellites excluded"], table))


if __name__ == "__main__":
    main()
