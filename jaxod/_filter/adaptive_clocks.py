"""Adaptive process noise of the receiver's clock and of the GNSS satellites' clocks."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxod._arc import SLOTS_PER_SYSTEM
from jaxod._component import parameter
from jaxod._filter.adaptive_noise import (
    AdaptiveNoise,
    InnovationStatistics,
    VarianceScale,
    newest_share,
    soft_maximum,
    soft_minimum,
)
from jaxod._filter.layout import CLOCK
from jaxod._filter.screening import is_whole_milliseconds
from jaxod._filter.tracking import Tracking


class _ClockState(NamedTuple):
    factor: Float[Array, ""]
    burst: Float[Array, ""]  # the square of the largest recent jump, m^2


class ReceiverClockNoise(AdaptiveNoise):
    """Finds how good the receiver's clock is, from the innovation that all observations have in common.

    The noise rises as far as the clock needs. With `lowers` it also sinks below the model's, down to `best_walk`.
    """

    memory: Float[ArrayLike, ""] = parameter(585.0, bounds=(10.0, 1e5), unit="s", help="response time")
    newest: Float[ArrayLike, ""] = parameter(0.2, bounds=(0.01, 0.25), help="largest share of one epoch")
    tolerance: Float[ArrayLike, ""] = parameter(
        1.22, bounds=(0.3, 1.9), unit="sigma", help="RMS of the common innovation that is aimed at"
    )
    jump_growth: Float[ArrayLike, ""] = parameter(
        2.0, bounds=(1.0, 100.0), unit="sigma", help="growth at a jump other than of whole milliseconds"
    )
    jump_memory: Float[ArrayLike, ""] = parameter(
        4e4, bounds=(10.0, 1e7), unit="s", help="how long such a jump keeps the noise from sinking below its size"
    )
    best_walk: Float[ArrayLike, ""] = parameter(
        3e-3, bounds=(1e-5, 1e3), unit="m/s^0.5", help="the least walk: that of an ultra-stable oscillator"
    )
    most: Float[ArrayLike, ""] = parameter(
        1e3, bounds=(1.0, 1e5), unit="m", help="the most noise a step; more would drown the phase's in rounding"
    )
    lowers: bool = eqx.field(static=True, default=False)

    def start(self, tracking: Tracking) -> _ClockState:
        return _ClockState(jnp.ones(()), jnp.zeros(()))

    def scale(self, state: _ClockState, tracking: Tracking) -> VarianceScale:
        return VarianceScale(clock=state.factor)

    def update(self, state: _ClockState, statistics: InnovationStatistics) -> _ClockState:
        step, by_clock = statistics.tracking.step, statistics.white_design[:, CLOCK]
        square = jnp.sum(by_clock * statistics.white_innovation) ** 2 / (jnp.sum(by_clock**2) + 1e-30)
        growth = 1 + newest_share(step, self.memory, self.newest) * (square - self.tolerance**2)
        jump = jnp.where(is_whole_milliseconds(statistics.clock_jump), 0.0, statistics.clock_jump)
        growth = jnp.where(statistics.tested.any() & (statistics.clock_jump == 0), growth, 1.0)
        growth = jnp.where(jump != 0, self.jump_growth**2, growth)
        variance = statistics.process_noise[CLOCK, CLOCK] + 1e-30
        factor = state.factor * jnp.minimum(growth, self.most**2 / variance)
        if not self.lowers:
            return state._replace(factor=soft_maximum(factor, 1.0, 0.1))
        # A clock that is quiet between bursts is no good clock.
        burst = jnp.maximum(
            state.burst * jnp.exp(-step / self.jump_memory), jnp.minimum(jump**2, variance / state.factor)
        )
        least = soft_minimum((self.best_walk**2 * step + burst) * state.factor / variance, 1.0, 0.1)
        return _ClockState(soft_maximum(factor, least, 0.1 * least), burst)


class _ScoringSums(NamedTuple):
    estimates: Float[Array, " slots"]  # weighted
    weights: Float[Array, " slots"]
    pending: Float[Array, "3 slots"]  # of the interval under way: sums of the innovations, the shares and the epochs


class SatelliteClockNoise(AdaptiveNoise):
    """The walk of each satellite's `adaptive` states, from its phase, by Fisher scoring with a fading memory.

    Each is weighed against its constellation's mean, so the model's rate keeps its meaning. The states must be in
    metres of range.
    """

    interval: Float[ArrayLike, ""] = parameter(
        30.0,
        bounds=(0.1, 1e3),
        unit="s",
        help="innovations are summed this long, so the walk outgrows the phase's noise",
    )
    memory: Float[ArrayLike, ""] = parameter(
        1.8e4, bounds=(100.0, 1e7), unit="s", help="time in view that is remembered"
    )
    prior: Float[ArrayLike, ""] = parameter(
        5.0, bounds=(0.1, 1e6), help="so many intervals of its own are worth as much as the constellation's mean"
    )
    least: Float[ArrayLike, ""] = parameter(
        0.447, bounds=(0.01, 1.0), unit="sigma", help="least ratio of a satellite's walk to the mean"
    )
    clip: Float[ArrayLike, ""] = parameter(
        4.0, bounds=(1.0, 100.0), unit="sigma", help="the most that one interval counts as"
    )

    def start(self, tracking: Tracking) -> _ScoringSums:
        return _ScoringSums(jnp.zeros(tracking.slots), jnp.zeros(tracking.slots), jnp.zeros((3, tracking.slots)))

    def scale(self, state: _ScoringSums, tracking: Tracking) -> VarianceScale:
        total, weight = (part.reshape(-1, SLOTS_PER_SYSTEM) for part in state[:2])
        # Each slot lends the mean its prior. A mean of few intervals can come out near zero, and blow up the ratios.
        mean = jnp.divide(*(jnp.stack([total, weight]) + self.prior).sum(axis=2, keepdims=True))
        factor = (total / soft_maximum(mean, 0.05, 0.05) + self.prior) / (weight + self.prior)
        return VarianceScale(satellite=soft_maximum(factor, self.least**2, self.least**2).ravel())

    def update(self, state: _ScoringSums, statistics: InnovationStatistics) -> _ScoringSums:
        tracking = statistics.tracking
        if tracking.kinds == 1:
            return state
        passed = tracking.slot_matrix & (statistics.tested[1] & ~statistics.failed[1])[:, None]
        by_channel = jnp.stack([statistics.normalised[1], statistics.precision[1], jnp.ones(tracking.channels)])
        normalised, precision, tested = jnp.sum(passed[None] * by_channel[:, :, None], axis=1)
        pending = state.pending + jnp.stack([normalised, statistics.satellite_noise * precision, tested])
        epochs = jnp.maximum(pending[2], 1.0)
        due = (pending[2] > 0) & ((pending[2] + 0.4) * tracking.step > self.interval)
        square = soft_minimum(pending[0] ** 2 / epochs, self.clip**2, self.clip**2 / 2)
        # The walk's share of the sum's variance. The phase's own noise cancels from one innovation to the next.
        share = due * (1 - (1 - pending[1] / epochs) / epochs)
        fading = jnp.exp(-tracking.step * epochs * due / self.memory)
        estimates = fading * state.estimates + statistics.scale.satellite * share * (share + square - 1)
        kept = statistics.satellite_kept
        return _ScoringSums(kept * estimates, kept * (fading * state.weights + share**2), (kept & ~due)[None] * pending)
