"""The batch filter's step, compiled on its own, with each epoch's status."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Int

from jaxod._arc import Epoch, Fix, Setup, satellite_name
from jaxod._filter.configuration import configure
from jaxod._filter.divergence import Doubt
from jaxod._filter.flags import Flag, Status
from jaxod._filter.status import epoch_status, flags, is_sound, no_doubt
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

    @property
    def status(self) -> Status:
        if not is_sound(self.estimate.state, self.estimate.covariance.diagonal()):
            return Status.NOT_FINITE
        return Status.DIVERGED if self.diverged else Status.OK if self.satellites else Status.NO_DATA


def start_from(model: Model, setup: Setup, channels: int, fix: Fix) -> Progress:
    require_float64()
    estimate, doubt = jax.device_get(_start(model, setup, channels, fix))
    return Progress(np.datetime64("NaT", "ns"), estimate, (), doubt, False)


def advance(model: Model, setup: Setup, progress: Progress, epoch: Epoch) -> Progress:
    # As NumPy arrays, an estimate looks the same to the compiler whether it is new, restored or stepped.
    estimate, fates, doubt, status = jax.device_get(_step(model, setup, progress.estimate, progress.doubt, epoch))
    satellites = sorted(map(satellite_name, np.asarray(epoch.satellite)[(fates == Flag.USED).any(axis=0)]))
    return Progress(np.datetime64(int(epoch.time), "ns"), estimate, tuple(satellites), doubt, status == Status.DIVERGED)


def epoch_at(epochs: Epoch, index: int) -> Epoch:
    return jax.tree.map(lambda leaf: leaf[index, ...], epochs)


@quick_jit
def _start(model: Model, setup: Setup, channels: int, fix: Fix) -> tuple[Estimate, Doubt]:
    return first_estimate(configure(model, setup, channels), fix), no_doubt()


@quick_jit
def _step(
    model: Model, setup: Setup, estimate: Estimate, doubt: Doubt, epoch: Epoch
) -> tuple[Estimate, Int[Array, "2 channels"], Doubt, Int[Array, ""]]:
    estimate, record = filter_step(configure(model, setup, len(epoch.slot)), estimate, epoch)
    fates = flags(record, epoch)
    return estimate, fates, *epoch_status(model.divergence, setup.step, doubt, record, fates)
