"""The figures on real data: methods, products, tuning, the broadcast frame's rotation, and COSMIC-2.

python -m experiments.accuracy.flight_data [--only NAME ...]    (data: $JAXOD_DATA)
"""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import jaxod
from experiments.command_line import parser_for, start
from experiments.data_files import (
    COSMIC_OBSERVATIONS,
    COSMIC_SP3,
    GRACE_ANTEX,
    GRACE_CLK,
    GRACE_NAV,
    GRACE_OBSERVATIONS,
    GRACE_REFERENCE,
    GRACE_SP3,
)
from experiments.markdown import markdown
from jaxod._analysis.summary import summarise
from jaxod._arc import pad_arc
from jaxod._constants import METHODS
from jaxod._earth.frames import orbit_axes
from jaxod._gnss.load import load_ephemeris

HEADER = ["", "Radial", "Along", "Cross", "3D, cm", "mm/s", "Formal, cm", "χ²"]
run = jaxod.quick_jit(jaxod.run_filter)


def grace(**options: Any) -> jaxod.Arc:
    return jaxod.load_arc(GRACE_OBSERVATIONS, nav=None if "sp3" in options else GRACE_NAV, **options)


def model(method: str = "geometric") -> jaxod.Model:
    return jaxod.make_model(method, satellite="grace-a")


def row(label: str, solution: jaxod.Solution, skip: float = 3600.0) -> list[str]:
    comparison = jaxod.compare(solution, GRACE_REFERENCE, skip=skip)
    formal = comparison.position_rms_3d / summarise(solution, comparison)["comparison"]["real_to_formal_error"]
    position = [f"{100 * value:.1f}" for value in (*comparison.position_rms, comparison.position_rms_3d)]
    velocity = f"{1e3 * comparison.velocity_rms_3d:.2f}"
    return [label, *position, velocity, f"{100 * formal:.1f}", f"{float(solution.chi_square):.2f}"]


def methods() -> Iterator[str]:
    arc, precise = grace(), {"sp3": GRACE_SP3, "antex": GRACE_ANTEX}
    rows = [row(f"`{method}`", run(model(method), arc)) for method in METHODS]
    rows.append(row("`geometric`, smoothed", jaxod.quick_jit(jaxod.smooth)(model(), arc)))
    variants: dict[str, dict[str, Any]] = {
        "step 10 s": {"step": 10.0},
        "C1 and L1 only": {"single_frequency": True},
        "precise orbits, 30 s clocks": precise | {"clk": GRACE_CLK},
        "precise orbits, their 15 min clocks": precise,
    }
    rows += [row(f"`geometric`, {label}", run(model(), grace(**options))) for label, options in variants.items()]
    yield markdown(HEADER, rows)


def tuning() -> Iterator[str]:
    arc, default = grace(), model()

    def tuned(label: str, first: jaxod.Model, **options: Any) -> list[str]:
        tuning = jaxod.tune(first, arc, **options)
        print(tuning, file=sys.stderr, flush=True)
        return row(label, run(tuning.model, arc))

    rows = [tuned("`geometric`", default)]
    rows += [tuned(f"`{method}`", model(method)) for method in ("phase-sippe", "code-sippe")]
    rows.append(tuned("`code-sippe`, by its likelihood (`horizon`)", model("code-sippe"), objective="horizon"))
    noise = ("sippe.rate", "dmc.sigma")
    too_high = {name: 10 * value for name, value in default.parameters().items() if name.startswith(noise)}
    rows.append(tuned("`geometric`, started ten times too high", default.with_parameters(too_high)))
    yield markdown(HEADER, rows)


def rotation() -> Iterator[str]:
    """Fit a rotation to broadcast minus precise GPS positions, and see how it would move the low orbit along track."""
    arc = grace()
    solution, every = run(model(), arc), slice(120, 2840, 10)
    time, satellites = np.asarray(arc.epochs.time)[every].astype("datetime64[ns]"), np.arange(1, 33)
    broadcast, precise = (
        load_ephemeris(**files).states(satellites[None], time[:, None]).position
        for files in ({"nav": GRACE_NAV}, {"sp3": GRACE_SP3, "antex": GRACE_ANTEX})
    )
    known = np.isfinite(broadcast - precise)
    place, error = np.where(known, precise, 0.0), np.where(known, broadcast - precise, 0.0)
    inertia = np.eye(3) * np.sum(place**2, axis=(1, 2))[:, None, None] - np.einsum("tsi,tsj->tij", place, place)
    fixed = np.linalg.solve(inertia, np.cross(place, error).sum(axis=1)[..., None])[..., 0]
    inertial = np.einsum("tji,tj->ti", np.asarray(arc.epochs.environment.to_fixed)[every], fixed)
    position, velocity = np.asarray(solution.position)[every], np.asarray(solution.velocity)[every]
    along = np.sum(np.cross(inertial, position) * orbit_axes(position, velocity)[:, 1], axis=1).mean()
    found = jaxod.compare(solution, GRACE_REFERENCE).position_mean[1]
    yield f"Mean along-track shift: {100 * along:.1f} cm from the rotation, {100 * found:.1f} cm in the orbit."


def cosmic() -> Iterator[str]:
    spans: list[dict[str, Any]] = [{}, {"end": "2022-01-20T16:00"}, {"start": "2022-01-20T06:00"}]
    arcs = (pad_arc(jaxod.load_arc(COSMIC_OBSERVATIONS, sp3=COSMIC_SP3, **span), 2880, 12) for span in spans)
    whole, early, late = (run(jaxod.make_model(satellite="cosmic-2"), arc) for arc in arcs)
    summary = summarise(whole)
    for key in ("status", "formal_error_3d_m", "chi_square_per_observation", "code", "phase", "gaps", "manoeuvres"):
        yield f"{key}: {summary[key]}"
    yield f"06:00 to 24:00 against 00:00 to 16:00: {jaxod.compare(late, early)}"


PARTS: dict[str, Callable[[], Iterator[str]]] = {part.__name__: part for part in (methods, tuning, rotation, cosmic)}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    chosen = start(parser).only
    for name in chosen:
        print(f"\n## {name}\n", *PARTS[name](), sep="\n", flush=True)


if __name__ == "__main__":
    main()
