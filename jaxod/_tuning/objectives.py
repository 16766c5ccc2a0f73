"""What tuning minimises, on one day with its editing frozen.

The likelihood of consecutive epochs mostly measures how fast the satellite clocks jitter. A model that cannot also
explain the slow drift of the ephemeris error then blames the orbit. Leaving out the epochs in between scores the model
at the horizon that decides the orbit.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxod._arc import Arc
from jaxod._filter.configuration import configure_for
from jaxod._filter.layout import POSITION
from jaxod._filter.replay import (
    LinearisedMeasurement,
    LinearisedTransition,
    first_deviation,
    linear_step,
    linearised_measurement,
    linearised_transitions,
)
from jaxod._filter.step import Record
from jaxod._kalman.linear import Gaussian
from jaxod._kalman.steps import Transition
from jaxod._model.model import Model

# Orbit errors this far apart in time count as independent, s.
_ERROR_MEMORY = 1800.0


class Day(NamedTuple):
    """An arc, a filter run over it, and the reference orbit if there is one."""

    arc: Arc
    records: Record
    status: Int[Any, ""]
    reference: Float[Any, "epochs 3"]  # GCRF
    scored: Bool[Any, " epochs"]  # where the reference orbit counts


@dataclasses.dataclass(frozen=True)
class Objective:
    horizon: float  # s; anything up to one step gives the plain likelihood
    against_reference: bool
    holdout: float  # the share at the end of each day that is scored but not tuned on


class Score(NamedTuple):
    """Pairs: the part tuned on, the part held out."""

    loss: Float[Array, "2"]
    samples: Float[Array, "2"]  # observations, or independent orbit errors


def score(model: Model, day: Day, objective: Objective) -> Score:
    arc = day.arc
    configuration = configure_for(model, arc)
    steps, derivatives = linearised_transitions(configuration, arc, day.records)
    progress = jnp.cumsum(arc.epochs.running) / jnp.maximum(arc.epochs.running.sum(), 1)
    parts = jnp.stack([progress <= 1 - objective.holdout, progress > 1 - objective.holdout])
    stride = min(max(round(objective.horizon / arc.setup.step), 1), max(len(progress) // 2, 1))

    kept = slice(None, len(progress) // stride * stride, stride)
    epochs, records, at = jax.tree.map(lambda leaf: leaf[kept], (arc.epochs, day.records, derivatives))
    seen = jax.vmap(functools.partial(linearised_measurement, configuration))(epochs, records, at)
    log_likelihood, deviation = _filter(first_deviation(configuration, arc), _composed(steps, stride), seen)
    if objective.against_reference:
        error = records.state[:, POSITION] + deviation - day.reference[kept]
        return _orbit_score(error, (parts & day.scored[None])[:, kept], arc.setup.step)
    weights = parts[:, kept].astype(float)
    return Score(-weights @ log_likelihood, weights @ seen.used.sum(axis=1))


def _filter(
    start: Gaussian, composed: LinearisedTransition, seen: LinearisedMeasurement
) -> tuple[Float[Array, " kept"], Float[Array, "kept 3"]]:
    def step(
        before: Gaussian, inputs: tuple[LinearisedTransition, LinearisedMeasurement]
    ) -> tuple[Gaussian, tuple[Array, Array]]:
        updated = linear_step(before, *inputs)
        return updated.estimate, (updated.log_likelihood, updated.estimate.mean[POSITION])

    return jax.lax.scan(jax.checkpoint(step, prevent_cse=False), start, (composed, seen))[1]


def _composed(steps: LinearisedTransition, stride: int) -> LinearisedTransition:
    """The moves up to every `stride`-th epoch, each run of them made into one."""
    if stride == 1:
        return steps
    count = len(steps.offset) // stride
    matrix, noise, decay, variance = (leaf[0] for leaf in steps.transition)
    rest = Transition(jnp.eye(len(matrix)), jnp.zeros_like(noise), jnp.ones_like(decay), jnp.zeros_like(variance))

    def in_groups(still: Array, leaf: Array) -> Array:
        padded = jnp.concatenate([jnp.broadcast_to(still, (stride - 1, *still.shape)), leaf])
        return padded[: count * stride].reshape(count, stride, *still.shape).swapaxes(0, 1)

    groups = jax.tree.map(in_groups, LinearisedTransition(rest, jnp.zeros_like(steps.offset[0])), steps)
    head, tail = (jax.tree.map(lambda leaf, part=part: leaf[part], groups) for part in (0, slice(1, None)))
    return jax.lax.scan(lambda so_far, move: (jax.vmap(LinearisedTransition.then)(so_far, move), None), head, tail)[0]


def _orbit_score(error: Float[Array, "epochs 3"], parts: Bool[Array, "2 epochs"], step: float) -> Score:
    """The negative log-likelihood of Gaussian orbit errors whose size is fitted: it falls with the RMS."""
    epochs = parts.sum(axis=1)
    mean_square = jnp.sum(jnp.where(parts, jnp.sum(error**2, axis=1)[None], 0.0), axis=1) / jnp.maximum(epochs, 1)
    count = 3 * epochs * step / _ERROR_MEMORY
    return Score(count / 2 * jnp.log(jnp.where(epochs > 0, mean_square, 1.0)), count)
