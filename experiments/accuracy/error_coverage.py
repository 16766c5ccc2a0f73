"""How often tuning's standard errors cover the true values, on data drawn from the model itself.

python -m experiments.accuracy.error_coverage [--seeds N] [--method NAME ...]
"""

import tempfile

import numpy as np

import jaxod
from experiments.accuracy.drawn import drawn
from experiments.command_line import parser_for, start
from experiments.markdown import markdown

# Large enough for six hours to tell.
TRUTH = {"dmc.sigma.radial": 6e-7, "dmc.sigma.along": 4e-7, "dmc.sigma.cross": 8e-7, "dmc.tau": 600.0}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--method", nargs="+", default=["geometric", "phase-sippe"])
    options, rows = start(parser), []
    with tempfile.TemporaryDirectory() as folder:
        files = jaxod.simulate(folder, duration=6 * 3600.0, noise=False, faults=False)
        arc = jaxod.load_arc(files.observations, nav=files.nav)
    for method in options.method:
        truth = jaxod.make_model(method, satellite="grace-a", params=TRUTH | {"sippe.rate": 6e-4, "sippe.sigma": 1.5})
        first = jaxod.make_model(method, satellite="grace-a", params={"dmc.sigma": 3e-7})
        scores: dict[str, list[float]] = {}
        for seed in range(options.seeds):
            for name, row in jaxod.tune(first, drawn(truth, arc, seed), objective="horizon").parameters.items():
                score = np.log(row.after / truth.parameters()[name]) * row.after / row.standard_error
                scores.setdefault(name, []).extend([] if row.note else [score])
        for name, each in scores.items():
            within = [str(np.sum(np.abs(each) < size)) for size in (1, 2)]
            rows.append([f"`{method}`", f"`{name}`", f"{len(each)} of {options.seeds}", *within])
    print(markdown(["Method", "Parameter", "Determined", "Within one error", "Within two"], rows))


if __name__ == "__main__":
    main()
