"""From what the filter recorded to what became of each observation, each epoch and the run."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxod._arc import Epoch
from jaxod._filter.divergence import Divergence, Doubt, Symptoms
from jaxod._filter.flags import Flag, Status
from jaxod._filter.layout import POSITION
from jaxod._filter.step import Record
from jaxod._filter.time_tags import (
    Fit,
    Ranges,
    TagDoubt,
    fit_tag_error,
    is_due,
    judge_tags,
    no_ranges,
    no_tag_doubt,
    phase_breaks,
    ranges_of,
    stride,
)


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


class TagWatch(NamedTuple):
    """What the test of the time tags carries from one live epoch to the next."""

    doubt: TagDoubt
    earlier: Ranges  # at the latest test
    breaks: Int[Array, " channels"]


def new_tag_watch(channels: int) -> TagWatch:
    ranges = no_ranges(channels)
    return TagWatch(no_tag_doubt(), ranges, ranges.breaks)


def epoch_status(
    rule: Divergence,
    step: float,
    doubt: Doubt,
    watch: TagWatch,
    record: Record,
    epoch: Epoch,
    fates: Int[Array, "2 channels"],
) -> tuple[Doubt, TagWatch, Int[Array, ""]]:
    """What is remembered after an epoch with these flags, and its `Status`."""
    doubt, diverged = rule.judge(step, doubt, _symptoms(rule, record, fates))
    now = ranges_of(record, epoch, watch.breaks + phase_breaks(epoch))
    tag_doubt, bad_tags = judge_tags(rule, watch.doubt, fit_tag_error(step, watch.earlier, now, record, epoch))
    watch = TagWatch(
        tag_doubt, jax.tree.map(functools.partial(jnp.where, is_due(step, epoch)), now, watch.earlier), now.breaks
    )
    return doubt, watch, _status(is_sound(record.state, record.variance), bad_tags, diverged, fates)


def run_status(
    rule: Divergence, step: float, records: Record, epochs: Epoch, fates: Int[Array, "epochs 2 channels"]
) -> tuple[Int[Array, ""], Float[Array, ""]]:
    """The worst of the epochs', except that any data at all are enough; and how late the time tags are, if wrong."""
    rule, records, epochs = jax.lax.stop_gradient((rule, records, epochs))
    symptoms = jax.vmap(functools.partial(_symptoms, rule))(records, fates)
    ranges = jax.vmap(ranges_of)(records, epochs, jnp.cumsum(phase_breaks(epochs), axis=0))
    earlier = jax.tree.map(
        lambda leaf: jnp.concatenate([jnp.zeros_like(leaf[: stride(step)]), leaf[: -stride(step)]]), ranges
    )
    fits = jax.vmap(functools.partial(fit_tag_error, step))(earlier, ranges, records, epochs)

    def judge(doubts: tuple[Doubt, TagDoubt], each: tuple[Symptoms, Fit]) -> tuple[tuple[Doubt, TagDoubt], Any]:
        doubt, diverged = rule.judge(step, doubts[0], each[0])
        tag_doubt, bad_tags = judge_tags(rule, doubts[1], each[1])
        return (doubt, tag_doubt), (diverged, bad_tags, tag_doubt.error)

    diverged, bad_tags, errors = jax.lax.scan(judge, (no_doubt(), no_tag_doubt()), (symptoms, fits))[1]
    counted = bad_tags & (fits.weight.sum(axis=1) > 0)
    status = _status(is_sound(records.state, records.variance), bad_tags.any(), diverged.any(), fates)
    return status, jnp.sum(counted * errors) / jnp.maximum(counted.sum(), 1)


def _symptoms(rule: Divergence, record: Record, fates: Int[Array, "2 channels"]) -> Symptoms:
    return rule.symptoms(fates, record.residual[0], record.editing.manoeuvre, record.variance[POSITION].sum())


def _status(
    sound: Bool[Array, ""],
    bad_tags: Bool[Array, ""],
    diverged: Bool[Array, ""],
    fates: Int[Array, "*epochs 2 channels"],
) -> Int[Array, ""]:
    faults = [~sound, bad_tags, diverged, ~(fates == Flag.USED).any()]
    return jnp.select(faults, [Status.NOT_FINITE, Status.BAD_TIME_TAGS, Status.DIVERGED, Status.NO_DATA], Status.OK)


def is_sound(state: Float[Array, "*epochs states"], variance: Float[Array, "*epochs states"]) -> Bool[Array, ""]:
    """Finite, with no negative variance. Takes NumPy arrays too."""
    return (abs(state) < np.inf).all() & (variance >= 0).all()
