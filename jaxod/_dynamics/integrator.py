"""Gauss-Legendre collocation of order six, with the transition matrix.

Only the point mass and J2 are iterated. The other forces barely change over the centimetres by which the nodes move,
so they are evaluated once per node, all nodes at a time. Their dependence on the orbit enters derivatives only where
they ask for it.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array, Float

from jaxod._component import require_shape
from jaxod._constants import EARTH_GM
from jaxod._dynamics.central import central_acceleration
from jaxod._dynamics.force import Force, Point
from jaxod._dynamics.vectors import inverse_length
from jaxod._earth.environment import Environment
from jaxod._earth.frames import orbit_axes

# Marks small results that a gradient's backward pass should keep rather than compute again.
COSTLY = "costly"

# Three nodes in 30 s resolve a field of degree 120.
_LONGEST_SUBSTEP = 30.0

_NODES = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
_POWERS = np.arange(3)
_MONOMIALS = np.linalg.inv(_NODES[:, None] ** _POWERS)  # node values -> coefficients of their parabola


def _integral_weights(ends: Float[np.ndarray, " ends"], times: int) -> Float[np.ndarray, "ends 3"]:
    """Weights on the node values that integrate their parabola once or twice, from 0 to each of `ends`."""
    divisors = np.array([math.perm(power + times, times) for power in range(3)])
    return (ends[:, None] ** (_POWERS + times) / divisors) @ _MONOMIALS


_NODE_VELOCITY, _NODE_POSITION = (_integral_weights(_NODES, times) for times in (1, 2))
_END_VELOCITY, _END_POSITION = (_integral_weights(np.ones(1), times) for times in (1, 2))
_END_DERIVATIVES = np.array([[1.0, 1.0, 1.0], [0.0, 1.0, 2.0], [0.0, 0.0, 2.0]]) @ _MONOMIALS


class Motion(NamedTuple):
    """The end of a step. The columns of `transition` are the initial orbit, then the forces' states."""

    orbit: Float[Array, "6"]
    derivatives: Float[Array, "3 3"]  # acceleration and its first two time derivatives
    transition: Float[Array, "6 columns"]
    omitted: Float[Array, "*cases 3 3"]  # spectral density of what the forces say they omit, GCRF


def force_state_names(forces: Mapping[str, Force]) -> list[str]:
    """The order in which `advance` takes the forces' states."""
    return [name for key in sorted(forces) for name in forces[key].states()]


def advance(
    forces: Mapping[str, Force],
    orbit: Float[Array, "6"],
    force_states: Float[Array, " states"],
    environment: Environment,
    step: float,
    omitted_at: Float[Array, "cases states"] | None = None,
) -> Motion:
    """Move a GCRF position and velocity forward by `step` seconds, to the epoch of `environment`.

    The forces' states are constant within the step. With `omitted_at`, what the forces omit is given for each of
    those states instead, along a leading axis.
    """
    count = math.ceil(step / _LONGEST_SUBSTEP - 1e-9)
    length = step / count

    if count == 1:
        return _collocate(forces, orbit, force_states, environment, 0.0, length, omitted_at)

    def chain(carry: tuple[Array, Array], end_time: Array) -> tuple[tuple[Array, Array], Motion]:
        start, so_far = carry
        motion = _collocate(forces, start, force_states, environment, end_time, length, omitted_at)
        direct = motion.transition.at[:, :6].set(0.0)
        return (motion.orbit, motion.transition[:, :6] @ so_far + direct), motion

    end_times = jnp.asarray(length * np.arange(1 - count, 1))
    identity = jnp.eye(6, 6 + force_states.size)
    (end, transition), motions = jax.lax.scan(chain, (orbit, identity), end_times)
    return Motion(end, motions.derivatives[-1], transition, motions.omitted.mean(axis=0))


