"""The work on one day: run the filter once, then score parameters on that run. Any worker can do either."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from jaxod._analysis.comparison import SETTLING_TIME, reference_at
from jaxod._arc import Arc, pad_arc
from jaxod._earth.frames import to_inertial
from jaxod._exceptions import InputError
from jaxod._filter.flags import Status
from jaxod._filter.run import assemble, record_run
from jaxod._filter.step import Record
from jaxod._model.model import Model
from jaxod._runtime.compilation import quick_jit
from jaxod._tuning.objectives import Day, Objective, Score, score
from jaxod._tuning.scale import Vector

ArcSource = Arc | Callable[[], Arc]

# Days of nearly the same length then share their compiled code.
_EPOCH_MULTIPLE = 96


def prepare_day(model: Model, source: tuple[ArcSource, Any]) -> Day:
    """Filter an arc, given with its reference orbit or None."""
    given, reference = source
    arc = given if isinstance(given, Arc) else given()
    epochs, channels = arc.epochs.slot.shape
    arc = pad_arc(arc, epochs + -epochs % _EPOCH_MULTIPLE, channels)
    time = np.asarray(arc.epochs.time).astype("datetime64[ns]")
    position, scored = np.zeros((len(time), 3)), np.zeros(len(time), bool)
    if reference is not None:
        position = to_inertial(arc.epochs.environment, *reference_at(reference, time))[0]
        settled = (time - time[0]) / np.timedelta64(1, "s") >= SETTLING_TIME
        scored = np.isfinite(position).all(axis=1) & np.asarray(arc.epochs.running) & settled
        if not scored.any():
            raise InputError(f"the reference orbit does not cover the arc from {time[0]}", "Give that day's orbit.")
    records, status = jax.device_get(_run(model, arc))
    return Day(arc, records, np.asarray(status), np.nan_to_num(position), scored)


def failure_of(day: Day) -> str | None:
    """What went wrong with the day's run, if anything."""
    start = np.datetime_as_string(np.asarray(day.arc.epochs.time)[0].astype("datetime64[ns]"), "s")
    return None if day.status == Status.OK else f"{Status(int(day.status)).name.lower()} on the arc from {start}"


@quick_jit
def _run(model: Model, arc: Arc) -> tuple[Record, Int[Array, ""]]:
    records = record_run(model, arc)
    return records, assemble(model, arc, records).status


def score_day(
    model: Model, names: tuple[str, ...], objective: Objective, values: Vector, day: Day
) -> tuple[Vector, Score]:
    """The gradient of the tuned part's loss by the named parameters, and the score."""
    return jax.device_get(_gradient_and_score(values, model, names, objective, day))


@quick_jit
def _gradient_and_score(
    values: Float[Array, " parameters"], model: Model, names: tuple[str, ...], objective: Objective, day: Day
) -> tuple[Float[Array, " parameters"], Score]:
    def loss(at: Float[Array, " parameters"]) -> tuple[Float[Array, ""], Score]:
        result = score(model.with_parameters(dict(zip(names, at, strict=True))), day, objective)
        return result.loss[0], result

    return jax.grad(loss, has_aux=True)(values)
