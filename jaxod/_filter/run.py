"""The filter over a whole arc: one scan."""

import dataclasses
import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Int

from jaxod._arc import Arc, Epoch
from jaxod._dynamics.integrator import COSTLY
from jaxod._dynamics.vectors import rotate
from jaxod._earth.orientation_error import orbit_covariances
from jaxod._filter.configuration import Configuration, configure_for, make_layout
from jaxod._filter.flags import Flag, Status
from jaxod._filter.layout import ORBIT, POSITION, VELOCITY, Layout
from jaxod._filter.measurement import of_satellites
from jaxod._filter.parts import Parts
from jaxod._filter.replay import replay
from jaxod._filter.screening import Editing
from jaxod._filter.solution import Solution
from jaxod._filter.status import epoch_statuses, flags, is_sound, run_status
from jaxod._filter.step import Estimate, Estimates, Record, filter_step, first_estimate
from jaxod._filter.time_tags import TagDoubt
from jaxod._runtime.few_kernels import few_kernels
from jaxod._runtime.precision import require_float64

# A fault is taken to strike one observation in a thousand, and to spread it by the 100 m of a restarted ambiguity.
# These are the same for every model, so that their likelihoods can be compared.
_FAULT_PRICE = math.log(1000.0)
_REJECTION_PRICE = _FAULT_PRICE + math.log(math.sqrt(2 * math.pi) * 100.0)
_WEIGHT_FREEDOM = 4.0  # a robust weight pays what it would under Student's t with so many degrees of freedom

# The estimates that are large, or seldom read.
_STACKED_APART = ("state", "variance", "orbit_covariance", "scale")


def run_filter(model: Parts, arc: Arc, *, editing: Solution | None = None) -> Solution:
    """Filter one arc. A pure function: `jit`, `vmap` and `grad` apply.

    With `editing`, a solution of this arc, its decisions are held as in `log_likelihood`. The result is then smooth in
    the model, and its gradient is quicker and needs less memory.
    """
    require_float64()
    if editing is None:
        return few_kernels(lambda: assemble(model, arc, record_run(model, arc)))
    return revised(model, arc, editing, replay(model, arc, editing))


def scan_filter(
    configuration: Configuration, arc: Arc, keep: Callable[[Any, Record, Epoch], tuple[Any, Any]], memory: Any = None
) -> Any:
    """Stack what `keep(memory, record, epoch)` takes of each epoch. It returns its new memory, then that."""
    require_float64()

    def step(carry: tuple[Estimate, Any], epoch: Epoch) -> tuple[tuple[Estimate, Any], Any]:
        estimate, record = filter_step(configuration, carry[0], epoch)
        remembered, kept = keep(carry[1], record, epoch)
        return (estimate, remembered), kept

    lean = jax.checkpoint(step, prevent_cse=False, policy=jax.checkpoint_policies.save_only_these_names(COSTLY))
    return jax.lax.scan(lean, (first_estimate(configuration, arc.start), memory), arc.epochs)[1]


def record_run(model: Parts, arc: Arc) -> Record:
    """Each stacked array costs a kernel an epoch, so the small fields are stacked together."""
    restore: list[Callable[[Array], Record]] = []

    def keep(_: None, record: Record, epoch: Epoch) -> tuple[None, Any]:
        apart = {name: getattr(record.estimates, name) for name in _STACKED_APART}
        small = record.with_estimates(**dict.fromkeys(apart))
        parts = map(ravel_pytree, eqx.partition(small, eqx.is_inexact_array))
        vectors, restore[:] = zip(*parts, strict=True)
        return None, (apart, vectors)

    apart, vectors = scan_filter(configure_for(model, arc), arc, keep)
    return few_kernels(lambda *rows: eqx.combine(*map(operator.call, restore, rows)), *vectors).with_estimates(**apart)


def assemble(model: Parts, arc: Arc, records: Record, judged: tuple[Array, TagDoubt] | None = None) -> Solution:
    """`judged` holds each epoch's status and doubt of the time tags, if the scan has found them already."""
    epochs, editing = arc.epochs, records.editing
    fates = few_kernels(flags, records, epochs)
    status, time_tag_error = run_status(
        *judged or epoch_statuses(model.divergence, arc.setup.step, records, epochs, fates)
    )
    return Solution(
        time=epochs.time,
        valid=epochs.running,
        satellite=epochs.satellite,
        direction=records.direction,
        signal_strength=epochs.signal_strength,
        flags=fates,
        manoeuvre=editing.manoeuvre,
        clock_jump=editing.clock_jump,
        status=status,
        time_tag_error=time_tag_error,
        earth_orientation_date=jnp.max(epochs.environment.measured_until),
        smoothed=False,
        _editing=editing,
        _wind_up=records.wind_up,
        **_estimated(model, arc, records.estimates, fates, editing),
    )


