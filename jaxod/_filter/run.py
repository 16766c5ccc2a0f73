"""The filter over a whole arc: one scan."""

import functools

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxod._arc import Arc
from jaxod._dynamics.integrator import COSTLY
from jaxod._filter.configuration import configure_for, make_layout
from jaxod._filter.flags import Flag
from jaxod._filter.layout import POSITION, VELOCITY, Layout
from jaxod._filter.parts import Parts
from jaxod._filter.solution import Solution
from jaxod._filter.status import flags, run_status
from jaxod._filter.step import Record, filter_step, first_estimate
from jaxod._runtime.precision import require_float64


def run_filter(model: Parts, arc: Arc) -> Solution:
    """Filter one arc. A pure function: `jit`, `vmap` and `grad` apply."""
    return assemble(model, arc, record_run(model, arc))


def log_likelihood(model: Parts, arc: Arc) -> Float[Array, ""]:
    """The log-likelihood of the accepted observations. Its gradient holds the editing fixed."""
    return record_run(model, arc).log_likelihood.sum()


def record_run(model: Parts, arc: Arc) -> Record:
    require_float64()
    configuration = configure_for(model, arc)
    keep = jax.checkpoint_policies.save_only_these_names(COSTLY)
    step = jax.checkpoint(functools.partial(filter_step, configuration), prevent_cse=False, policy=keep)
    return jax.lax.scan(step, first_estimate(configuration, arc.start), arc.epochs)[1]


def assemble(model: Parts, arc: Arc, records: Record, smoothed: bool = False) -> Solution:
    layout, epochs = make_layout(model, arc.setup, arc.epochs.slot.shape[-1]), arc.epochs
    fates = jax.vmap(flags)(records, epochs)
    state = jnp.where(epochs.running[:, None], records.state, 0.0)
    position, velocity = state[:, POSITION], state[:, VELOCITY]
    relative_velocity = velocity - jnp.cross(epochs.environment.spin, position)

    def by_kind(rows: Array) -> Array:
        return jnp.where(fates != Flag.ABSENT, jnp.pad(rows, ((0, 0), (0, 2 - rows.shape[1]), (0, 0))), 0.0)

    positive = records.variance > 0
    sigma = jnp.where(positive, jnp.sqrt(jnp.where(positive, records.variance, 1.0)), 0.0)
    return Solution(
        time=epochs.time,
        valid=epochs.running,
        position=position,
        velocity=velocity,
        covariance=records.orbit_covariance,
        position_fixed=jnp.sum(epochs.environment.to_fixed * position[:, None], axis=-1),
        velocity_fixed=jnp.sum(epochs.environment.to_fixed * relative_velocity[:, None], axis=-1),
        states=_by_name(layout, state, epochs.slot),
        sigmas=_by_name(layout, sigma, epochs.slot),
        satellite=epochs.satellite,
        direction=records.direction,
        signal_strength=epochs.signal_strength,
        flags=fates,
        residuals=by_kind(records.residual),
        normalised_innovations=by_kind(records.normalised),
        manoeuvre=records.editing.manoeuvre,
        clock_jump=records.editing.clock_jump,
        log_likelihood=records.log_likelihood.sum(),
        chi_square=records.chi_square.sum() / jnp.maximum(jnp.sum(fates == Flag.USED), 1),
        status=run_status(model.divergence, arc.setup.step, records, fates),
        method=model.method,
        smoothed=smoothed,
        _editing=records.editing,
        _wind_up=records.wind_up,
        _layout=layout,
    )


def _by_name(
    layout: Layout, values: Float[Array, "epochs states"], slot: Int[Array, "epochs channels"]
) -> dict[str, Array]:
    named = {}
    for block in layout.blocks:
        if block.per == "satellite":
            own = jnp.take_along_axis(values[:, block.span], jnp.maximum(slot, 0), axis=1)
            named[block.name] = jnp.where(slot >= 0, own, 0.0)
        elif block.per == "pass":
            named[block.name] = values[:, block.span]
        elif block.size == 1:
            named[block.name] = values[:, block.start]
    return named
