"""The filter's equations, linear about a solution's trajectory and with its editing.

Geometry and dynamics are then known beforehand, and are evaluated for many epochs at once. The state becomes the
deviation from that trajectory.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxod._arc import Arc, Epoch
from jaxod._exceptions import InputError
from jaxod._filter.adaptive_noise import VarianceScale
from jaxod._filter.configuration import Configuration
from jaxod._filter.layout import KINEMATIC, Block, Layout
from jaxod._filter.prediction import adaptive_factors, move, prior, schedule, transition
from jaxod._filter.screening import Editing, restart_variance
from jaxod._filter.solution import Solution
from jaxod._filter.step import as_state_vector
from jaxod._kalman.steps import Transition


class Trajectory(NamedTuple):
    """A solution's states in another model's layout, and its decisions."""

    previous: Float[Array, "*epochs states"]
    state: Float[Array, "*epochs states"]
    wind_up: Float[Array, "*epochs channels"]
    editing: Editing


class LinearisedTransition(NamedTuple):
    """deviation <- F deviation + offset, with the noise kept apart by what scales it."""

    matrix: Float[Array, "core core"]
    decay: Float[Array, " rest"]
    offset: Float[Array, " states"]
    # As it is; times the clock's factor; times the dynamics'; what follows the forces' states; from the editing.
    noise: Float[Array, "5 core core"]
    variance: Float[Array, "2 rest"]  # as it is; times its adaptive factor
    moments: Float[Array, "3 core"]  # sums of w, w x and w x^2 over the steps, with w a state's relative variance

    def scaled(self, layout: Layout, scale: VarianceScale, deviation: Float[Array, " states"]) -> Transition:
        """Without what the editing adds to the core states.

        Noise that follows a state with a `relative_walk`, as the drag's does, grows as that state's square.
        """
        weight, mean, square = self.moments
        shift = deviation[: layout.core]
        growth = 1 + jnp.sum(shift * (2 * mean + weight * shift)) / (square.sum() + 1e-30)
        noise = self.noise[0] + scale.clock * self.noise[1] + scale.dynamics * self.noise[2] + growth * self.noise[3]
        variance = self.variance[0] + self.variance[1] / (1 / adaptive_factors(layout, scale))[layout.core :]
        return Transition(self.matrix, noise, self.decay, variance)

    def then(self, later: "LinearisedTransition") -> "LinearisedTransition":
        """This step and the `later` one, as one."""
        core = len(self.matrix)
        moved = jnp.concatenate([jnp.sum(later.matrix * self.offset[None, :core], 1), later.decay * self.offset[core:]])
        noise = later.matrix[None] @ self.noise @ later.matrix.T[None]
        return LinearisedTransition(
            later.matrix @ self.matrix,
            later.decay * self.decay,
            moved + later.offset,
            noise + later.noise,
            later.decay[None] ** 2 * self.variance + later.variance,
            self.moments + later.moments,
        )


def trajectory(configuration: Configuration, arc: Arc, solution: Solution) -> Trajectory:
    """A state that the solution lacks stays at its mean. The equations of most are linear, so any value would do."""
    layout, epochs = configuration.layout, arc.epochs
    _require_match(layout, arc, solution)
    solution, start = jax.lax.stop_gradient((solution, prior(configuration, arc.start).mean))
    known = {(block.name, block.per) for block in solution._layout.declared}
    holds = jax.vmap(lambda epoch: configuration.tracking(epoch).slot_matrix)(epochs)

    def columns(block: Block) -> Float[Array, "epochs size"]:
        if block.start < KINEMATIC and block.size == 3:
            return getattr(solution, block.name)
        if block.start >= KINEMATIC and (block.name, block.per) not in known:
            return jnp.broadcast_to(start[block.span], (len(holds), block.size))
        values = solution.states[block.name].reshape(len(holds), -1)
        return jnp.sum(holds * values[..., None], axis=1) if block.per == "satellite" else values

    state = jnp.where(epochs.running[:, None], jnp.concatenate(list(map(columns, layout.blocks)), axis=1), start[None])
    return Trajectory(jnp.concatenate([start[None], state[:-1]]), state, solution._wind_up, solution._editing)


def linearised_transition(
    configuration: Configuration, epoch: Epoch, point: Trajectory
) -> tuple[LinearisedTransition, Float[Array, "3 3"]]:
    """One epoch's time update, and the acceleration's derivatives that its measurement needs."""
    layout, core = configuration.layout, configuration.layout.core
    plan = schedule(configuration, epoch, point.previous)
    # The transition matrix is the derivative by the state, so a gradient need not go through the integrator for it.
    scheduled = plan.apply(point.previous)
    fixed = jax.lax.stop_gradient(scheduled)
    unscaled = layout.vector(lambda block: False if block.adaptive or block.start >= core else None, True)
    relative = configuration.processes[0].relative_variance * epoch.running * unscaled
    still = jnp.where(jax.lax.stop_gradient(relative) > 0, 0.0, fixed)
    state, dynamics, motion = move(configuration, fixed, epoch, jnp.stack([still, fixed])[:, KINEMATIC:core])
    change = scheduled - fixed
    state = state + jnp.concatenate([jnp.sum(dynamics.matrix * change[None, :core], axis=1), change[core:]])
    offset = state + as_state_vector(layout, point.editing.shift) - point.state
    widening, offset = _restarts(layout, plan.new_ambiguity, as_state_vector(layout, point.editing.variance), offset)

    omitted = dynamics.white_acceleration

    def part(clock: Array, others: Array, following: Array) -> Transition:
        own_plan = plan._replace(variance=plan.variance - (1 - following) * relative * point.previous**2)
        own_dynamics = dynamics._replace(white_acceleration=(1 - following) * omitted[0] + following * omitted[1])
        return transition(configuration, own_plan, own_dynamics, VarianceScale(1.0, 1.0, clock, others, others))

    # The noise is linear in the three factors: with none of them, then with each alone.
    each = jax.vmap(part)(*np.eye(4)[1:])
    noise = jnp.concatenate([each.noise[:1], each.noise[1:] - each.noise[:1], jnp.diag(widening[:core])[None]])
    variance = jnp.stack([each.variance[0] + widening[core:], each.variance[2] - each.variance[0]])
    moments = jnp.stack([relative, relative * point.previous, relative * point.previous**2])[:, :core]
    step = LinearisedTransition(each.matrix[0], each.decay[0], offset, noise, variance, moments)
    return step, jax.lax.stop_gradient(motion.derivatives)


def _restarts(
    layout: Layout, new_ambiguity: Bool[Array, " channels"], widening: Array, offset: Float[Array, " states"]
) -> tuple[Float[Array, " states"], Float[Array, " states"]]:
    """The editing may be of a model whose ambiguities end at other epochs. They then restart at those of either."""
    new = layout.vector(lambda block: new_ambiguity if block.ambiguity else None, False)
    widening = jnp.where(new & (widening == 0), restart_variance(jnp.zeros(())), widening)
    stray = layout.vector(lambda block: block.ambiguity or None, False) & (widening > 0) & (offset**2 > 1e4 * widening)
    return widening, jnp.where(stray, 0.0, offset)


def _require_match(layout: Layout, arc: Arc, solution: Solution) -> None:
    remedy = "Give what run_filter returned for this arc."
    if not isinstance(solution, Solution):
        raise InputError(f"the editing is a {type(solution).__name__}, not a solution", remedy)
    if (theirs := solution.satellite.shape) != (own := arc.epochs.slot.shape):
        raise InputError(f"the editing is of {theirs} epochs and channels, the arc of {own}", remedy)
    if solution._layout.kinds != layout.kinds:
        raise InputError("only one of the model and the editing uses the phase", "Take the editing of a like model.")
    if not any(isinstance(time, jax.core.Tracer) for time in (solution.time, arc.epochs.time)):
        with jax.ensure_compile_time_eval():
            if (solution.time != arc.epochs.time).any():
                raise InputError("the editing is of other epochs than the arc", remedy)
