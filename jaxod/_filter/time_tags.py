"""A test of the time tags against the ranges.

Tags that are off by a millisecond, while the codes are not, move the orbit by 7.6 m along its track. The filter
follows without complaint. But the GNSS satellites, too, are taken at the wrong time, so each range is off by its
emitter's speed along the line of sight. As in coarse-time navigation, that error is estimated at each epoch beside
position and clock: from the codes, and from the phases' changes. Page's CUSUM test adds up the evidence.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxod._arc import Epoch
from jaxod._constants import EARTH_GM, SPEED_OF_LIGHT
from jaxod._filter.divergence import Divergence
from jaxod._filter.layout import CLOCK, POSITION, VELOCITY
from jaxod._filter.step import Record

# The phases are differenced over at least this time, s. The emitters' speeds hardly change in less.
_BASELINE = 30.0
# The least errors of a code and of a phase's change, m, for epochs whose few residuals are small by chance.
_NOISE_FLOOR = np.array([0.5, 0.02])
# An epoch counts only if the tags explain it: to this scatter (m), or to a hundredth of what they account for.
_LARGEST_SCATTER, _UNEXPLAINED_SHARE = np.array([10.0, 1.0]), 0.01
# No epoch counts for more standard deviations; and only for this share of them, if one wrong satellite explains it too.
_LARGEST_SCORE, _AMBIGUOUS_SHARE = 3.0, 0.3
# The share of the estimate that each test renews.
_RENEWAL = 0.05


class Ranges(NamedTuple):
    """One epoch's code and phase, less the geometric range alone."""

    residual: Float[Array, "2 channels"]
    present: Bool[Array, "2 channels"]
    emitter_speed: Float[Array, " channels"]  # along the line of sight
    direction: Float[Array, "channels 3"]
    breaks: Int[Array, " channels"]  # how often the channel's phase has jumped so far


class Fit(NamedTuple):
    """The normal equation of the tags' error, by the codes and by the phases. Zero where they do not tell."""

    weight: Float[Array, "2"]
    weighted_error: Float[Array, "2"]
    credit: Float[Array, "2"]  # the share of its score that the epoch counts for


class TagDoubt(NamedTuple):
    """What the test remembers."""

    sums: Float[Array, "2 2"]  # of the scores for late and for early tags, by code and by phase
    weight: Float[Array, "2"]  # of the recent fits
    weighted_error: Float[Array, "2"]
    error: Float[Array, ""]  # how late the recent tags are, s


def no_tag_doubt() -> TagDoubt:
    return TagDoubt(jnp.zeros((2, 2)), jnp.zeros(2), jnp.zeros(2), jnp.zeros(()))


def no_ranges(channels: int) -> Ranges:
    residual = jnp.zeros((2, channels))
    return Ranges(residual, residual > 0, residual[0], jnp.zeros((channels, 3)), jnp.zeros(channels, int))


def stride(step: float) -> int:
    """The epochs from one test to the next."""
    return max(round(_BASELINE / step), 1)


def is_due(step: float, epoch: Epoch) -> Bool[Array, ""]:
    return epoch.time // round(step * 1e9) % stride(step) == 0


def phase_breaks(epoch: Epoch) -> Bool[Array, "*epochs channels"]:
    return epoch.new_phase_arc | epoch.new_ephemeris


def ranges_of(record: Record, epoch: Epoch, breaks: Int[Array, " channels"]) -> Ranges:
    """The filter's estimate is only the point of linearisation: none of its range errors is taken off."""
    state, direction = record.estimates.state, record.direction
    position, velocity = state[POSITION], state[VELOCITY]
    delay = epoch.tag_offset - state[CLOCK] / SPEED_OF_LIGHT
    gravity = -EARTH_GM * position / (jnp.sum(position**2) + 1.0) ** 1.5
    receiver = position + delay * (velocity + delay / 2 * gravity)
    speed = jnp.sum(direction * epoch.emitter_velocity, axis=-1)
    at_reception = jnp.sum(direction * (epoch.emitter_position - receiver[None]), axis=-1)
    distance = (at_reception + speed * (delay - epoch.emit_offset)) / (1 + speed / SPEED_OF_LIGHT)
    residual = jnp.stack([epoch.code, epoch.phase]) + (epoch.emitter_clock - distance)[None]
    present = jnp.stack([epoch.has_code, epoch.has_phase]) & (record.clear & epoch.running)[None]
    return Ranges(residual, present, speed, direction, breaks)


