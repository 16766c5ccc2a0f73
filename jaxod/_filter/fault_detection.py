"""Baarda's data snooping: correct the most significant fault, and repeat until every test passes.

Each fault is a hypothesis with a known signature in the innovations. Testing against the full innovation covariance
takes the receiver clock and the orbit's own uncertainty out of each observation's test. To correct one code, one phase
or the clock changes the faults' normal equations by rank one, so the covariance need not be factorised again.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxod._filter.layout import CLOCK, KINEMATIC, POSITION
from jaxod._filter.screening import MILLISECOND, Editing, Innovations, edited, is_whole_milliseconds, restart_variance
from jaxod._kalman.steps import product, transposed, whitener

NO_FAULT = -1

# What rounding can leave of a weight that the corrections have used up, 1/m^2.
_LEAST_WEIGHT = 1e-12

# [C v]' inv(S) [C v], for the faults' signatures C and the innovations v.
NormalEquations = Float[Array, "faults+1 faults+1"]


class FaultTests(NamedTuple):
    """One epoch's hypotheses: a fault of each code, of each phase, and the jumps that all channels share."""

    innovations: Innovations
    gates: Float[Array, "3"]  # of those three kinds, in standard deviations

    def normal_equations(self, editing: Editing) -> NormalEquations:
        """From the start, by a factorisation."""
        values, covariance = edited(self.innovations, editing)
        design, used = self.innovations.design, editing.used.ravel()
        codes, phases = np.eye(len(used), editing.used.shape[1]), design[:, KINEMATIC:]
        common = _common_faults(design[:, CLOCK], phases.sum(axis=1), phases.size > 0)
        columns = jnp.column_stack([codes, phases, *common, jnp.where(used, values, 0.0)])
        white = product(whitener(covariance, used), columns)
        return product(transposed(white), white)

    def worst(self, normal: NormalEquations) -> Int[Array, ""]:
        """The fault to correct next, or `NO_FAULT`."""
        (kinds, channels), order = self.innovations.usable.shape, np.arange(len(normal) - 1)
        rows = kinds * channels
        gate = jnp.where(order < channels, self.gates[0], jnp.where(order < rows, self.gates[1], self.gates[2]))
        significance = normal[:-1, -1] ** 2 / jnp.maximum(jnp.diagonal(normal)[:-1], _LEAST_WEIGHT)
        # Where one channel alone explains it as well, the fault is that channel's. And a clock jumps far more often
        # than all phases or all codes do, so the codes must clearly speak for those.
        score = significance * np.where(order < rows, 1.0, 0.99) - (order > rows) * self.gates[0] ** 2
        ranking = jnp.where(significance > gate**2, score, -jnp.inf)
        return jnp.argmax(jnp.pad(ranking, (1, 0), constant_values=-jnp.inf)) - 1

    def changes_many_states(self, fault: Int[Array, ""]) -> Bool[Array, ""]:
        """Then its correction is not of rank one, and the equations must be made again."""
        return fault > self.innovations.usable.size

    def correct(
        self, editing: Editing, normal: NormalEquations, fault: Int[Array, ""]
    ) -> tuple[Editing, NormalEquations]:
        """The editing and the equations after this fault's correction. `NO_FAULT` changes nothing."""
        rows, channels = editing.used.size, editing.used.shape[1]
        found, row = fault != NO_FAULT, normal[fault]
        weight = jnp.maximum(row[fault], _LEAST_WEIGHT)
        size = row[-1] / weight
        effect = jnp.asarray(_effects(channels, rows - channels))[fault] * found
        # Receivers step their clock by whole milliseconds in code or phase alone; the ambiguities survive that.
        exact = (fault >= rows) & is_whole_milliseconds(size) & (np.arange(len(effect)) >= KINEMATIC)
        outlier = (np.arange(rows).reshape(editing.used.shape) == fault) & (fault < channels) & found
        wide = restart_variance(self.innovations.position_variance + 3 * editing.variance[POSITION.start])
        corrected = editing._replace(
            used=editing.used & ~outlier,
            shift=editing.shift
            + jnp.where(found, effect * jnp.where(exact, MILLISECOND * jnp.round(size / MILLISECOND), size), 0.0),
            variance=jnp.where((effect != 0) & ~exact, wide, editing.variance),
        )

        # To leave a code out is to widen it without bound. Either way the fault's own estimate becomes zero.
        widening = wide - editing.variance[jnp.where(fault < rows, fault - channels + KINEMATIC, CLOCK)]
        share = jnp.where(fault < channels, 1.0, widening * weight / (1 + widening * weight))
        change = (
            row[:, None] * row[None] * (1 / weight) * jnp.where(np.arange(len(row)) < len(row) - 1, share, 1.0)[None]
        )
        gone = (np.arange(len(normal)) == fault)[:, None] & (fault < channels)
        return corrected, jnp.where(found, jnp.where(gone, 0.0, normal - change), normal)


def _common_faults(clock: Array | np.ndarray, phases: Array | np.ndarray, uses_phase: bool) -> list:
    """A jump of the clock, of all phases alone, and of all codes alone."""
    return [clock, phases, clock - phases] if uses_phase else [clock]


def _effects(codes: int, ambiguities: int) -> Float[np.ndarray, "faults adjustable"]:
    """How each fault moves the adjustable states."""
    adjustable = np.eye(KINEMATIC + ambiguities)
    common = _common_faults(adjustable[CLOCK], adjustable[KINEMATIC:].sum(axis=0), ambiguities > 0)
    return np.concatenate([np.zeros((codes, len(adjustable))), adjustable[KINEMATIC:], common])
