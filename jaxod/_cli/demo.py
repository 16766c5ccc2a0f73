"""`jaxod demo`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from jaxod._cli.console import printable
from jaxod._constants import METHODS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxod._analysis.comparison import Comparison

_SATELLITE = "grace-a"
_PLOT = "comparison.png"


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="Write the simulated files and the plot here.")] = Path("demo"),
    seed: Annotated[int, Option(metavar="N", help="Another seed gives another day.")] = 0,
) -> None:
    """Simulate a day of GRACE-A, run every method on it, and compare them. It needs no network."""
    from concurrent.futures import ThreadPoolExecutor

    import jaxod
    from jaxod._formats.atomic import write_file
    from jaxod._runtime.compilation import use_compilation_cache

    use_compilation_cache()
    print("Simulating a day of GRACE-A under GPS. All data here are SIMULATED.", flush=True)
    files = jaxod.simulate(out, satellite=_SATELLITE, seed=seed)
    arc = jaxod.load_arc(files.observations, nav=files.nav)

    def score(model: jaxod.Model) -> "Comparison":
        return jaxod.compare(jaxod.quick_jit(jaxod.run_filter)(model, arc), files.truth)

    print("Running the methods on the broadcast ephemeris. The first time, compiling takes up to a minute.\n")
    print(f"RMS error after the first hour\n{'':12}{'radial':>8}{'along':>8}{'cross':>8}{'3D, cm':>8}{'3D, mm/s':>10}")
    models, comparisons = [jaxod.make_model(method, satellite=_SATELLITE) for method in METHODS], {}
    # XLA compiles outside the interpreter's lock, so threads share that work between the cores.
    with ThreadPoolExecutor(min(len(METHODS), os.cpu_count() or 1)) as pool:
        for method, result in zip(METHODS, pool.map(score, models), strict=True):
            comparisons[method] = result
            position = "".join(f"{100 * value:8.1f}" for value in (*result.position_rms, result.position_rms_3d))
            print(f"{method:12}{position}{1e3 * result.velocity_rms_3d:10.2f}", flush=True)
    write_file(out / _PLOT, _plot(comparisons).savefig)
    print(printable(f"\nWrote the simulated files and {_PLOT} to {out}"))


def _plot(comparisons: Mapping[str, "Comparison"]) -> "Figure":
    import numpy as np
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.2), dpi=120, layout="constrained")
    figure.suptitle("A simulated day of GRACE-A: real-time orbits from the broadcast ephemeris")
    series, bars = figure.subplots(1, 2, width_ratios=(3, 1))
    for method, result in comparisons.items():
        hours = (result.time - result.time[0]) / np.timedelta64(1, "h")
        (line,) = series.plot(hours, 100 * np.linalg.norm(result.position_error, axis=1), linewidth=1)
        bars.bar_label(bars.barh(method, 100 * result.position_rms_3d, color=line.get_color()), fmt="%.0f", padding=3)
    series.axvspan(0, hours[result.scored][0], color="0.92", zorder=0, label="converging, not scored")
    highest = max(np.linalg.norm(each.position_error[each.scored], axis=1).max() for each in comparisons.values())
    series.set(xlabel="Hours", ylabel="3D position error, cm", xlim=(0, hours[-1]), ylim=(0, 110 * highest))
    series.legend(loc="upper right", frameon=False)
    bars.set(xlabel="3D RMS, cm", xmargin=0.2)
    bars.invert_yaxis()
    for axes in (series, bars):
        axes.spines[["top", "right"]].set_visible(False)
    return figure
