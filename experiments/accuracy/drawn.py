"""Observations drawn from a model's own assumptions, so that its parameters have true values."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

import jaxod
from jaxod._arc import Epoch
from jaxod._filter.configuration import configure_for
from jaxod._filter.layout import KINEMATIC
from jaxod._filter.measurement import measure
from jaxod._filter.prediction import move, prior, schedule, transition


def drawn(model: jaxod.Model, arc: jaxod.Arc, seed: int) -> jaxod.Arc:
    """`arc` with its satellites and flags, but with code and phase as `model` expects them. It must use the phase."""
    code, phase = np.asarray(_draw(model, arc, jax.random.key(seed)))
    return dataclasses.replace(arc, epochs=dataclasses.replace(arc.epochs, code=code, phase=phase))


@jaxod.quick_jit
def _draw(model: jaxod.Model, arc: jaxod.Arc, key: PRNGKeyArray) -> Array:
    configuration = configure_for(model, arc)
    layout, (start, covariance) = configuration.layout, prior(configuration, arc.start)

    def step(carry: tuple[Array, Array], inputs: tuple[Epoch, Array]) -> tuple[tuple[Array, Array], Array]:
        (state, wind_up), (epoch, normal) = carry, inputs
        for_states, for_motion, for_noise = jnp.split(normal, [layout.size, layout.size + KINEMATIC])
        plan = schedule(configuration, epoch, state)
        state, dynamics, motion = move(configuration, plan.apply(state) + jnp.sqrt(plan.variance) * for_states, epoch)
        white = transition(configuration, plan._replace(variance=0 * plan.variance), dynamics, jaxod.VarianceScale())
        factor = jnp.linalg.cholesky(white.noise[:KINEMATIC, :KINEMATIC] + ~epoch.running * np.eye(KINEMATIC))
        state = state.at[:KINEMATIC].add(epoch.running * factor @ for_motion)
        measured = measure(configuration, state, motion.derivatives, epoch, wind_up)
        noise = jnp.sqrt(measured.variance) * for_noise.reshape(2, -1)
        return (state, measured.geometry.wind_up), jnp.stack([epoch.code, epoch.phase]) - measured.innovation + noise

    normal = jax.random.normal(key, (1 + len(arc.epochs.time), layout.size + KINEMATIC + 2 * layout.channels))
    # The forces' states start at their means: a drag coefficient from its wide prior could be negative.
    first = start + jnp.sqrt(jnp.diagonal(covariance)) * normal[0, : layout.size] * (
        np.arange(layout.size) >= layout.core
    )
    return jax.lax.scan(step, (first, jnp.zeros(layout.channels)), (arc.epochs, normal[1:]))[1].swapaxes(0, 1)
