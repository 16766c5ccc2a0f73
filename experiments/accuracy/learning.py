"""What calibration and the learnt parts gain, on the real day with precise products and on simulated days.

python -m experiments.accuracy.learning [--only NAME ...]    (data: $JAXOD_DATA)
"""

import dataclasses
import tempfile
from collections.abc import Iterator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import jaxod
from experiments import data_files
from experiments.command_line import parser_for, start
from experiments.markdown import markdown
from jaxod._arc import pad_arc
from jaxod._earth.frames import orbit_axes

NOON = np.datetime64("2007-03-21T12:00")
NOISE = ["noise", "precise", "dmc", "process.acceleration"]

run, smooth = jaxod.quick_jit(jaxod.run_filter), jaxod.quick_jit(jaxod.smooth)


def real_day(precise: bool = True, **span: Any) -> jaxod.Arc:
    products = {"sp3": data_files.GRACE_SP3, "clk": data_files.GRACE_CLK, "antex": data_files.GRACE_ANTEX}
    sources: Any = products if precise else {"nav": data_files.GRACE_NAV}
    return jaxod.load_arc(data_files.GRACE_OBSERVATIONS, channels=10, **sources, **span)


def centimetres(solution: jaxod.Solution, reference: Any = data_files.GRACE_REFERENCE, skip: float = 3600.0) -> str:
    return f"{100 * jaxod.compare(solution, reference, skip=skip).position_rms_3d:.2f}"


def calibration() -> Iterator[str]:
    arc, model = real_day(), jaxod.make_model(satellite="grace-a")
    wrong = model.with_parameters({"antenna.offset": np.asarray(model.antenna.offset) + np.array([0.2, 0.0, 0.2])})
    rows = []
    for name, tried, free in (
        ("Untuned", model, []),
        ("Antenna 20 cm wrong radially and across the track", wrong, []),
        ("... with `antenna.offset` tuned", wrong, ["antenna.offset"]),
        ("Antenna and noise tuned", model, ["antenna.offset", *NOISE]),
    ):
        if free:
            tried = (tuning := jaxod.tune(tried, arc, free=free)).model
            yield str(tuning)
        solution = run(tried, arc)
        rows.append([name, centimetres(solution), centimetres(smooth(tried, arc, editing=solution))])
    yield markdown(["Whole day", "Forward, cm", "Smoothed, cm"], rows)


def afternoon() -> Iterator[str]:
    """Each is trained before noon on top of the one before, and scored on a run that starts at noon."""
    morning, later = pad_arc(real_day(end=NOON - np.timedelta64(15, "s")), 1440), pad_arc(real_day(start=NOON), 2880)
    model, rows = jaxod.make_model(satellite="grace-a"), []
    for free in ([], ["antenna.offset", *NOISE], ["learnt_pattern"], ["noise.network"]):
        model = jaxod.tune(model, morning, free=free).model if free else model
        solution = run(model, later)
        errors = jaxod.compare(solution, data_files.GRACE_REFERENCE, skip=0.0).position_error[:240]
        early = f"{100 * np.sqrt(np.mean(np.sum(errors**2, axis=1))):.1f}"
        rows.append([", ".join(free) or "nothing", f"{solution.log_likelihood:.0f}", centimetres(solution), early])
        if "antenna.offset" in free:
            rows[-1][2] += f" (smoothed {centimetres(smooth(model, later, editing=solution))})"
    yield markdown(["Trained before noon", "Log-likelihood", "Forward, cm", "First two hours, cm"], rows)


def simulated(
    days: int, hours: float, precise: bool, **options: Any
) -> Iterator[tuple[jaxod.Arc, jaxod.ReferenceOrbit]]:
    for day in range(days):
        with tempfile.TemporaryDirectory() as folder:
            files = jaxod.simulate(folder, start=f"2020-01-{day + 1:02d}", duration=3600.0 * hours, seed=day, **options)
            sources = {"sp3": files.sp3, "clk": files.clk, "antex": files.antex} if precise else {"nav": files.nav}
            arc = jaxod.load_arc(files.observations, channels=10, **sources)  # type: ignore[arg-type]
            yield arc, jaxod.reference_orbit(arc, files.truth, skip=0.0)


