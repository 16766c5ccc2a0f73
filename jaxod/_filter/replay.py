"""The filter again, linear about a recorded run, with its editing and its adaptive noise as they were.

All geometry and dynamics are then known beforehand and evaluated for all epochs at once. Its state is the deviation
from the recorded states.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxod._arc import Arc, Epoch
from jaxod._filter.configuration import Configuration
from jaxod._filter.measurement import measure
from jaxod._filter.prediction import move, prior, schedule, transition
from jaxod._filter.screening import added_noise
from jaxod._filter.step import Record, as_state_vector, scaled_noise, with_correlation
from jaxod._kalman.linear import Gaussian, Updated, update
from jaxod._kalman.steps import Transition


class LinearisedTransition(NamedTuple):
    """deviation <- transition(deviation) + offset."""

    transition: Transition
    offset: Float[Array, " states"]

    def then(self, later: "LinearisedTransition") -> "LinearisedTransition":
        offset = later.transition.apply(self.offset) + later.offset
        return LinearisedTransition(self.transition.then(later.transition), offset)


class LinearisedMeasurement(NamedTuple):
    """residual = design @ deviation + noise."""

    residual: Float[Array, " rows"]
    design: Float[Array, "rows states"]
    variance: Float[Array, " rows"]
    used: Bool[Array, " rows"]


def first_deviation(configuration: Configuration, arc: Arc) -> Gaussian:
    state, covariance = prior(configuration, arc.start)
    return Gaussian(jnp.zeros_like(state), covariance)


def linearised_transitions(
    configuration: Configuration, arc: Arc, records: Record
) -> tuple[LinearisedTransition, Float[Array, "epochs 3 3"]]:
    """Every epoch's time update, and the acceleration's derivatives that `linearised_measurement` needs."""
    layout = configuration.layout
    before = jnp.concatenate([prior(configuration, arc.start).mean[None], records.state[:-1]])

    def one(previous: Array, epoch: Epoch, record: Record) -> tuple[LinearisedTransition, Array]:
        plan = schedule(configuration, epoch, previous)
        state, dynamics, motion = move(configuration, plan.apply(previous), epoch, record.fixed_acceleration)
        offset = state + as_state_vector(layout, record.editing.shift) - record.state
        step = transition(configuration, plan, dynamics, record.scale)
        step = step.widened(as_state_vector(layout, record.editing.variance))
        return LinearisedTransition(step, offset), jax.lax.stop_gradient(motion.derivatives)

    return jax.vmap(one)(before, arc.epochs, records)


def linearised_measurement(
    configuration: Configuration, epoch: Epoch, record: Record, derivatives: Float[Array, "3 3"]
) -> LinearisedMeasurement:
    """One epoch's observation equations."""
    measured = measure(configuration, record.state, derivatives, epoch, record.wind_up)
    variance = scaled_noise(measured.variance, record.scale)
    variance = (variance + added_noise(variance, with_correlation(configuration, record.editing))).ravel()
    return LinearisedMeasurement(measured.innovation.ravel(), measured.design, variance, record.editing.used.ravel())


def linear_step(before: Gaussian, step: LinearisedTransition, measured: LinearisedMeasurement) -> Updated:
    predicted = Gaussian(step.transition.apply(before.mean) + step.offset, step.transition.propagate(before.covariance))
    return update(predicted, measured.design, measured.variance, measured.residual, used=measured.used)
