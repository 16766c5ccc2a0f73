"""Two short real arcs: Sentinel-6A's GPS and Galileo code, and GRACE-A in the storm of 2003-10-31.

python -m experiments.accuracy.short_arcs

For Sentinel-6A it also traces the mean cross-track error to its source. The filter is linear enough to be given the
code's errors one at a time, on top of the ranges that the reference orbit implies.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Float

import jaxod
from experiments import data_files
from experiments.command_line import parser_for, start
from experiments.markdown import markdown
from jaxod._analysis.comparison import reference_at
from jaxod._analysis.summary import summarise
from jaxod._constants import SPEED_OF_LIGHT
from jaxod._earth.frames import orbit_axes, to_inertial
from jaxod._satellite import load_satellite

SENTINEL = data_files.DATA.parent / "missions" / "sentinel6a-2024-011"
SENTINEL_REFERENCE = SENTINEL / "S6ACPOD22964.sp3.gz"
STORM = data_files.DATA.parent / "missions" / "grace-a-2003-304"
SETTLING_TIME = 600.0  # s

Table = Float[np.ndarray, "epochs channels"]

run = jaxod.quick_jit(jaxod.run_filter)


def sentinel_arc(*, biases: bool = True, systems: str = "GE") -> jaxod.Arc:
    return jaxod.load_arc(
        SENTINEL / "s6an0110_code.rnx.gz",
        sp3=SENTINEL / "COD0MGXFIN_20240110000_01D_05M_ORB.SP3.gz",
        antex=SENTINEL / "offsets_from_table.atx.gz",
        bias=SENTINEL / "COD0MGXFIN_20240110000_01D_01D_OSB.BIA.gz" if biases else None,
        systems=systems,
    )


def storm_arc() -> jaxod.Arc:
    return jaxod.load_arc(STORM / "grca304a.03o.gz", nav=sorted(STORM.glob("brdc*")))


def true_residuals(arc: jaxod.Arc) -> Table:
    return _residuals_and_sights(arc)[0]


def fitted_offset(arc: jaxod.Arc) -> Float[np.ndarray, "3"]:
    """The constant shift, radial, along and cross, that explains the code best: what a wrong lever arm would leave."""
    residual, sight = _residuals_and_sights(arc)
    known = np.isfinite(residual)
    clock = (2 * np.arange(len(known))[:, None] + np.asarray(arc.epochs.satellite) // 100)[known]
    weight = np.maximum(sight[known][:, :1], 0.15)
    design = np.hstack([-sight[known], clock[:, None] == np.unique(clock)])
    return np.linalg.lstsq(design * weight, residual[known] * weight[:, 0])[0][:3]


def _residuals_and_sights(arc: jaxod.Arc) -> tuple[Table, Float[np.ndarray, "epochs channels 3"]]:
    """Code less the range from the reference orbit, with its mean in each constellation taken out; NaN where absent.

    Also the lines of sight on the orbit's axes. The receiver's clock is steered to GPS time within a metre.
    """
    epochs: Any = arc.epochs
    reference = reference_at(SENTINEL_REFERENCE, epochs.time.astype("datetime64[ns]"))
    position, velocity = to_inertial(epochs.environment, *reference)
    axes = orbit_axes(position, velocity)
    antenna = position + np.array(load_satellite("sentinel-6a").antenna_offset) @ axes
    distance = np.zeros(epochs.code.shape)
    for _ in range(4):
        later = -distance / SPEED_OF_LIGHT - epochs.emit_offset
        sight = epochs.emitter_position + epochs.emitter_velocity * later[..., None] - antenna[:, None]
        distance = np.linalg.norm(sight, axis=-1)
    residual = np.where(epochs.has_code, epochs.code + epochs.emitter_clock - distance, np.nan)
    return residual - _means(residual, epochs.satellite // 100), sight / distance[..., None] @ axes.swapaxes(1, 2)


def with_code_errors(arc: jaxod.Arc, errors: Table | float) -> jaxod.Arc:
    code = arc.epochs.code + np.nan_to_num(errors - true_residuals(arc))
    return dataclasses.replace(arc, epochs=dataclasses.replace(arc.epochs, code=code))


def sentinel_solution(arc: jaxod.Arc) -> jaxod.Solution:
    return run(jaxod.make_model(satellite="sentinel-6a"), arc)


def sentinel_errors(arc: jaxod.Arc) -> jaxod.Comparison:
    return jaxod.compare(sentinel_solution(arc), SENTINEL_REFERENCE, skip=SETTLING_TIME)


def formal_cross_error(arc: jaxod.Arc) -> float:
    solution = sentinel_solution(arc)
    late = np.flatnonzero(solution.valid)[round(SETTLING_TIME / arc.setup.step) :]
    cross = orbit_axes(np.asarray(solution.position)[late], np.asarray(solution.velocity)[late])[:, 2]
    return float(np.sqrt(np.einsum("ei,eij,ej->e", cross, np.asarray(solution.covariance)[late, :3, :3], cross).mean()))


def sentinel_rows() -> Iterator[tuple[str, jaxod.Comparison]]:
    arc = sentinel_arc()
    yield "Without `--bias`", sentinel_errors(sentinel_arc(biases=False))
    yield "With `--bias`", sentinel_errors(arc)
    yield "Faultless code", sentinel_errors(with_code_errors(arc, 0.0))
    for index, name in enumerate(("GPS", "Galileo")):
        own = np.where(np.asarray(arc.epochs.satellite) // 100 == index, true_residuals(arc), 0.0)
        yield f"Only the errors of {name}", sentinel_errors(with_code_errors(arc, own))


def _means(values: Table, group: np.ndarray) -> Table:
    means = np.zeros_like(values)
    for each in np.unique(group[np.isfinite(values)]):
        means[group == each] = np.nanmean(values[group == each])
    return means


def main() -> None:
    start(parser_for(__doc__))
    rows = [
        [name, *(f"{100 * value:.0f}" for value in (*found.position_mean, found.position_rms_3d))]
        for name, found in sentinel_rows()
    ]
    print(markdown(["Sentinel-6A, cm", "Mean radial", "Along", "Cross", "3D RMS"], rows))
    for biases in (False, True):
        print(f"Fitted shift, {biases=}: {np.round(100 * fitted_offset(sentinel_arc(biases=biases)))} cm")
    print(f"Formal cross-track error with the biases: {100 * formal_cross_error(sentinel_arc()):.0f} cm")
    arc = storm_arc()
    solutions = [run(jaxod.make_model(method, satellite="grace-a"), arc) for method in ("geometric", "phase-sippe")]
    summary = summarise(solutions[0])
    print({key: summary[key] for key in ("status", "chi_square_per_observation", "code", "phase")})
    print(*solutions, "One against the other:", jaxod.compare(*solutions, skip=SETTLING_TIME), sep="\n")


if __name__ == "__main__":
    main()
