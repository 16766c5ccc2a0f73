"""Adaptive process noise of the orbit."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxod._component import parameter
from jaxod._filter.adaptive_noise import AdaptiveNoise, InnovationStatistics, VarianceScale, soft_maximum, soft_minimum
from jaxod._filter.layout import POSITION
from jaxod._filter.tracking import Tracking

# Added to the pull's covariance, which is singular without observations: what a position known to 1 km gives, 1/m^2.
_LEAST_INFORMATION = 1e-6
_ROUNDING = 0.5  # of the corners, in the logarithm of the variance or in the pull's mean square


class _Pull(NamedTuple):
    total: Float[Array, "3"]  # the fading sum of H' inv(S) v over the position's columns, 1/m
    covariance: Float[Array, "3 3"]  # what it has if the model holds
    level: Float[Array, ""]  # the lasting part of the factor's logarithm
    surge: Float[Array, ""]  # the part that goes as soon as the pull does


class DynamicsNoise(AdaptiveNoise):
    """Raises the white acceleration while the forces prove worse than assumed.

    One step's process noise is far too small to show in that step's innovations. But a missing force makes them pull
    the position the same way for minutes, where they should be white. The size of that pull, in its own standard
    deviations, sets the factor: slowly if it stays above `tolerance`, and at once beyond `gate`.
    """

    window: Float[ArrayLike, ""] = parameter(800.0, bounds=(60.0, 1e4), unit="s", help="the pull is summed this long")
    tolerance: Float[ArrayLike, ""] = parameter(
        1.5, bounds=(0.5, 10.0), unit="sigma", help="RMS of the pull that is put up with"
    )
    response: Float[ArrayLike, ""] = parameter(1000.0, bounds=(100.0, 1e6), unit="s", help="response time")
    gate: Float[ArrayLike, ""] = parameter(
        2.4, bounds=(1.0, 100.0), unit="sigma", help="a pull beyond this raises the noise at once"
    )
    gain: Float[ArrayLike, ""] = parameter(
        2.0, bounds=(1e-3, 10.0), help="by so many e-folds of variance for each unit of its mean square"
    )
    clip: Float[ArrayLike, ""] = parameter(
        3.5, bounds=(1.0, 100.0), unit="sigma", help="the most that a pull counts as"
    )
    most: Float[ArrayLike, ""] = parameter(1e3, bounds=(1.0, 1e5), unit="sigma", help="the most that the noise grows")

    def start(self, tracking: Tracking) -> _Pull:
        return _Pull(jnp.zeros(3), jnp.zeros((3, 3)), jnp.full((), -_ROUNDING), jnp.zeros(()))

    def scale(self, state: _Pull, tracking: Tracking) -> VarianceScale:
        return VarianceScale(dynamics=jnp.exp(self._capped(soft_maximum(state.level, 0.0, _ROUNDING) + state.surge)))

    def update(self, state: _Pull, statistics: InnovationStatistics) -> _Pull:
        design, fading = statistics.white_design[:, POSITION], jnp.exp(-statistics.tracking.step / self.window)
        total = fading * state.total + jnp.sum(design * statistics.white_innovation[:, None], axis=0)
        covariance = fading**2 * state.covariance + jnp.sum(design[:, :, None] * design[:, None], axis=0)
        square = _quadratic_form(covariance + _LEAST_INFORMATION * jnp.eye(3), total) / 3
        square = soft_minimum(square, self.clip**2, _ROUNDING)

        # A gap tells nothing of the forces: the level stays as it is, and a surge fades.
        observed = statistics.tested.any()
        change = observed * (1 - fading) * self.window / self.response * (square - self.tolerance**2)
        level = self._capped(soft_maximum(state.level + change, -_ROUNDING, _ROUNDING / 10))
        surge = self.gain * soft_maximum(square - self.gate**2, 0.0, _ROUNDING)
        return _Pull(total, covariance, level, jnp.where(observed, surge, fading * state.surge))

    def _capped(self, logarithm: Array) -> Array:
        return soft_minimum(logarithm, 2 * jnp.log(self.most), _ROUNDING)


def _quadratic_form(covariance: Float[Array, "3 3"], vector: Float[Array, "3"]) -> Float[Array, ""]:
    """v' inv(C) v by elimination, which XLA fuses where it would call a library to solve."""
    total = jnp.zeros(())
    for _ in range(3):
        ratio = covariance[1:, 0] / covariance[0, 0]
        total = total + vector[0] ** 2 / covariance[0, 0]
        vector, covariance = vector[1:] - ratio * vector[0], covariance[1:, 1:] - ratio[:, None] * covariance[:1, 1:]
    return total
