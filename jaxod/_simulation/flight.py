"""The true orbit of the low satellite, under richer forces than the filter knows."""

from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float, Shaped

from jaxod._analysis.comparison import as_orbit, reference_at
from jaxod._constants import EARTH_GM, EARTH_J2, EARTH_RADIUS
from jaxod._dynamics.force import Force
from jaxod._dynamics.integrator import advance, force_state_names
from jaxod._earth.environment import Environment
from jaxod._earth.frames import to_fixed
from jaxod._earth.orientation import environment_at
from jaxod._exceptions import InputError
from jaxod._formats.orbits import Orbits
from jaxod._gnss.spans import describe_span
from jaxod._runtime.precision import require_float64
from jaxod._satellite import Satellite
from jaxod._simulation.sky import TABLE_STEP
from jaxod._simulation.true_forces import true_forces, true_states

# Steps in one compiled call, so that every duration shares one compilation.
_CHUNK = 120
_LOWEST_HEIGHT = 120e3


def integrated_flight(
    craft: Satellite,
    time: Shaped[np.ndarray, " epochs"],
    node: float | None,
    phase: float | None,
    random: np.random.Generator,
) -> Orbits:
    """A near-circular orbit at `time`, which is TABLE_STEP apart. Angles that are None are drawn."""
    if craft.altitude is None or craft.inclination is None:
        remedy = "Add `altitude` and `inclination_deg` to its file, or give an `orbit` to fly along."
        raise InputError(f"{craft.name} has no nominal orbit", remedy)
    require_float64()
    drawn_node, drawn_phase = random.uniform(0, 2 * np.pi, 2)
    radius = EARTH_RADIUS + craft.altitude
    state = _circular_state(
        radius, craft.inclination, drawn_node if node is None else node, drawn_phase if phase is None else phase
    )
    forces = true_forces(craft, random)
    steps = -(-(len(time) - 1) // _CHUNK) * _CHUNK
    series = true_states(craft, steps, random)
    force_states = np.stack([series[name] for name in force_state_names(forces)], axis=1)
    environment = environment_at(time[0] + np.arange(steps + 1) * (time[1] - time[0]))

    parts = [state[None]]
    for first in range(0, steps, _CHUNK):
        ends = _rows(environment, slice(first + 1, first + 1 + _CHUNK))
        parts.append(np.asarray(_fly(forces, parts[-1][-1], force_states[first : first + _CHUNK], ends)))
    states = np.concatenate(parts)[: len(time)]
    if not np.all(np.linalg.norm(states[:, :3], axis=1) > EARTH_RADIUS + _LOWEST_HEIGHT):
        raise InputError(f"{craft.name} re-enters the atmosphere", "Raise its altitude, or simulate a shorter time.")
    return _as_table(craft, time, *to_fixed(_rows(environment, slice(len(time))), states[:, :3], states[:, 3:]))


def given_flight(craft: Satellite, time: Shaped[np.ndarray, " epochs"], source: Any) -> Orbits:
    """The orbit of `source` at those of `time` that it covers."""
    orbit = as_orbit(source, preferred=craft.sp3_id)
    position, velocity = reference_at(orbit, time)
    known = np.isfinite(position + velocity).all(axis=1)
    if not known.any():
        cause = f"the orbit, {describe_span(orbit.time)}, covers nothing {describe_span(time)}"
        raise InputError(cause, "Choose `start` within it.", ", ".join(orbit.sources) or None)
    return _as_table(craft, time[known], position[known], velocity[known])


def _circular_state(radius: float, inclination: float, node: float, phase: float) -> Float[np.ndarray, "6"]:
    """With the radius and speed that J2 asks for at this `phase`, or the height would swing by 10 km."""
    to_node = np.array([np.cos(node), np.sin(node), 0.0])
    to_apex = np.array([-np.sin(node) * np.cos(inclination), np.cos(node) * np.cos(inclination), np.sin(inclination)])
    outward = np.cos(phase) * to_node + np.sin(phase) * to_apex
    forward = np.cos(phase) * to_apex - np.sin(phase) * to_node
    flattening, tilt = EARTH_J2 * (EARTH_RADIUS / radius) ** 2, np.sin(inclination) ** 2
    swing = flattening * tilt / 4
    speed = np.sqrt(EARTH_GM / radius * (1 + 1.5 * flattening * (1 - 1.5 * tilt)))
    velocity = speed * ((1 + 2 * swing * np.cos(2 * phase)) * forward - 2 * swing * np.sin(2 * phase) * outward)
    return np.concatenate([radius * (1 + swing * np.cos(2 * phase)) * outward, velocity])


@eqx.filter_jit
def _fly(
    forces: dict[str, Force], start: Float[Any, "6"], force_states: Float[Any, "steps states"], ends: Environment
) -> Float[Array, "steps 6"]:
    def step(orbit: Array, inputs: tuple[Array, Environment]) -> tuple[Array, Array]:
        orbit = advance(forces, orbit, *inputs, TABLE_STEP).orbit
        return orbit, orbit

    return jax.lax.scan(step, start, (force_states, ends))[1]


def _rows(environment: Environment, rows: slice) -> Environment:
    return jax.tree.map(lambda leaf: leaf[rows], environment)


def _as_table(
    craft: Satellite,
    time: Shaped[np.ndarray, " epochs"],
    position: Float[np.ndarray, "epochs 3"],
    velocity: Float[np.ndarray, "epochs 3"],
) -> Orbits:
    return Orbits(time, (craft.sp3_id,), position[:, None], velocity[:, None], np.full((len(time), 1), np.nan))