def revised(model: Parts, arc: Arc, solution: Solution, estimates: Estimates) -> Solution:
    """A solution with other estimates under the same editing."""
    solution = jax.lax.stop_gradient(solution)
    status = jnp.where(is_sound(estimates.state, estimates.variance), solution.status, Status.NOT_FINITE)
    fields = _estimated(model, arc, estimates, solution.flags, solution._editing)
    return dataclasses.replace(solution, status=status, smoothed=False, **fields)


def editing_price(fates: Int[Array, "*epochs 2 channels"], editing: Editing) -> Float[Array, "*epochs"]:
    """What each epoch's editing costs in log-likelihood, so that rejecting data never pays."""
    rejected = jnp.sum((fates == Flag.OUTLIER) | (fates == Flag.EXCLUDED), axis=(-2, -1))
    restarts = jnp.sum(fates == Flag.SLIP, axis=(-2, -1)) + editing.clock_jump + editing.manoeuvre
    price = _REJECTION_PRICE * rejected + _FAULT_PRICE * restarts
    if editing.weights is None:
        return price
    weights = jnp.where(editing.used, jnp.maximum(editing.weights, 1e-12), 1.0)
    return price + _WEIGHT_FREEDOM / 2 * jnp.sum(weights - 1 - jnp.log(weights), axis=(-2, -1))


def _estimated(
    model: Parts, arc: Arc, estimates: Estimates, fates: Int[Array, "epochs 2 channels"], editing: Editing
) -> dict[str, Any]:
    """The fields of a `Solution` that follow the model even where the editing is held."""
    layout = make_layout(model, arc.setup, arc.epochs.slot.shape[-1])
    fields, used = few_kernels(functools.partial(_epoch_fields, layout), estimates, arc.epochs, fates, editing)
    return fields | {
        "log_likelihood": fields["log_likelihood"].sum(),
        "chi_square": estimates.chi_square.sum() / jnp.maximum(used.sum(), 1),
        "method": model.method,
        "_layout": layout,
    }


def _epoch_fields(
    layout: Layout, estimates: Estimates, epoch: Epoch, fates: Int[Array, "2 channels"], editing: Editing
) -> tuple[dict[str, Any], Int[Array, ""]]:
    """And how many observations it used."""
    state, environment = jnp.where(epoch.running, estimates.state, 0.0), epoch.environment
    position, velocity = state[POSITION], state[VELOCITY]

    def by_kind(rows: Array) -> Array:
        return jnp.where(fates != Flag.ABSENT, jnp.pad(rows, ((0, 2 - len(rows)), (0, 0))), 0.0)

    covariance, covariance_fixed = orbit_covariances(environment, state[ORBIT], estimates.orbit_covariance)
    positive = estimates.variance > 0
    sigma = jnp.where(positive, jnp.sqrt(jnp.where(positive, estimates.variance, 1.0)), 0.0)
    return {
        "position": position,
        "velocity": velocity,
        "covariance": covariance,
        "covariance_fixed": covariance_fixed,
        "position_fixed": rotate(environment.to_fixed, position),
        "velocity_fixed": rotate(environment.to_fixed, velocity - jnp.cross(environment.spin, position)),
        "states": _by_name(layout, state, epoch.slot),
        "sigmas": _by_name(layout, sigma, epoch.slot),
        "residuals": by_kind(estimates.residual),
        "normalised_innovations": by_kind(estimates.normalised),
        "log_likelihood": estimates.log_likelihood - editing_price(fates, editing),
    }, jnp.sum(fates == Flag.USED)


def _by_name(layout: Layout, values: Float[Array, " states"], slot: Int[Array, " channels"]) -> dict[str, Array]:
    named = {}
    for block in layout.blocks:
        if block.per == "satellite":
            named[block.name] = of_satellites(values, block, slot)
        elif block.per == "pass":
            named[block.name] = values[block.span]
        elif block.size == 1:
            named[block.name] = values[block.start]
    return named