def fit_tag_error(step: float, earlier: Ranges, now: Ranges, record: Record, epoch: Epoch) -> Fit:
    continues = earlier.present[1] & (earlier.breaks == now.breaks)
    used = jnp.stack([now.present[0], now.present[1] & continues]) & is_due(step, epoch)
    speed = jnp.stack([now.emitter_speed, now.emitter_speed - earlier.emitter_speed])
    residual = jnp.stack([now.residual[0], now.residual[1] - earlier.residual[1]])
    directions = jnp.broadcast_to(now.direction.T[:, None], (3, *used.shape))
    columns = jnp.where(used[None], jnp.concatenate([directions, speed[None], residual[None]]), 0.0)

    # Project out a clock for each constellation, and then the position, by Gram and Schmidt.
    system = epoch.satellite // 100
    peers = (system[:, None] == system[None])[None] & used[:, None] & used[:, :, None]
    leverage = used / jnp.maximum(peers.sum(axis=-1), 1)
    columns = columns - leverage[None] * jnp.sum(peers[None] * columns[:, :, None], axis=-1)
    for _ in range(3):
        axis, rest = columns[:1] / jnp.sqrt(jnp.sum(columns[:1] ** 2, -1, keepdims=True) + 1e-12), columns[1:]
        columns, leverage = rest - axis * jnp.sum(axis * rest, -1, keepdims=True), leverage + axis[0] ** 2
    speed, residual = columns
    normal, right = jnp.sum(speed**2, axis=-1) + 1e-12, jnp.sum(speed * residual, axis=-1)
    redundancy = jnp.sum(used - leverage, axis=-1) - 1
    ambiguous = jnp.max(residual**2 / jnp.maximum(1 - leverage, 1e-6), axis=-1) >= right**2 / normal

    # The position's own error enters the phases' changes as the lines of sight turn.
    turn = jnp.max(used[1] * jnp.sum((now.direction - earlier.direction) ** 2, axis=-1))
    floor = _NOISE_FLOOR**2 + np.array([0.0, 1.0]) * turn * record.estimates.variance[POSITION].mean()
    scatter = jnp.abs(jnp.sum(residual**2, axis=-1) - right**2 / normal) / jnp.maximum(redundancy, 1.0)
    fit = Fit(normal / (scatter + floor), -right / (scatter + floor), jnp.where(ambiguous, _AMBIGUOUS_SHARE, 1.0))
    explained = scatter < _LARGEST_SCATTER**2 + _UNEXPLAINED_SHARE**2 * right**2 / normal
    return Fit(*(jnp.where((redundancy > 0.5) & explained & jnp.isfinite(floor), part, 0.0) for part in fit))


def judge_tags(rule: Divergence, doubt: TagDoubt, fit: Fit) -> tuple[TagDoubt, Bool[Array, ""]]:
    """The doubt after one more epoch, and whether the tags are wrong there."""
    tolerance = jnp.stack([rule.code_tag_tolerance, rule.phase_tag_tolerance])
    excess = jnp.stack([fit.weighted_error, -fit.weighted_error]) - (tolerance * fit.weight)[None]
    score = jnp.clip(excess / jnp.sqrt(fit.weight + 1e-12)[None], -_LARGEST_SCORE, _LARGEST_SCORE)
    # The codes accuse only where the phases tell less.
    score = jnp.where((fit.weight < fit.weight[1])[None], jnp.minimum(score, 0.0), score) * fit.credit[None]
    sums = jnp.clip(doubt.sums + score, 0.0, 2 * rule.tag_gate)
    kept = 1 - _RENEWAL * (fit.weight.sum() > 0)
    weight, weighted_error = kept * doubt.weight + fit.weight, kept * doubt.weighted_error + fit.weighted_error
    # A large error throws the filter off, which biases the phases' estimate and not the codes'.
    by_code, by_phase = weighted_error / (weight + 1.0)
    error = jnp.where((jnp.abs(by_code) > rule.code_tag_tolerance) | (weight[1] < weight[0]), by_code, by_phase)
    return TagDoubt(sums, weight, weighted_error, error), sums.max() >= rule.tag_gate
