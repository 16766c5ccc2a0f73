"""The work on one arc: filter it, score values with that editing, and judge the orbit. Any worker can do each."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxod._analysis.comparison import SETTLING_TIME
from jaxod._analysis.orbit_error import ReferenceOrbit, reference_orbit
from jaxod._arc import Arc, pad_arc
from jaxod._exceptions import InputError, JaxodError
from jaxod._filter.flags import Status
from jaxod._filter.run import run_filter
from jaxod._filter.smoother import smooth
from jaxod._filter.solution import Solution
from jaxod._model.model import Model
from jaxod._runtime.compilation import quick_jit
from jaxod._tuning.free import Names
from jaxod._tuning.objectives import Objective, Score, score, split
from jaxod._tuning.scale import Vector
from jaxod._tuning.yardstick import best_model

ArcSource = Arc | Callable[[], Arc]

# Arcs of nearly the same length then share their compiled code.
_EPOCH_MULTIPLE = 96

_run = quick_jit(run_filter)


class Smoothed(NamedTuple):
    position: Float[np.ndarray, "epochs 3"]
    variance: Float[np.ndarray, " epochs"]  # the sum over the axes


class TuningArc(NamedTuple):
    arc: Arc
    solution: Solution  # with the latest values
    target: ReferenceOrbit | None  # of an objective that scores the orbit
    first_position: Float[np.ndarray, "epochs 3"]  # with the starting values
    smoothed: Smoothed | None  # by the best model at the start; None if that failed


def prepare_arc(model: Model, objective: Objective, source: tuple[ArcSource, Any]) -> TuningArc:
    """Filter an arc, given with its reference orbit or None."""
    given, reference = source
    arc = jax.device_get(given if isinstance(given, Arc) else given())
    epochs, channels = arc.epochs.slot.shape

    arc = pad_arc(arc, epochs + -epochs % _EPOCH_MULTIPLE, channels)
    target = None if reference is None else reference_orbit(arc, reference)
    solution, best = jax.device_get(_run(model, arc)), best_model(model, arc)
    smoothed = _smoothed(best, arc, solution if best is model else _run(best, arc))
    if objective.name == "smoothed":
        if smoothed is None:
            raise JaxodError(
                f"The method geometric fails on the arc from {_start(arc)}, so there is no smoothed orbit to tune "
                "toward. Check the satellite and the ephemeris, or choose another objective."
            )
        target = ReferenceOrbit(smoothed.position, np.zeros((len(smoothed.position), 3, 3)), _settled(arc))
        if not (target.scored & split(arc, objective.holdout)[0]).any():
            raise InputError(f"the arc from {_start(arc)} is too short to tune on", "Give some hours.")
    return TuningArc(arc, solution, target, np.asarray(solution.position), smoothed)


def refilter(model: Model, held: TuningArc) -> TuningArc:
    return held._replace(solution=jax.device_get(_run(model, held.arc)))


def failure_of(held: TuningArc) -> str | None:
    """What went wrong with the arc's latest run, if anything."""
    status = Status(int(held.solution.status))
    return None if status == Status.OK else f"{status.name.lower()} on the arc from {_start(held.arc)}"


def score_arc(
    model: Model, names: Names, objective: Objective, values: Vector, held: TuningArc
) -> tuple[Vector, Score]:
    """The gradient of the tuned part's loss by the free values, and the score."""
    data = held.arc, held.solution, held.target, split(held.arc, objective.holdout), objective.horizon
    return jax.device_get(_gradient_and_score(values, model, names, *data, np.array(float(objective.feedback))))


def square_errors(model: Model, holdout: float, calibrated: bool, held: TuningArc) -> Float[np.ndarray, "2 3"]:
    """For the part tuned on and that held out: the sums of the estimated square error before and after, and the epochs.

    A filter's square error is its square distance from the smoothed orbit, plus that orbit's own variance. Where the
    tuned model is itself the best one, the mean of its smoothed orbits before and after favours neither; but a
    calibration moves the orbit, and then only the later one can be right.
    """
    yardsticks = [held.smoothed]
    if best_model(model, held.arc) is model:
        yardsticks = [held.smoothed] * (not calibrated) + [_smoothed(model, held.arc, held.solution)]
    if not (sound := [each for each in yardsticks if each is not None]):
        return np.zeros((2, 3))
    position, variance = (np.mean(field, axis=0) for field in zip(*sound, strict=True))
    squares = [
        np.sum((own - position) ** 2, axis=1) + variance for own in (held.first_position, held.solution.position)
    ]
    parts = split(held.arc, holdout) & _settled(held.arc)[None]
    return np.array([[*(square[part].sum() for square in squares), part.sum()] for part in parts])


def _smoothed(model: Model, arc: Arc, solution: Solution) -> Smoothed | None:
    if solution.status != Status.OK:
        return None
    smoothed = Smoothed(*jax.device_get(_smoothed_orbit(model, arc, jax.device_get(solution))))
    return smoothed if np.isfinite(smoothed.position).all() else None


@quick_jit
def _smoothed_orbit(model: Model, arc: Arc, solution: Solution) -> tuple[Array, Array]:
    smoothed = smooth(model, arc, editing=solution)
    return smoothed.position, smoothed.covariance[:, :3, :3].trace(axis1=1, axis2=2)


@quick_jit
def _gradient_and_score(
    values: Float[Array, " values"],
    model: Model,
    names: Names,
    *data: Any,
) -> tuple[Float[Array, " values"], Score]:
    def loss(at: Float[Array, " values"]) -> tuple[Float[Array, ""], Score]:
        result = score(model.with_parameters(names.named(at)), *data)
        return result.loss[0], result

    return jax.grad(loss, has_aux=True)(values)


def _settled(arc: Arc) -> np.ndarray:
    """After the first hour; in a shorter arc, after its first third."""
    running = np.asarray(arc.epochs.running)
    return running & (np.cumsum(running) > min(SETTLING_TIME / arc.setup.step, running.sum() / 3))


def _start(arc: Arc) -> str:
    return str(np.datetime_as_string(np.asarray(arc.epochs.time)[0].astype("datetime64[ns]"), "s"))
