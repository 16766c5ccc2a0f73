"""Adaptive noise: factors on the model's variances, which the filter estimates from its own past innovations."""

import abc
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, PyTree

from jaxod._component import require_like, require_shape
from jaxod._exceptions import InputError
from jaxod._filter.tracking import Tracking


class VarianceScale(NamedTuple):
    """Factors on the model's variances at one epoch. A single number serves all channels or slots."""

    code: Float[ArrayLike, "*channels"] = 1.0
    phase: Float[ArrayLike, "*channels"] = 1.0
    clock: Float[ArrayLike, ""] = 1.0  # the process noise of the receiver's clock and its drift
    dynamics: Float[ArrayLike, ""] = 1.0  # the white acceleration, and the walk of `adaptive` states per receiver
    satellite: Float[ArrayLike, "*slots"] = 1.0  # the walk of `adaptive` states per satellite


class InnovationStatistics(NamedTuple):
    """What one epoch's update tells of the noise. Along `kinds` come the code and, if it is used, the phase.

    The eight kinematic states are position, velocity, clock and drift. S is the innovation covariance.
    """

    tracking: Tracking
    scale: VarianceScale  # the factors of all parts together, as this epoch used them
    tested: Bool[Array, "kinds channels"]
    failed: Bool[Array, "kinds channels"]
    normalised: Float[Array, "kinds channels"]  # each innovation given all the others: N(0, 1) if the model holds
    precision: Float[Array, "kinds channels"]  # the inverse variance that it was normalised by, 1/m^2
    white_innovation: Float[Array, " rows"]  # inv(cholesky(S)) times the innovations
    white_design: Float[Array, "rows 8"]  # the same times their derivatives by the kinematic states
    process_noise: Float[Array, "8 8"]  # what the kinematic states were given in this step
    clock_jump: Float[Array, ""]  # m; 0 unless the screening restarted the receiver's clock
    satellite_noise: Float[Array, " slots"]  # what the `adaptive` states of each satellite were given, m^2
    satellite_kept: Bool[Array, " slots"]  # those states did not restart


class AdaptiveNoise(eqx.Module):
    """Noise that is estimated on line. Its state is any pytree of arrays, which keep their shapes and types."""

    @abc.abstractmethod
    def start(self, tracking: Tracking) -> PyTree:
        """The state before the first epoch. `tracking` gives the sizes; its channels are empty."""

    @abc.abstractmethod
    def scale(self, state: PyTree, tracking: Tracking) -> VarianceScale:
        """The factors for the coming epoch. Those of all parts are multiplied."""

    @abc.abstractmethod
    def update(self, state: PyTree, statistics: InnovationStatistics) -> PyTree:
        """The state after an epoch."""


def joint_scale(parts: Mapping[str, AdaptiveNoise], states: Mapping[str, Any], tracking: Tracking) -> VarianceScale:
    shapes = ((tracking.channels,), (tracking.channels,), (), (), (tracking.slots,))
    factors = [jnp.ones(shape) for shape in shapes]
    for name, part in sorted(parts.items()):
        scale = part.scale(states[name], tracking)
        if not isinstance(scale, VarianceScale):
            raise InputError(f"{name!r} gave a {type(scale).__name__} as its scale", "Return a jaxod.VarianceScale.")
        for index, (field, shape) in enumerate(zip(scale._fields, shapes, strict=True)):
            factors[index] *= require_shape(name, f"the factor {field!r}", scale[index], shape, ())
    return VarianceScale(*factors)


def adapt(
    parts: Mapping[str, AdaptiveNoise],
    states: Mapping[str, Any],
    statistics: InnovationStatistics,
    running: Bool[Array, ""],
) -> dict:
    """The epochs before the first fix change nothing, as a navigator never sees them."""
    new = {
        name: require_like(name, part.update(states[name], statistics), states[name]) for name, part in parts.items()
    }
    return jax.tree.map(functools.partial(jnp.where, running), new, dict(states))


def newest_share(step: float, memory: Float[ArrayLike, ""], most: Float[ArrayLike, ""]) -> Float[Array, ""]:
    """The weight of the newest epoch in a mean that fades over `memory` seconds."""
    return jnp.minimum(-jnp.expm1(-step / memory), most)


def soft_maximum(first: ArrayLike, second: ArrayLike, width: ArrayLike) -> Array:
    """The maximum, rounded off where the two are within `width`. A corner here would be one in the likelihood."""
    above = jnp.greater(first, second)
    larger, smaller = jnp.where(above, first, second), jnp.where(above, second, first)
    return larger + width / 6 * jnp.maximum(1 - (larger - smaller) / width, 0.0) ** 3


def soft_minimum(first: ArrayLike, second: ArrayLike, width: ArrayLike) -> Array:
    return -soft_maximum(jnp.negative(first), jnp.negative(second), width)
