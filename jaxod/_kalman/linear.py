"""Predict, update and smooth for any linear problem of fixed size, with masks in place of changing shapes.

Symbols are those of Bar-Shalom, Li and Kirubarajan, Estimation with Applications to Tracking and Navigation.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxod._kalman.smoothing import Adjoint, adjoint_before_update
from jaxod._kalman.steps import add_diagonal, correct, whitener


class Gaussian(NamedTuple):
    """An estimate."""

    mean: Float[Array, " states"]  # x
    covariance: Float[Array, "states states"]  # P


class Updated(NamedTuple):
    """An estimate after an update. With S = L L' the innovation covariance, to whiten is to multiply by inv(L)."""

    estimate: Gaussian
    log_likelihood: Float[Array, ""]  # of the used measurements
    white_innovation: Float[Array, " rows"]  # inv(L) (y - H x)
    white_design: Float[Array, "rows states"]  # inv(L) H
    white_cross_covariance: Float[Array, "rows states"]  # inv(L) H P


def predict(
    estimate: Gaussian,
    transition: Float[ArrayLike, "states states"],
    process_noise: Float[ArrayLike, "..."],
    *,
    offset: Float[ArrayLike, "..."] = 0.0,
    keep: Bool[ArrayLike, "..."] = True,
) -> Gaussian:
    """The time update: x <- F x + offset, P <- F P F' + Q.

    `process_noise` is Q, or its diagonal. A state whose `keep` is false forgets its past: it starts again at its
    offset, with its process noise as the prior.
    """
    mean, covariance = estimate
    transition = jnp.asarray(transition) * jnp.broadcast_to(keep, jnp.shape(mean))[:, None]
    moved = transition @ covariance @ transition.T
    return Gaussian(transition @ mean + offset, _with_noise((moved + moved.T) / 2, process_noise))


def update(
    estimate: Gaussian,
    design: Float[ArrayLike, "rows states"],
    noise: Float[ArrayLike, "..."],
    measurement: Float[ArrayLike, " rows"],
    *,
    used: Bool[ArrayLike, "..."] = True,
) -> Updated:
    """The measurement update: S = H P H' + R, K = P H' inv(S), x <- x + K (y - H x), P <- P - K S K'.

    `noise` is R, or its diagonal. A row whose `used` is false changes nothing, and its measurement may be NaN.
    """
    mean, covariance = estimate
    used = jnp.broadcast_to(used, jnp.shape(measurement))
    design = jnp.where(used[:, None], design, 0.0)
    cross_covariance = design @ covariance
    innovation = jnp.where(used, measurement, 0.0) - design @ mean
    inverse = whitener(_with_noise(cross_covariance @ design.T, noise), used)
    result = correct(covariance, cross_covariance, inverse, innovation, used)
    return Updated(
        Gaussian(mean + result.correction, result.covariance),
        result.log_likelihood,
        result.white_innovation,
        result.whitener @ design,
        result.white_cross_covariance,
    )


def smooth(updates: Updated, transitions: Float[ArrayLike, "epochs states states"]) -> Gaussian:
    """The fixed-interval smoother, in the modified Bryson-Frazier form, which never inverts a covariance.

    Both arguments are stacked over epochs, as `jax.lax.scan` gives them. `transitions[k]` led to epoch k, and has
    zeros in the rows of the states that were not kept.
    """

    def step(later: Adjoint, inputs: tuple[Updated, Array]) -> tuple[Adjoint, Gaussian]:
        ((mean, covariance), _, *whitened), transition = inputs
        vector, matrix = adjoint_before_update(later, *whitened)
        smoothed = Gaussian(mean + covariance @ later.vector, covariance - covariance @ later.matrix @ covariance)
        return Adjoint(vector @ transition, transition.T @ matrix @ transition), smoothed

    nothing = Adjoint(*(jnp.zeros_like(leaf[0]) for leaf in updates.estimate))
    return jax.lax.scan(step, nothing, (updates, jnp.asarray(transitions)), reverse=True)[1]


def _with_noise(covariance: Float[Array, "n n"], noise: Float[ArrayLike, "..."]) -> Float[Array, "n n"]:
    if jnp.ndim(noise) == 2:
        return covariance + noise
    return add_diagonal(covariance, jnp.broadcast_to(noise, len(covariance)))
