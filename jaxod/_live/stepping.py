"""The batch filter's step, compiled on its own, with each epoch's status."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from jaxod._arc import Epoch, Fix, Setup, satellite_name
from jaxod._filter.configuration import configure
from jaxod._filter.diagnosis import count_symptoms
from jaxod._filter.divergence import Doubt
from jaxod._filter.flags import Flag, Status
from jaxod._filter.status import TagWatch, epoch_status, flags, is_sound, new_tag_watch, no_doubt
from jaxod._filter.step import Estimate, filter_step, first_estimate
from jaxod._model.model import Model
from jaxod._runtime.compilation import quick_jit
from jaxod._runtime.precision import require_float64


class Progress(NamedTuple):
    """The filter after an epoch."""

    time: np.datetime64
    estimate: Estimate
    satellites: tuple[str, ...]
    doubt: Doubt
    diverged: bool
    tags: TagWatch
    bad_tags: bool = False
    symptoms: Float[np.ndarray, "2 symptoms"] | None = None  # of the latest epoch, unless that was before a restart

    @property
    def status(self) -> Status:
        if not is_sound(self.estimate.state, self.estimate.covariance.diagonal()):
            return Status.NOT_FINITE
        if self.bad_tags:
            return Status.BAD_TIME_TAGS
        return Status.DIVERGED if self.diverged else Status.OK if self.satellites else Status.NO_DATA


def start_from(model: Model, setup: Setup, channels: int, fix: Fix) -> Progress:
    require_float64()
    estimate, doubt, tags = jax.device_get(_start(model, setup, channels, fix))
    return Progress(np.datetime64("NaT", "ns"), estimate, (), doubt, False, tags)


def advance(model: Model, setup: Setup, progress: Progress, epoch: Epoch) -> Progress:
    # As NumPy arrays, an estimate looks the same to the compiler whether it is new, restored or stepped.
    stepped = _step(model, setup, progress.estimate, progress.doubt, progress.tags, epoch)
    estimate, fates, symptoms, doubt, tags, status = jax.device_get(stepped)
    satellites = sorted(map(satellite_name, np.asarray(epoch.satellite)[(fates == Flag.USED).any(axis=0)]))
    time = np.datetime64(int(epoch.time), "ns")
    diverged, bad_tags = status == Status.DIVERGED, status == Status.BAD_TIME_TAGS
    return Progress(time, estimate, tuple(satellites), doubt, diverged, tags, bad_tags, symptoms)


def epoch_at(epochs: Epoch, index: int) -> Epoch:
    return jax.tree.map(lambda leaf: leaf[index, ...], epochs)


@quick_jit
def _start(model: Model, setup: Setup, channels: int, fix: Fix) -> tuple[Estimate, Doubt, TagWatch]:
    return first_estimate(configure(model, setup, channels), fix), no_doubt(), new_tag_watch(channels)


@quick_jit
def _step(
    model: Model, setup: Setup, estimate: Estimate, doubt: Doubt, tags: TagWatch, epoch: Epoch
) -> tuple[Estimate, Int[Array, "2 channels"], Float[Array, "2 symptoms"], Doubt, TagWatch, Int[Array, ""]]:
    estimate, record = filter_step(configure(model, setup, len(epoch.slot)), estimate, epoch)
    fates = flags(record, epoch)
    symptoms = count_symptoms(fates, record.estimates.normalised, record.editing.manoeuvre)
    return estimate, fates, symptoms, *epoch_status(model.divergence, setup.step, doubt, tags, record, epoch, fates)
