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
from jaxod._runtime.few_kernels import few_kernels

_WORST_FIRST = [Status.NOT_FINITE, Status.BAD_TIME_TAGS, Status.DIVERGED, Status.OK]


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


class Findings(NamedTuple):
    """What an epoch shows by itself."""

    symptoms: Symptoms
    sound: Bool[Array, ""]
    has_data: Bool[Array, ""]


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
    now = ranges_of(record, epoch, watch.breaks + phase_breaks(epoch))
    fit = fit_tag_error(step, watch.earlier, now, record, epoch)
    doubt, tag_doubt, status = _judge(rule, step, doubt, watch.doubt, _findings(rule, record, fates), fit)
    earlier = jax.tree.map(functools.partial(jnp.where, is_due(step, epoch)), now, watch.earlier)
    return doubt, TagWatch(tag_doubt, earlier, now.breaks), status


def epoch_statuses(
    rule: Divergence, step: float, records: Record, epochs: Epoch, fates: Int[Array, "epochs 2 channels"]
) -> tuple[Int[Array, " epochs"], TagDoubt]:
    """Those of a whole run, with the doubt of the tags. Little of this is in sequence, which suits an accelerator."""
    rule, records, epochs = jax.lax.stop_gradient((rule, records, epochs))
    span = stride(step)

    def look(record: Record, epoch: Epoch, own: Array) -> tuple[Findings, Ranges]:
        return _findings(rule, record, own), ranges_of(record, epoch, phase_breaks(epoch).astype(np.int32))

    findings, ranges = few_kernels(look, records, epochs, fates)
    recent = jax.lax.reduce_window(ranges.breaks, np.int32(0), jax.lax.add, (span, 1), (1, 1), [(span - 1, 0), (0, 0)])

    def fit(index: Array, now: Ranges, record: Record, epoch: Epoch) -> Fit:
        earlier = jax.tree.map(lambda leaf: leaf[jnp.maximum(index - span, 0)], ranges)
        earlier = earlier._replace(present=earlier.present & (index >= span), breaks=jnp.zeros_like(now.breaks))
        return fit_tag_error(step, earlier, now, record, epoch)

    fits = few_kernels(fit, jnp.arange(len(fates)), ranges._replace(breaks=recent), records, epochs)

    def judge(doubts: tuple[Doubt, TagDoubt], each: tuple[Findings, Fit]) -> tuple[tuple[Doubt, TagDoubt], Any]:
        doubt, tag_doubt, status = _judge(rule, step, *doubts, *each)
        return (doubt, tag_doubt), (status, tag_doubt)

    return jax.lax.scan(judge, (no_doubt(), no_tag_doubt()), (findings, fits))[1]


def run_status(statuses: Int[Array, " epochs"], tag_doubts: TagDoubt) -> tuple[Int[Array, ""], Float[Array, ""]]:
    """The worst of the epochs', except that any data at all are enough; and how late the time tags are, if wrong."""
    tested = jnp.diff(tag_doubts.weight.sum(axis=1), prepend=0.0) != 0
    counted = tested & (statuses == Status.BAD_TIME_TAGS)
    error = jnp.sum(jnp.where(counted, tag_doubts.error, 0.0)) / jnp.maximum(counted.sum(), 1)
    return _worst([(statuses == each).any() for each in _WORST_FIRST]), error


def _findings(rule: Divergence, record: Record, fates: Int[Array, "2 channels"]) -> Findings:
    state, variance, _, residual, *_ = record.estimates
    symptoms = rule.symptoms(fates, residual[0], record.editing.manoeuvre, variance[POSITION].sum())
    return Findings(symptoms, is_sound(state, variance), (fates == Flag.USED).any())


def _judge(
    rule: Divergence, step: float, doubt: Doubt, tag_doubt: TagDoubt, findings: Findings, fit: Fit
) -> tuple[Doubt, TagDoubt, Int[Array, ""]]:
    doubt, diverged = rule.judge(step, doubt, findings.symptoms)
    tag_doubt, bad_tags = judge_tags(rule, tag_doubt, fit)
    return doubt, tag_doubt, _worst([~findings.sound, bad_tags, diverged, findings.has_data])


def _worst(holds: list[Bool[Array, ""]]) -> Int[Array, ""]:
    """`holds` is in the order of `_WORST_FIRST`."""
    return jnp.select(holds, _WORST_FIRST, Status.NO_DATA)


def is_sound(state: Float[Array, "*epochs states"], variance: Float[Array, "*epochs states"]) -> Bool[Array, ""]:
    """Finite, with no negative variance. Takes NumPy arrays too."""
    return (abs(state) < np.inf).all() & (variance >= 0).all()
