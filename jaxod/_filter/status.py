"""From what the filter recorded to what became of each observation, each epoch and the run."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxod._arc import Epoch
from jaxod._filter.divergence import Divergence, Doubt, Symptoms
from jaxod._filter.flags import Flag, Status
from jaxod._filter.layout import POSITION
from jaxod._filter.step import Record


def flags(record: Record, epoch: Epoch) -> Int[Array, "2 channels"]:
    """The `Flag` of each code and each phase."""
    editing = record.editing
    kinds = len(editing.used)
    code = jnp.where(editing.used[0], Flag.USED, Flag.OUTLIER)
    phase = jnp.where(record.new_ambiguity, Flag.NEW_ARC, jnp.where(editing.failed[-1], Flag.SLIP, Flag.USED))
    phase = jnp.where(editing.used[-1], phase, Flag.OUTLIER)
    both = jnp.where(record.clear[None], jnp.stack([code, phase]), Flag.GRAZING)
    both = jnp.where(editing.excluded, Flag.EXCLUDED, both)
    present = jnp.stack([epoch.has_code, epoch.has_phase & (kinds == 2)]) & epoch.running
    return jnp.where(present & (epoch.slot >= 0)[None], both, Flag.ABSENT).astype(np.int8)


def no_doubt() -> Doubt:
    return Doubt(jnp.zeros(()), jnp.zeros(()))


def epoch_status(
    rule: Divergence, step: float, doubt: Doubt, record: Record, fates: Int[Array, "2 channels"]
) -> tuple[Doubt, Int[Array, ""]]:
    """The doubt after an epoch with these flags, and its `Status`."""
    doubt, diverged = rule.judge(step, doubt, _symptoms(rule, record, fates))
    return doubt, _status(is_sound(record.state, record.variance), diverged, fates)


def run_status(
    rule: Divergence, step: float, records: Record, fates: Int[Array, "epochs 2 channels"]
) -> Int[Array, ""]:
    """The worst of the epochs', except that any data at all are enough."""
    symptoms = jax.vmap(functools.partial(_symptoms, rule))(records, fates)
    diverged = jax.lax.scan(functools.partial(rule.judge, step), no_doubt(), symptoms)[1]
    return _status(is_sound(records.state, records.variance), diverged.any(), fates)


def _symptoms(rule: Divergence, record: Record, fates: Int[Array, "2 channels"]) -> Symptoms:
    return rule.symptoms(fates, record.residual[0], record.editing.manoeuvre, record.variance[POSITION].sum())


def _status(
    sound: Bool[Array, ""], diverged: Bool[Array, ""], fates: Int[Array, "*epochs 2 channels"]
) -> Int[Array, ""]:
    faults = [~sound, diverged, ~(fates == Flag.USED).any()]
    return jnp.select(faults, [Status.NOT_FINITE, Status.DIVERGED, Status.NO_DATA], Status.OK)


def is_sound(state: Float[Array, "*epochs states"], variance: Float[Array, "*epochs states"]) -> Bool[Array, ""]:
    """Finite, with no negative variance. Takes NumPy arrays too."""
    return (abs(state) < np.inf).all() & (variance >= 0).all()
