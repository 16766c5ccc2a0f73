"""The fixed-interval smoother, in the modified Bryson-Frazier form.

It carries the adjoint of the state backward and never inverts a covariance. A restart is a transition with zero decay,
so no information crosses it, and the empty channels' zero variances do no harm.
"""

import functools

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxod._arc import Arc
from jaxod._filter.configuration import configure_for
from jaxod._filter.layout import ORBIT
from jaxod._filter.parts import Parts
from jaxod._filter.replay import (
    LinearisedMeasurement,
    LinearisedTransition,
    first_deviation,
    linear_step,
    linearised_measurement,
    linearised_transitions,
)
from jaxod._filter.run import assemble, record_run
from jaxod._filter.solution import Solution
from jaxod._kalman.linear import Gaussian, Updated
from jaxod._kalman.smoothing import Adjoint, adjoint_before_update

# Covariances are kept for this many epochs at a time, and computed again for the next stretch.
_STRETCH = 96

_Filtered = tuple[LinearisedTransition, LinearisedMeasurement, Updated]


def smooth(model: Parts, arc: Arc) -> Solution:
    """Filter an arc, then let every epoch learn from the later ones. The result is not real time.

    Flags, normalised innovations and likelihood are those of the forward filter.
    """
    records, configuration = record_run(model, arc), configure_for(model, arc)
    steps, derivatives = linearised_transitions(configuration, arc, records)
    count = len(records.state)
    spare = -count % _STRETCH

    def in_stretches(leaf: Array) -> Array:
        padded = jnp.concatenate([leaf, jnp.broadcast_to(leaf[-1], (spare, *leaf.shape[1:]))])
        return padded.reshape(len(padded) // _STRETCH, _STRETCH, *leaf.shape[1:])

    real = (jnp.arange(count + spare) < count).reshape(-1, _STRETCH)
    stretches = (*jax.tree.map(in_stretches, (steps, (arc.epochs, records, derivatives))), real)

    def forward(start: Gaussian, stretch: tuple) -> tuple[Gaussian, _Filtered]:
        stretch_steps, inputs, is_real = stretch
        measured = jax.vmap(functools.partial(linearised_measurement, configuration))(*inputs)
        measured = measured._replace(used=measured.used & is_real[:, None])
        end, filtered = jax.lax.scan(_filter_step, start, (stretch_steps, measured))
        return end, (stretch_steps, measured, filtered)

    def backward(adjoint: Adjoint, inputs: tuple[Gaussian, tuple]) -> tuple[Adjoint, tuple[Array, ...]]:
        return jax.lax.scan(_smoother_step, adjoint, forward(*inputs)[1], reverse=True)

    first = first_deviation(configuration, arc)
    starts = jax.lax.scan(lambda start, stretch: (forward(start, stretch)[0], start), first, stretches)[1]
    nothing = Adjoint(*map(jnp.zeros_like, first))
    results = jax.lax.scan(backward, nothing, (starts, stretches), reverse=True)[1]
    deviation, variance, orbit_covariance, residual = (leaf.reshape(-1, *leaf.shape[2:])[:count] for leaf in results)
    residual = residual.reshape(records.residual.shape)
    smoothed = records._replace(
        state=records.state + deviation, variance=variance, orbit_covariance=orbit_covariance, residual=residual
    )
    return assemble(model, arc, smoothed, smoothed=True)


def _filter_step(
    before: Gaussian, inputs: tuple[LinearisedTransition, LinearisedMeasurement]
) -> tuple[Gaussian, Updated]:
    updated = linear_step(before, *inputs)
    return updated.estimate, updated


def _smoother_step(later: Adjoint, inputs: _Filtered) -> tuple[Adjoint, tuple[Array, ...]]:
    step, measured, ((deviation, covariance), _, *whitened) = inputs
    deviation = deviation + covariance @ later.vector
    gained = covariance @ later.matrix
    # Rounding can take more than all from a wide prior that the next epochs pin down.
    variance = jnp.maximum(jnp.diagonal(covariance) - jnp.sum(gained * covariance, axis=1), 0.0)
    orbit_covariance = covariance[ORBIT, ORBIT] - gained[ORBIT] @ covariance[:, ORBIT]

    vector, matrix = adjoint_before_update(later, *whitened)
    back = step.transition._replace(matrix=step.transition.matrix.T)
    earlier = Adjoint(back.apply(vector), back.apply(back.apply(matrix).T))
    return earlier, (deviation, variance, orbit_covariance, measured.residual - measured.design @ deviation)