def planted_phase(north: Any, east: Any, up: Any) -> Any:
    """In m: ripples over elevation and azimuth, which no offset imitates."""
    return 0.02 * (np.cos(7 * np.arccos(np.clip(up, -1, 1))) * (1 - up) + north * east + 0.7 * (north**2 - east**2))


def pattern() -> Iterator[str]:
    """The noise is white, as the simulator's own would bring another pattern of 6 mm on each day."""
    arcs, random = [], np.random.default_rng(0)
    for arc, truth in simulated(2, 24, precise=True, noise=False):
        sight = arc.epochs.emitter_position - truth.position[:, None]
        up, ahead, left = np.einsum("eij,ecj->iec", truth.axes, sight / np.linalg.norm(sight, axis=-1, keepdims=True))
        code = arc.epochs.code + random.normal(0.0, 0.2 / np.maximum(up, 0.15))
        phase = arc.epochs.phase + random.normal(0.0, 0.004, up.shape) + planted_phase(ahead, -left, up)
        arcs.append(eqx.tree_at(lambda arc: (arc.epochs.code, arc.epochs.phase), arc, (code, phase)))
    sky = jaxod.antenna_map(jaxod.tune(jaxod.make_model(satellite="grace-a"), arcs, free="learnt_pattern.phase").model)
    azimuth, elevation = np.meshgrid(sky.azimuth, sky.elevation, indexing="ij")
    level = np.cos(elevation)
    planted = planted_phase(level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation))
    weights = np.cos(elevation) * (sky.determined.values & (elevation > 0))

    def rms(values: np.ndarray) -> float:
        return float(np.sqrt(np.cov(values.ravel(), aweights=weights.ravel(), ddof=0)))

    yield f"Planted pattern: RMS {1e3 * rms(planted):.1f} mm, error {1e3 * rms(sky.phase.values - planted):.1f} mm"


class Planted(jaxod.Force):
    """A push that follows the Sun's direction, as that of a warm panel would."""

    def acceleration(self, point: jaxod.Point, states: dict[str, Array]) -> Float[Array, "3"]:
        axes = orbit_axes(point.position, point.velocity)
        up, ahead, _ = axes @ point.environment.sun / jnp.linalg.norm(point.environment.sun)
        return 5e-7 * jnp.stack([up * ahead, up, ahead**2]) @ axes


class Network(jaxod.Force):
    """From the Sun's direction to an acceleration, both on the orbit's axes."""

    mlp: eqx.nn.MLP

    def __init__(self) -> None:
        mlp = eqx.nn.MLP(3, 3, 12, 1, activation=jnp.tanh, use_final_bias=False, key=jax.random.key(0))
        self.mlp = eqx.tree_at(lambda mlp: mlp.layers[-1].weight, mlp, replace_fn=jnp.zeros_like)

    def acceleration(self, point: jaxod.Point, states: dict[str, Array]) -> Float[Array, "3"]:
        axes = orbit_axes(point.position, point.velocity)
        return 1e-6 * self.mlp(axes @ point.environment.sun / jnp.linalg.norm(point.environment.sun)) @ axes


def force() -> Iterator[str]:
    """The filter's model is given a force that the simulated satellite does not feel: the network must undo it."""
    days = list(simulated(7, 8, precise=True, orbit_node=1.5))
    model = jaxod.make_model(satellite="grace-a", forces={"planted": Planted(), "net": Network()})
    tuning = jaxod.tune(model, [arc for arc, _ in days[:5]], free="net")

    def error(model: jaxod.Model) -> str:
        errors = [jaxod.orbit_error(run(model, arc), truth)[120:] for arc, truth in days[5:]]
        return f"{100 * np.sqrt(3 * np.mean(np.square(errors))):.1f} cm"

    clean = dataclasses.replace(model, forces={k: v for k, v in model.forces.items() if k not in ("planted", "net")})
    yield str(tuning)
    yield f"Two other days: planted {error(model)}, learnt {error(tuning.model)}, no such force {error(clean)}"


def main() -> None:
    parts = {part.__name__: part for part in (calibration, afternoon, pattern, force)}
    parser = parser_for(__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    for name in start(parser).only:
        for text in parts[name]():
            print(text, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
