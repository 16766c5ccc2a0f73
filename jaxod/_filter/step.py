"""One epoch of the extended Kalman filter. The batch scan and the live navigator both call it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array, Bool, Float

from jaxod._arc import Epoch, Fix
from jaxod._component import require_like, require_shape
from jaxod._dynamics.integrator import COSTLY
from jaxod._exceptions import InputError
from jaxod._filter.adaptive_noise import InnovationStatistics, VarianceScale, adapt, joint_scale
from jaxod._filter.configuration import Configuration
from jaxod._filter.layout import CLOCK, KINEMATIC, ORBIT, POSITION, Layout
from jaxod._filter.measurement import measure
from jaxod._filter.prediction import move, prior, schedule, transition
from jaxod._filter.screening import Editing, Innovations, Screening, edited, leave_one_out
from jaxod._filter.tracking import Tracking
from jaxod._kalman.steps import Correction, Transition, add_diagonal, correct, small_product, transposed, whitener
from jaxod._observation.noise import MeasurementNoise
from jaxod._runtime.batched import in_any_run


class Estimate(NamedTuple):
    """All that the filter carries from one epoch to the next."""

    state: Float[Array, " states"]
    covariance: Float[Array, "states states"]
    wind_up: Float[Array, " channels"]
    screening: Any
    adaptive_noise: dict[str, Any]


class Estimates(NamedTuple):
    """What an update leaves behind."""

    state: Float[Array, " states"]
    variance: Float[Array, " states"]
    orbit_covariance: Float[Array, "6 6"]
    residual: Float[Array, "kinds channels"]
    normalised: Float[Array, "kinds channels"]
    log_likelihood: Float[Array, ""]
    chi_square: Float[Array, ""]
    scale: VarianceScale

    @classmethod
    def of(
        cls,
        state: Float[Array, " states"],
        residual: Float[Array, " rows"],
        update: Correction,
        statistics: InnovationStatistics,
    ) -> "Estimates":
        covariance, normalised = update.covariance, statistics.normalised
        return cls(
            state,
            jnp.diagonal(covariance),
            covariance[ORBIT, ORBIT],
            residual.reshape(normalised.shape),
            normalised,
            update.log_likelihood,
            update.chi_square,
            statistics.scale,
        )


class Record(NamedTuple):
    """That, with the epoch's geometry and decisions."""

    estimates: Estimates
    direction: Float[Array, "channels 3"]
    wind_up: Float[Array, " channels"]
    editing: Editing
    new_ambiguity: Bool[Array, " channels"]
    clear: Bool[Array, " channels"]

    def with_estimates(self, **fields: Any) -> "Record":
        return self._replace(estimates=self.estimates._replace(**fields))


def first_estimate(configuration: Configuration, fix: Fix) -> Estimate:
    model, tracking = configuration.model, configuration.tracking()
    adaptive = {name: part.start(tracking) for name, part in model.adaptive_noise.items()}
    screening, adaptive = jax.tree.map(_strongly_typed, (model.screening.start(tracking), adaptive))
    return Estimate(*prior(configuration, fix), jnp.zeros(tracking.channels), screening, adaptive)


def filter_step(configuration: Configuration, estimate: Estimate, epoch: Epoch) -> tuple[Estimate, Record]:
    model, layout, tracking = configuration.model, configuration.layout, configuration.tracking(epoch)
    scale = joint_scale(model.adaptive_noise, estimate.adaptive_noise, tracking)
    plan = schedule(configuration, epoch, estimate.state)
    scheduled = plan.apply(estimate.state)
    state, dynamics, motion = move(configuration, scheduled, epoch)
    time_update = transition(configuration, plan, dynamics, scale)
    covariance = time_update.propagate(estimate.covariance)

    measured = measure(configuration, state, motion.derivatives, epoch, estimate.wind_up)
    design, noise_variance = measured.partials.design(layout, tracking), scaled_noise(measured.variance, scale)
    cross_covariance = measured.partials.times(layout, tracking, covariance)
    innovations = Innovations(
        tracking,
        measured.innovation,
        add_diagonal(cross_covariance @ transposed(design), noise_variance.ravel()),
        noise_variance,
        design[:, np.r_[:KINEMATIC, layout.ambiguities]],
        measured.present & measured.geometry.clear[None],
        plan.new_ambiguity[: layout.channels * layout.uses_phase],
        _beyond_limit(configuration, scheduled, epoch),
        jnp.trace(covariance[POSITION, POSITION]),
    )
    editing, screening = _screen(model.screening, jax.lax.stop_gradient(innovations), estimate.screening)

    widening = as_state_vector(layout, editing.variance)
    weighted = with_correlation(model.noise, tracking, editing)
    innovation, inverse = edited(innovations, weighted)[0], _final_whitener(innovations, weighted)
    cross_covariance = cross_covariance + design * widening[None]
    result = correct(add_diagonal(covariance, widening), cross_covariance, inverse, innovation, editing.used.ravel())
    state = state + as_state_vector(layout, editing.shift) + result.correction

    statistics = innovation_statistics(layout, tracking, scale, time_update, design, noise_variance, weighted, result)
    record = Record(
        estimates=Estimates.of(state, innovation - design @ result.correction, result, statistics),
        direction=measured.geometry.link.direction,
        wind_up=measured.geometry.wind_up,
        editing=editing,
        new_ambiguity=plan.new_ambiguity,
        clear=measured.geometry.clear,
    )
    adaptive = adapt(model.adaptive_noise, estimate.adaptive_noise, statistics, epoch.running)
    return Estimate(state, result.covariance, measured.geometry.wind_up, screening, adaptive), record


