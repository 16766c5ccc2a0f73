"""The filter again, with a solution's editing held and its adaptive noise run anew: a smooth function of the model.

With a stride it sees only every so many epochs, and the steps in between are composed into one.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxod._arc import Arc, Epoch
from jaxod._filter.adaptive_noise import adapt, joint_scale
from jaxod._filter.configuration import Configuration, configure_for
from jaxod._filter.layout import KINEMATIC
from jaxod._filter.linearisation import LinearisedTransition, Trajectory, linearised_transition, trajectory
from jaxod._filter.measurement import Partials, measure
from jaxod._filter.parts import Parts
from jaxod._filter.screening import Editing, added_noise
from jaxod._filter.solution import Solution
from jaxod._filter.step import Estimates, first_estimate, innovation_statistics, scaled_noise, with_correlation
from jaxod._filter.tracking import Tracking
from jaxod._kalman.linear import Gaussian
from jaxod._kalman.steps import Correction, Transition, add_diagonal, correct, transposed, whitener, wide_product
from jaxod._runtime.precision import require_float64

# A gradient or a smoother keeps the covariances of so many updates, and computes them again for the next stretch.
_STRETCH = 48
# Unless all of them together have no more elements than this.
_FEW_ELEMENTS = 6e6

Carry = tuple[Gaussian, dict[str, Any]]  # the deviation, and the adaptive noise's state


class LinearisedEpoch(NamedTuple):
    """residual = design @ deviation + noise, after `transition`."""

    transition: LinearisedTransition
    state: Float[Array, " states"]  # what the deviation is from
    residual: Float[Array, " rows"]
    partials: Partials
    variance: Float[Array, "kinds channels"]
    editing: Editing
    tracking: Tracking
    running: Bool[Array, ""]


class Replayed(NamedTuple):
    """An update's estimates, and what a smoother needs besides."""

    estimates: Estimates
    transition: Transition
    design: Float[Array, "rows states"]
    update: Correction


class Replay(NamedTuple):
    """An arc and a solution, cut into stretches."""

    configuration: Configuration
    start: Carry
    stretches: LinearisedEpoch  # with the leading axes (stretches, updates)
    updates: int  # without the padding
    feedback: Float[ArrayLike, ""] = 1.0  # 0 keeps the noise from following the innovations and the states

    def run(self, carry: Carry, stretch: LinearisedEpoch, keep: Callable[[Replayed], Any]) -> tuple[Carry, Any]:
        """Filter one stretch, and stack what `keep` takes of each update."""

        def step(before: Carry, epoch: LinearisedEpoch) -> tuple[Carry, Any]:
            after, replayed = _update(self.configuration, self.feedback, before, epoch)
            return after, keep(replayed)

        # Each array that a gradient keeps costs two kernels to compile, so it keeps only the products.
        lean = jax.checkpoint(step, prevent_cse=False, policy=jax.checkpoint_policies.dots_saveable)
        return jax.lax.scan(lean, carry, stretch)

    def joined(self, stacked: Any) -> Any:
        """From results by stretch to results by update."""
        return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[: self.updates], stacked)


def replay(
    model: Parts, arc: Arc, solution: Solution, stride: int = 1, feedback: Float[ArrayLike, ""] = 1.0
) -> Estimates:
    """The estimates at the epochs `thinned(..., stride)`."""
    plan = prepare_replay(model, arc, solution, stride)._replace(feedback=feedback)
    run: Callable[..., Any] = functools.partial(plan.run, keep=lambda replayed: replayed.estimates)
    if len(plan.stretches.state) > 1:
        run = jax.checkpoint(run, prevent_cse=False)
    return plan.joined(jax.lax.scan(run, plan.start, plan.stretches)[1])


