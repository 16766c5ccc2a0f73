"""The time update: states decay, restart and take their noise, then the orbit moves."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxod._arc import Epoch, Fix
from jaxod._component import require_shape
from jaxod._dynamics.integrator import Motion, advance
from jaxod._filter.adaptive_noise import VarianceScale
from jaxod._filter.configuration import Configuration
from jaxod._filter.layout import CLOCK, DRIFT, KINEMATIC, ORBIT, Block, Layout
from jaxod._filter.parts import Parts
from jaxod._kalman.linear import Gaussian
from jaxod._kalman.steps import Transition, small_product

# Well above the errors of a code-only fix: position, velocity, clock, drift.
_FIX_SIGMA = np.repeat([100.0, 1.0, 300.0, 10.0], [3, 3, 1, 1])


class Schedule(NamedTuple):
    """What happens to each state at the start of a step: x <- decay * x + offset + noise of that variance."""

    decay: Float[Array, " states"]
    offset: Float[Array, " states"]
    variance: Float[Array, " states"]  # before adaptive noise scales it
    new_ambiguity: Bool[Array, " channels"]

    def apply(self, state: Float[Array, " states"]) -> Float[Array, " states"]:
        return self.decay * state + self.offset


def prior(configuration: Configuration, fix: Fix) -> Gaussian:
    """The state and covariance at the first fix."""
    process, layout = configuration.processes[0], configuration.layout
    # The states of channels and satellites get their prior when they open.
    opened = layout.vector(lambda block: None if block.per == "receiver" else False, True)
    kinematic = jnp.concatenate([fix.position, fix.velocity, jnp.stack([fix.clock, fix.drift])])
    variance = (opened * process.prior_variance).at[:KINEMATIC].set(_FIX_SIGMA**2)
    return Gaussian((opened * process.mean).at[:KINEMATIC].set(kinematic), jnp.diag(variance))


def schedule(configuration: Configuration, epoch: Epoch, state: Float[Array, " states"]) -> Schedule:
    """Open, restart and close states by this epoch's flags. `state` is as the last epoch left it."""
    model, layout, process = configuration.model, configuration.layout, configuration.process(epoch)
    tracked, holds = epoch.slot >= 0, configuration.tracking(epoch).slot_matrix
    jumps, restarts, new_ambiguity = {}, {}, jnp.zeros_like(tracked)
    for block in layout.error_blocks:
        if block.per == "receiver":
            continue
        jump, restart = _ephemeris_change(model, block, epoch, epoch.new_ephemeris & tracked)
        if block.per == "pass":
            restart = restart | epoch.new_pass
            if block.ambiguity:
                restart = new_ambiguity = restart | epoch.new_phase_arc
        else:
            jump, restart = jnp.sum(holds * jump[:, None], axis=0), jnp.any(holds & restart[:, None], axis=0)
        jumps[block], restarts[block] = jump, restart
    jump, restart = layout.vector(jumps.get, 0.0), layout.vector(restarts.get, False)
    live = layout.by_channel(tracked, others=True) & epoch.running
    relative = layout.vector(lambda block: None if block.per == "receiver" else 0.0, 1.0) * process.relative_variance
    return Schedule(
        jnp.where(epoch.running, (live & ~restart) * process.decay, 1.0),
        live * jnp.where(restart, process.mean, (1 - process.decay) * process.mean + jump),
        live * jnp.where(restart, process.prior_variance, process.variance + relative * state**2),
        new_ambiguity & tracked & epoch.running,
    )


class Dynamics(NamedTuple):
    """One step of the core states, linearised."""

    matrix: Float[Array, "core core"]
    white_acceleration: Float[Array, "*cases 3 3"]  # what the forces say that they leave out; m^2/s^3, GCRF
    running: Bool[Array, ""]


def move(
    configuration: Configuration,
    state: Float[Array, " states"],
    epoch: Epoch,
    omitted_at: Float[Array, "cases force_states"] | None = None,
) -> tuple[Float[Array, " states"], Dynamics, Motion]:
    """Move `state`, to which the schedule has been applied, to `epoch`. `omitted_at` is as in `advance`."""
    forces, step, core = configuration.model.forces, configuration.setup.step, configuration.layout.core
    motion = advance(forces, state[ORBIT], state[KINEMATIC:core], epoch.environment, step, omitted_at)
    clock = jnp.stack([state[CLOCK] + step * state[DRIFT], state[DRIFT]])
    moved = jnp.where(epoch.running, jnp.concatenate([motion.orbit, clock]), state[:KINEMATIC])

    by_orbit, by_forces = jnp.split(motion.transition, [ORBIT.stop], axis=1)
    lower_rows = np.eye(core)
    lower_rows[CLOCK, DRIFT] = step
    matrix = jnp.concatenate([jnp.concatenate([by_orbit, jnp.zeros((6, 2)), by_forces], axis=1), lower_rows[CLOCK:]])
    dynamics = Dynamics(jnp.where(epoch.running, matrix, np.eye(core)), motion.omitted, epoch.running)
    return jnp.concatenate([moved, state[KINEMATIC:]]), dynamics, motion


def transition(configuration: Configuration, plan: Schedule, dynamics: Dynamics, scale: VarianceScale) -> Transition:
    """The schedule and the motion as one transition, with the noise that `scale` makes of the model's."""
    layout, matrix = configuration.layout, dynamics.matrix
    factor = adaptive_factors(layout, scale)
    # A prior is not scaled. XLA would repeat a product for each row of the covariance, but keeps a quotient apart.
    core, variance = layout.core, plan.variance / jnp.where(plan.decay > 0, 1 / factor, 1.0)
    noise = small_product(matrix * variance[None, :core], matrix.T) + dynamics.running * _white_noise(
        configuration, dynamics, scale
    )
    return Transition(matrix * plan.decay[None, :core], noise, plan.decay[core:], variance[core:])


def adaptive_factors(layout: Layout, scale: VarianceScale) -> Float[Array, " states"]:
    factors = {"receiver": scale.dynamics, "satellite": scale.satellite}
    return layout.vector(lambda block: factors[block.per] if block.adaptive else None, 1.0)


def _white_noise(configuration: Configuration, dynamics: Dynamics, scale: VarianceScale) -> Float[Array, "core core"]:
    process, step, core = configuration.model.process, configuration.setup.step, configuration.layout.core
    integrated = np.array([[step**3 / 3, step**2 / 2], [step**2 / 2, step]])
    density = scale.dynamics * process.acceleration**2 * np.eye(3) + dynamics.white_acceleration
    drift = np.zeros((core, core))
    drift[CLOCK:KINEMATIC, CLOCK:KINEMATIC] = integrated
    clock = process.clock**2 * step * np.diag(np.eye(core)[CLOCK]) + process.drift**2 * drift
    return scale.clock * clock + jnp.pad(jnp.kron(integrated, density), (0, core - ORBIT.stop))


def _ephemeris_change(
    model: Parts, block: Block, epoch: Epoch, changed: Bool[Array, " channels"]
) -> tuple[Float[Array, " channels"], Bool[Array, " channels"]]:
    """What is added to a state in each channel, and where it restarts."""

    def change(jump: Float[Array, "4"]) -> Float[Array, ""] | None:
        value = model.errors[block.owner].ephemeris_change(jump).get(block.name, 0.0)
        return None if value is None else require_shape(block.owner, f"the change of {block.name!r}", value, ())

    jump = jax.vmap(change)(epoch.ephemeris_jump)
    if jump is None:
        return jnp.zeros(changed.shape), changed | epoch.new_satellite
    return jnp.where(changed, jump, 0.0), epoch.new_satellite
