"""What each part of the geometric method is worth: the method without it, on the real day and on five others.

python -m experiments.accuracy.ablation --out DIR    (data: $JAXOD_DATA)

The others are simulated GRACE-A receivers under the real broadcast errors of 2008 to 2010, kept in DIR/simulated.
The forces are judged along four real orbits instead, each time with the process noise tuned anew.
"""

from collections.abc import Callable, Mapping
from pathlib import Path

import equinox as eqx
import numpy as np

import jaxod
from experiments.accuracy.force_ablation import force_table
from experiments.command_line import parser_for, start
from experiments.markdown import markdown
from experiments.paper.manifests import GNSS_DAYS, real_grace_day, simulated_day
from jaxod._sweep.batching import filter_arcs

Variant = tuple[jaxod.Model, Callable[[jaxod.Arc], jaxod.Arc]]


def forgetting_at(flag: str) -> Callable[[jaxod.Arc], jaxod.Arc]:
    """Make the filter take a satellite for a new one wherever that flag of the arc is set."""
    return lambda arc: eqx.tree_at(
        lambda arc: arc.epochs.new_satellite, arc, arc.epochs.new_satellite | getattr(arc.epochs, flag)
    )


def variants() -> dict[str, Variant]:
    whole = jaxod.make_model("geometric", satellite="grace-a")

    def changed(values: Mapping[str, float]) -> Variant:
        return whole.with_parameters(values), lambda arc: arc

    def other(model: jaxod.Model) -> Variant:
        return model, lambda arc: arc

    return {
        "nothing": other(whole),
        "along-track and cross-track states": changed({"gnss_orbit.along": 0.01, "gnss_orbit.cross": 0.01}),
        "memory between passes": (whole, forgetting_at("new_pass")),
        "the jump carried to a new record": (whole, forgetting_at("new_ephemeris")),
        "the frame's tilt": changed({"frame.sigma": 0.001}),
        "the code pattern": changed({"code_pattern.sigma": 0.01}),
        "adaptive code noise": other(jaxod.make_model(satellite="grace-a", adaptive_noise={"code": None})),
        "adaptive sippe rates": other(jaxod.make_model(satellite="grace-a", adaptive_noise={"sippe": None})),
        "the stable receiver clock": changed(
            {"process.clock": 1.0, "process.drift": 1 / 300, "adaptive_noise.clock.best_walk": 1.0}
        ),
    }


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--out", type=Path, required=True)
    folder = start(parser).out.absolute() / "simulated"
    study = [real_grace_day(), *(simulated_day(folder, "grace-a", number) for number in range(1, len(GNSS_DAYS)))]
    days = [day.broadcast for day in study]
    arcs = [jaxod.load_arc(day.sources["observations"], nav=day.sources["nav"]) for day in days]

    scores = {}
    for name, (model, change) in variants().items():
        solutions = filter_arcs(model, map(change, arcs))
        rms = [
            100 * jaxod.compare(own, day.reference).position_rms_3d for own, day in zip(solutions, days, strict=True)
        ]
        scores[name] = np.array([rms, [solution.log_likelihood for solution in solutions]])
    rows = []
    for name, (rms, likelihood) in scores.items():
        lost = likelihood - scores["nothing"][1]
        rows.append([name, f"{rms[0]:.1f}", f"{lost[0]:+.0f}", f"{rms[1:].mean():.1f}", f"{lost[1:].mean():+.0f}"])
    print(
        markdown(["Without", "Real day, cm", "Log-likelihood", "Other days, cm", "Log-likelihood"], rows),
        end="\n\n",
        flush=True,
    )
    print(force_table(folder))


if __name__ == "__main__":
    main()