def _collocate(
    forces: Mapping[str, Force],
    orbit: Float[Array, "6"],
    force_states: Float[Array, " states"],
    environment: Environment,
    end_time: Float[Array, ""] | float,
    length: float,
    omitted_at: Float[Array, "cases states"] | None,
) -> Motion:
    position, velocity = orbit[:3], orbit[3:]
    times = length * _NODES
    coasting = position[None] + times[:, None] * velocity[None]

    def central(at: Array) -> Array:
        return central_acceleration(at, environment.to_fixed[2])

    def nodes(accelerations: Array) -> Array:
        return coasting + _mix(length**2 * _NODE_POSITION, accelerations)

    rough = jax.vmap(central)(nodes(-EARTH_GM * inverse_length(position) ** 3 * coasting))
    guess = nodes(rough)
    environments = jax.vmap(environment.shifted)(jnp.asarray(end_time + times - length))
    moving = Point(guess, velocity[None] + _mix(length * _NODE_VELOCITY, rough), environments)
    points = Point(jax.lax.stop_gradient(moving.position), jax.lax.stop_gradient(moving.velocity), environments)
    coupled = {key for key, force in forces.items() if force.orbit_partials}
    varying = {key for key, force in forces.items() if force.states() or jax.tree.leaves(force)} - coupled
    others = forces.keys() - varying - coupled
    slow = {key for key in others if forces[key].once_per_step}
    fixed = jax.vmap(lambda point: _total(forces, others - slow, point, force_states))(points)
    middle = jax.tree.map(lambda leaf: leaf[1], points)
    fixed = checkpoint_name(fixed + _total(forces, slow, middle, force_states)[None], COSTLY)

    def with_partials(point: Point) -> tuple[Array, Array]:
        return jax.jacfwd(lambda states: (_total(forces, varying, point, states),) * 2, has_aux=True)(force_states)

    def with_all_partials(point: Point) -> tuple[tuple[Array, Array, Array], Array]:
        def total(position: Array, velocity: Array, states: Array) -> tuple[Array, Array]:
            return (_total(forces, coupled, Point(position, velocity, point.environment), states),) * 2

        return jax.jacfwd(total, (0, 1, 2), has_aux=True)(point.position, point.velocity, force_states)

    by_states, perturbation = jax.vmap(with_partials)(points)
    by_position, by_velocity = jax.vmap(jax.jacfwd(central))(points.position), None
    perturbation = perturbation + fixed
    if coupled:
        (more_by_position, by_velocity, more_by_states), more = jax.vmap(with_all_partials)(moving)
        by_position, by_states, perturbation = (
            by_position + more_by_position,
            by_states + more_by_states,
            perturbation + more,
        )
    at_end = np.concatenate([_end_weights(length), _END_DERIVATIVES / length ** _POWERS[:, None]])
    # Without the barrier, XLA would copy all forces into each sum that is made of them.
    pushed = _mix(np.concatenate([length**2 * _NODE_POSITION, at_end]), jax.lax.optimization_barrier(perturbation))
    attraction = jax.vmap(central)(nodes(jax.vmap(central)(guess)) + pushed[:3])
    changes, derivatives = jnp.split(_mix(at_end, attraction) + pushed[3:], [2])
    end = jnp.concatenate([position + length * velocity + changes[0], velocity + changes[1]])

    def mean_omitted(states: Array) -> Array:
        return jax.vmap(lambda point: _omitted(forces, point, states))(points).mean(axis=0)

    omitted = mean_omitted(force_states) if omitted_at is None else jax.vmap(mean_omitted)(omitted_at)
    return Motion(end, derivatives, _transition(by_position, by_velocity, by_states, length), omitted)


def _omitted(forces: Mapping[str, Force], point: Point, states: Float[Array, " states"]) -> Float[Array, "3 3"]:
    total = jnp.zeros(3)
    for key, own in _states_by_force(forces, states).items():
        if (density := forces[key].omitted(point, own)) is not None:
            total = total + require_shape(key, "what it omits", density, (3,))
    axes = orbit_axes(point.position, point.velocity)
    return jnp.asarray(sum(total[axis] * axes[axis, :, None] * axes[axis, None] for axis in range(3)))


def _states_by_force(forces: Mapping[str, Force], states: Float[Array, " states"]) -> dict[str, dict[str, Array]]:
    index = {name: index for index, name in enumerate(force_state_names(forces))}
    return {key: {name: states[index[name]] for name in forces[key].states()} for key in sorted(forces)}


def _total(
    forces: Mapping[str, Force], keys: set[str], point: Point, states: Float[Array, " states"]
) -> Float[Array, "3"]:
    total = jnp.zeros(3)
    for key, own in _states_by_force(forces, states).items():
        if key in keys:
            total = total + require_shape(key, "its acceleration", forces[key].acceleration(point, own), (3,))
    return total


def _transition(
    by_position: Float[Array, "nodes 3 3"],
    by_velocity: Float[Array, "nodes 3 3"] | None,
    by_states: Float[Array, "nodes 3 states"],
    length: float,
) -> Float[Array, "6 columns"]:
    """The same collocation, applied to the variational equations. The arguments are the acceleration's derivatives."""
    columns = 6 + by_states.shape[-1]
    position, velocity = np.eye(3, columns), np.eye(3, columns, 3)
    coasting = position + length * _NODES[:, None, None] * velocity
    direct = jnp.pad(by_states, ((0, 0), (0, 0), (6, 0)))

    def refined(last: Array | None) -> Array:
        positions = coasting if last is None else coasting + _mix(length**2 * _NODE_POSITION, last)
        total = jnp.sum(by_position[..., None] * positions[:, None], axis=2) + direct
        if by_velocity is None:
            return total
        velocities = velocity[None] if last is None else velocity[None] + _mix(length * _NODE_VELOCITY, last)
        return total + jnp.sum(by_velocity[..., None] * velocities[:, None], axis=2)

    free_flight = np.concatenate([position + length * velocity, velocity])
    return free_flight + _mix(_end_weights(length), refined(refined(None))).reshape(6, columns)


def _end_weights(length: float) -> Float[np.ndarray, "2 3"]:
    return np.concatenate([length**2 * _END_POSITION, length * _END_VELOCITY])


def _mix(weights: Float[np.ndarray, "rows 3"], values: Float[Array, "3 *shape"]) -> Float[Array, "rows *shape"]:
    """`weights @ values`, in a form that XLA fuses with its neighbours."""
    return jnp.sum(weights.reshape(*weights.shape, *[1] * (values.ndim - 1)) * values[None], axis=1)
