"""Adaptive noise of code and phase. It reads leave-one-out innovations, whose squares average one if it is right."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxod._component import parameter
from jaxod._filter.adaptive_noise import (
    AdaptiveNoise,
    InnovationStatistics,
    VarianceScale,
    newest_share,
    soft_maximum,
    soft_minimum,
)
from jaxod._filter.tracking import Tracking

# The mean of z^2 / (z^2 + 2) for a standard normal z. Unlike that of z^2, it hardly minds outliers.
_BOUNDED_SQUARE_MEAN = 0.2421


class _ReceiverState(NamedTuple):
    log_factor: Float[Array, " kinds"]
    observed_time: Float[Array, " kinds"]  # s


class ReceiverNoise(AdaptiveNoise):
    """Raises the noise of all codes, or of all phases, where the receiver is worse than the model says.

    Such a receiver would otherwise lose its observations to the screening. One that is as good as the model keeps a
    factor of exactly one.
    """

    tolerance: Float[Array, ""] = parameter(
        1.3, bounds=(1.0, 10.0), unit="sigma", help="RMS of the innovations above which the noise rises"
    )
    first_response: Float[Array, ""] = parameter(
        25.0, bounds=(0.1, 1e4), unit="s", help="response time at the start, before the screening does harm"
    )
    settling: Float[Array, ""] = parameter(600.0, bounds=(1.0, 1e5), unit="s", help="that doubles after this long")
    response: Float[Array, ""] = parameter(1000.0, bounds=(1.0, 1e5), unit="s", help="and grows no further than this")
    slack: Float[Array, ""] = parameter(
        1.65, bounds=(1.0, 10.0), unit="sigma", help="ratio of sigmas that a good receiver may save up against bad luck"
    )
    most: Float[Array, ""] = parameter(33.0, bounds=(1.0, 1e3), unit="sigma", help="largest ratio to the model's sigma")
    fewest: Float[Array, ""] = parameter(3.5, bounds=(1.0, 30.0), help="an epoch with fewer observations counts less")

    def start(self, tracking: Tracking) -> _ReceiverState:
        return _ReceiverState(jnp.full(tracking.kinds, -2 * jnp.log(self.slack)), jnp.zeros(tracking.kinds))

    def scale(self, state: _ReceiverState, tracking: Tracking) -> VarianceScale:
        return VarianceScale(*_factor(state))

    def update(self, state: _ReceiverState, statistics: InnovationStatistics) -> _ReceiverState:
        step, tested = statistics.tracking.step, statistics.tested
        # As if no other part scaled the noise: they follow single channels, and would hide the level of all.
        others = jnp.stack(statistics.scale[: len(tested)]) / _factor(state)[:, None]
        square = statistics.normalised**2 * others / self.tolerance**2
        excess = tested * (jnp.where(statistics.failed, 1.0, square / (square + 2)) - _BOUNDED_SQUARE_MEAN)
        response = jnp.minimum(self.first_response * (1 + state.observed_time / self.settling), self.response)
        count = tested.sum(axis=1)
        change = -jnp.expm1(-step / response) * excess.sum(axis=1) / jnp.maximum(count, self.fewest)
        log_factor = soft_maximum(state.log_factor + change, -2 * jnp.log(self.slack), 0.05)
        log_factor = soft_minimum(log_factor, 2 * jnp.log(self.most), 0.05)
        return _ReceiverState(log_factor, state.observed_time + step * (count > 0))


def _factor(state: _ReceiverState) -> Float[Array, " kinds"]:
    return jnp.exp(soft_maximum(state.log_factor, 0.0, 0.5))


class ChannelCodeNoise(AdaptiveNoise):
    """Multipath and interference come in runs, so each channel's code is about as noisy as it has just been."""

    memory: Float[Array, ""] = parameter(59.0, bounds=(1.0, 1e5), unit="s", help="how long a level is remembered")
    newest: Float[Array, ""] = parameter(
        0.5, bounds=(0.01, 1.0), help="largest share of one epoch, which says little of a variance"
    )
    kept: Float[Array, ""] = parameter(0.2, bounds=(0.01, 1.0), help="share of the model's variance that always stays")
    rejected: Float[Array, ""] = parameter(
        1.5,
        bounds=(0.1, 10.0),
        unit="sigma",
        help="what a rejected code counts as; low, so a lasting error keeps failing",
    )

    def start(self, tracking: Tracking) -> Float[Array, " channels"]:
        return jnp.ones(tracking.channels)

    def scale(self, state: Float[Array, " channels"], tracking: Tracking) -> VarianceScale:
        return VarianceScale(code=self.kept + (1 - self.kept) * jnp.where(tracking.new_pass, 1.0, state))

    def update(self, state: Float[Array, " channels"], statistics: InnovationStatistics) -> Float[Array, " channels"]:
        tracking = statistics.tracking
        level = jnp.where(tracking.new_pass, 1.0, state)
        square = jnp.where(statistics.failed[0], self.rejected, statistics.normalised[0]) ** 2
        change = square * self.scale(state, tracking).code - level
        return level + statistics.tested[0] * newest_share(tracking.step, self.memory, self.newest) * change
