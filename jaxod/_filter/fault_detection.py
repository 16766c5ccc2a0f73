"""Baarda's data snooping: correct the most significant fault, and repeat until every test passes.

Each fault is a hypothesis with a known signature in the innovations. Testing against the full innovation covariance
takes the receiver clock and the orbit's own uncertainty out of each observation's test.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxod._filter.layout import CLOCK, KINEMATIC, POSITION
from jaxod._filter.screening import MILLISECOND, Editing, Innovations, edited, is_whole_milliseconds, restart_variance
from jaxod._kalman.steps import small_product, whitener


def correct_faults(innovations: Innovations, editing: Editing, gates: Float[Array, "3"]) -> Editing:
    """`gates` are those of one code, of one phase, and of a jump that all channels share, in standard deviations."""
    rows, ambiguities = innovations.usable.size, len(innovations.new_ambiguity)
    effects = _hypotheses(rows, ambiguities)
    gate = jnp.repeat(gates, np.array([rows - ambiguities, ambiguities, len(effects) - rows]))
    common_signatures = small_product(innovations.design, jnp.asarray(effects[rows:].T))
    wide = restart_variance(innovations.position_variance + editing.variance[POSITION].sum())

    def correct_worst(carry: tuple[Editing, Array, Array]) -> tuple[Editing, Array, Array]:
        editing, count, _ = carry
        values, covariance = edited(innovations, editing)
        used = editing.used.ravel()
        inverse = whitener(covariance, used) * used[None]
        signatures = jnp.concatenate([inverse, small_product(inverse, common_signatures)], axis=1)
        match, weight = (inverse @ values) @ signatures, jnp.sum(signatures**2, axis=0) + 1e-300
        significance = match**2 / weight
        failing = significance > gate**2

        def corrected() -> Editing:
            # Where one channel alone explains it as well, the fault is that channel's. And a clock jumps far more
            # often than all phases or all codes do, so the codes must clearly speak for those.
            order = np.arange(len(effects))
            score = significance * np.where(order < rows, 1.0, 0.99) - (order > rows) * gates[0] ** 2
            worst = jnp.argmax(jnp.where(failing, score, -jnp.inf))
            return _corrected(editing, worst, jnp.asarray(effects)[worst], match[worst] / weight[worst], wide)

        found = failing.any()
        return jax.lax.cond(found, corrected, lambda: editing), count + 1, found & (count < 3 * rows)

    return jax.lax.while_loop(lambda carry: carry[2], correct_worst, (editing, jnp.asarray(0), jnp.asarray(True)))[0]


def _hypotheses(rows: int, ambiguities: int) -> Float[np.ndarray, "faults adjustable"]:
    """How each fault moves the adjustable states: one per row, then those common to all channels."""
    adjustable = np.eye(KINEMATIC + ambiguities)
    clock, phases = adjustable[CLOCK], adjustable[KINEMATIC:].sum(axis=0)
    common = [clock, phases, clock - phases] if ambiguities else [clock]
    return np.concatenate([np.zeros((rows - ambiguities, len(clock))), adjustable[KINEMATIC:], common])


def _corrected(
    editing: Editing, fault: Int[Array, ""], effect: Float[Array, " adjustable"], size: Array, wide: Array
) -> Editing:
    rows, channels = editing.used.size, editing.used.shape[1]
    # Receivers step their clock by whole milliseconds in code or phase alone; the ambiguities survive that.
    exact = (fault >= rows) & is_whole_milliseconds(size) & (np.arange(len(effect)) >= KINEMATIC)
    outlier = (np.arange(rows).reshape(editing.used.shape) == fault) & (fault < channels)
    return editing._replace(
        used=editing.used & ~outlier,
        shift=editing.shift + effect * jnp.where(exact, MILLISECOND * jnp.round(size / MILLISECOND), size),
        variance=jnp.where((effect != 0) & ~exact, wide, editing.variance),
    )