def stride_of(arc: Arc, horizon: float | None) -> int:
    """The steps in `horizon` seconds; few enough to leave two epochs."""
    return min(max(round((horizon or 0.0) / arc.setup.step), 1), max(arc.epochs.slot.shape[0] // 2, 1))


def thinned(values: Array, stride: int) -> Array:
    return values[stride - 1 :: stride]


def prepare_replay(model: Parts, arc: Arc, solution: Solution, stride: int = 1) -> Replay:
    require_float64()
    configuration = configure_for(model, arc)
    points, first = trajectory(configuration, arc, solution), first_estimate(configuration, arc.start)
    start = Gaussian(first.state - points.previous[0], first.covariance), first.adaptive_noise
    updates = len(points.state) // stride
    strides = jax.tree.map(
        lambda leaf: leaf[: updates * stride].reshape(updates, stride, *leaf.shape[1:]), (arc.epochs, points)
    )
    epochs = jax.vmap(functools.partial(_linearise, configuration))(*strides)

    count = 1 if updates * configuration.layout.size**2 <= _FEW_ELEMENTS else -(-updates // _STRETCH)
    length = -(-updates // count)
    if spare := count * length - updates:
        last = jax.tree.map(lambda leaf: jnp.repeat(leaf[-1:], spare, axis=0), epochs)
        nothing = jnp.zeros_like(last.editing.used)
        last = last._replace(editing=last.editing._replace(used=nothing, tested=nothing))
        epochs = jax.tree.map(lambda *parts: jnp.concatenate(parts), epochs, last)
    stretches = jax.tree.map(lambda leaf: leaf.reshape(count, length, *leaf.shape[1:]), epochs)
    return Replay(configuration, start, stretches, updates)


def _linearise(configuration: Configuration, epochs: Epoch, points: Trajectory) -> LinearisedEpoch:
    """The epochs of one stride as one: all their time updates, and the last one's observations."""
    steps, derivatives = jax.vmap(functools.partial(linearised_transition, configuration))(epochs, points)
    composed, later = (jax.tree.map(lambda leaf, part=part: leaf[part], steps) for part in (0, slice(1, None)))
    if len(derivatives) > 1:
        composed = jax.lax.scan(lambda so_far, step: (so_far.then(step), None), composed, later)[0]
    epoch, point = jax.tree.map(lambda leaf: leaf[-1], (epochs, points))
    measured = measure(configuration, point.state, derivatives[-1], epoch, point.wind_up)
    tracking = configuration.tracking(epoch)
    tracking = Tracking(
        epoch.slot,
        epochs.new_pass.any(axis=0),
        epochs.new_ephemeris.any(axis=0),
        tracking.step * len(derivatives),
        tracking.kinds,
        tracking.slots,
        tracking.single_frequency,
    )
    editing = with_correlation(configuration.model.noise, tracking, _joined_editing(points.editing))
    residual = measured.innovation.ravel()
    return LinearisedEpoch(
        composed, point.state, residual, measured.partials, measured.variance, editing, tracking, epoch.running
    )


def _joined_editing(each: Editing) -> Editing:
    """The last epoch's, with the restarts of all. A phase whose ambiguity restarted on the way tells nothing."""
    last = jax.tree.map(lambda leaf: leaf[-1], each)
    restarted: Bool[Array, " ambiguities"] = (each.variance[:-1, KINEMATIC:] > 0).any(axis=0)
    tested = last.tested & ~jnp.pad(restarted, (last.used.shape[1], 0)).reshape(last.used.shape)
    return last._replace(tested=tested, shift=each.shift.sum(axis=0), variance=each.variance.sum(axis=0))


def _update(
    configuration: Configuration, feedback: Float[ArrayLike, ""], before: Carry, epoch: LinearisedEpoch
) -> tuple[Carry, Replayed]:
    (deviation, covariance), adaptive = before
    parts, layout = configuration.model.adaptive_noise, configuration.layout
    design, editing = epoch.partials.design(layout, epoch.tracking), epoch.editing
    scale = jax.tree.map(lambda factor: jnp.where(feedback, factor, 1.0), joint_scale(parts, adaptive, epoch.tracking))
    step = epoch.transition.scaled(layout, scale, deviation * feedback)
    deviation = step.apply(deviation) + epoch.transition.offset
    covariance = step._replace(noise=step.noise + epoch.transition.noise[-1]).propagate(covariance)

    variance, cross_covariance = scaled_noise(epoch.variance, scale), wide_product(design, covariance)
    innovation_covariance = add_diagonal(
        wide_product(design, transposed(cross_covariance)), (variance + added_noise(variance, editing)).ravel()
    )
    innovation = epoch.residual - design @ deviation
    used = editing.used.ravel()
    update = correct(covariance, cross_covariance, whitener(innovation_covariance, used), innovation, used)
    deviation = deviation + update.correction

    statistics = innovation_statistics(layout, epoch.tracking, scale, step, design, variance, editing, update)
    estimates = Estimates.of(epoch.state + deviation, epoch.residual - design @ deviation, update, statistics)
    after = Gaussian(deviation, update.covariance), adapt(parts, adaptive, statistics, epoch.running)
    return after, Replayed(estimates, step, design, update)