def scaled_noise(variance: Float[Array, "kinds channels"], scale: VarianceScale) -> Float[Array, "kinds channels"]:
    return variance * jnp.stack([scale.code, scale.phase])[: len(variance)]


def with_correlation(noise: MeasurementNoise, tracking: Tracking, editing: Editing) -> Editing:
    """Observations that repeat each other's errors share one weight."""
    if (times := noise.correlation_times(tracking.single_frequency)) is None:
        return editing
    times = require_shape("noise", "the correlation times", times, (2,))[: len(editing.used), None]
    weights = jnp.ones(editing.used.shape) if editing.weights is None else editing.weights
    share = tracking.step / jnp.where(times > tracking.step, times, tracking.step)
    return editing._replace(weights=weights * (share + share**4 * (1 - share)))  # which reaches one without a corner


def as_state_vector(layout: Layout, adjustable: Float[Array, " adjustable"]) -> Float[Array, " states"]:
    """An `Editing`'s shift or variance, with zeros for the other states."""
    ambiguities = jnp.pad(adjustable[KINEMATIC:], (layout.ambiguities.start, layout.size - layout.ambiguities.stop))
    return jnp.pad(adjustable[:KINEMATIC], (0, layout.size - KINEMATIC)) + ambiguities


def innovation_statistics(
    layout: Layout,
    tracking: Tracking,
    scale: VarianceScale,
    time_update: Transition,
    design: Float[Array, "rows states"],
    noise_variance: Float[Array, "kinds channels"],
    editing: Editing,
    result: Correction,
) -> InnovationStatistics:
    satellite_noise, kept = jnp.zeros(layout.slots), jnp.ones(layout.slots, bool)
    for block in layout.error_blocks:
        if block.adaptive and block.per == "satellite":
            span = slice(block.start - layout.core, block.span.stop - layout.core)
            satellite_noise, kept = satellite_noise + time_update.variance[span], kept & (time_update.decay[span] > 0)
    return InnovationStatistics(
        tracking,
        scale,
        editing.tested,
        editing.failed,
        *leave_one_out(result.whitener, result.white_innovation, noise_variance, editing),
        result.white_innovation,
        small_product(result.whitener, design[:, :KINEMATIC]),
        time_update.noise[:KINEMATIC, :KINEMATIC],
        editing.clock_jump * editing.shift[CLOCK],
        satellite_noise,
        kept,
    )


def _screen(screening: Screening, innovations: Innovations, state: Any) -> tuple[Editing, Any]:
    answer = without_derivatives(screening).screen(innovations, state)
    if not (isinstance(answer, tuple) and len(answer) == 2 and isinstance(answer[0], Editing)):
        raise InputError("'screening' did not give an editing and its state", "Return (innovations.accept(), state).")
    editing, expected = answer[0], jax.eval_shape(innovations.accept)
    for field, value, like in zip(Editing._fields, editing, expected._replace(weights=expected.used), strict=True):
        if value is not None:
            require_shape("screening", f"the editing's {field!r}", value, like.shape)
    editing = editing._replace(used=editing.used & innovations.usable, tested=editing.tested & innovations.usable)
    return jax.tree.map(lambda part: checkpoint_name(part, COSTLY), editing), require_like(
        "screening", answer[1], state
    )


def _final_whitener(innovations: Innovations, editing: Editing) -> Float[Array, "rows rows"]:
    """Most epochs need no editing. A CPU then takes the one that the screening began with, which is made only once."""

    def under(own: Editing) -> Array:
        return whitener(edited(innovations, own)[1], own.used.ravel())

    def if_changed() -> Array:
        opening = jax.lax.stop_gradient(innovations).accept()
        changed = (editing.used != opening.used).any() | (editing.variance != opening.variance).any()
        changed |= (editing.floor != opening.floor) | (editing.weights is not None and (editing.weights != 1).any())
        first = under(opening)
        return jax.lax.cond(in_any_run(changed), lambda: under(editing), lambda: first)

    return jax.lax.platform_dependent(cpu=if_changed, default=lambda: under(editing))


def _beyond_limit(
    configuration: Configuration, state: Float[Array, " states"], epoch: Epoch
) -> Bool[Array, " channels"]:
    layout = configuration.layout
    excess = jnp.abs(state) > configuration.process(epoch).limit
    beyond = {"pass": jnp.zeros(layout.channels, bool), "satellite": jnp.zeros(layout.slots, bool)}
    for block in layout.error_blocks:
        if block.per in beyond:
            beyond[block.per] |= excess[block.span]
    return (beyond["pass"] | beyond["satellite"][epoch.slot]) & (epoch.slot >= 0)


def without_derivatives(part: Any) -> Any:
    return jax.tree.map(lambda leaf: jax.lax.stop_gradient(leaf) if isinstance(leaf, jax.Array) else leaf, part)


def _strongly_typed(leaf: Any) -> Array:
    return jnp.asarray(leaf, jnp.result_type(leaf))
