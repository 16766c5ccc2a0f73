"""`tune`: rounds of filtering once, then descending with that run's editing frozen."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, get_args

import jax
import numpy as np
import optax
from jaxtyping import Bool

from jaxod._arc import Arc
from jaxod._exceptions import InputError, JaxodError
from jaxod._model.model import Model, components
from jaxod._model.parameters import expand, find_slots
from jaxod._tuning.arc_scoring import ArcSource, failure_of, prepare_day, score_day
from jaxod._tuning.descent import descend
from jaxod._tuning.objectives import Objective, Score
from jaxod._tuning.pools import Pool, open_pool
from jaxod._tuning.result import TunedParameter, Tuning
from jaxod._tuning.scale import Scale, Vector

ObjectiveName = Literal["horizon", "likelihood", "reference"]

_DEFAULT_FREE = ("sippe.", "precise.rate", "dmc.")
_ROUNDS = 5
# A round that gains less log-likelihood shows that the frozen run agrees with the full filter.
_SETTLED = 0.5
_NEAR_BOUND = 0.02  # of the range
_PRIOR_WIDTH = math.log(3)
_PROBE = 0.02  # change of level for the curvature


def tune(
    model: Model,
    arcs: ArcSource | Sequence[ArcSource],
    *,
    free: str | Sequence[str] | None = None,
    objective: ObjectiveName = "horizon",
    horizon: float = 300.0,
    reference: Any = None,
    holdout: float = 0.2,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int = 200,
    scheduler: str | None = None,
    progress: Callable[[int, float], None] | None = None,
) -> Tuning:
    """Fit a model's parameters to data.

    Args:
        model: The starting values.
        arcs: One arc, stacked arcs, or a list of arcs or of functions that load one. With functions, only the days
            being worked on are in memory.
        free: Names as in `Model.parameters`, their first parts ("dmc"), or "all". By default sippe's rate and
            sigma, the DMC sigmas and their time constant.
        objective: "horizon" is the likelihood of epochs `horizon` seconds apart, "likelihood" that of all epochs,
            "reference" the error against `reference`.
        horizon: In seconds.
        reference: For the objective "reference": an SP3 file, or a list with one entry per arc.
        holdout: The share at the end of each arc that is scored but not tuned on.
        optimizer: Any optax optimiser; L-BFGS by default.
        max_steps: Limit on the optimiser's steps in each round.
        scheduler: Address of a dask scheduler whose workers take the days.
        progress: Called after each step with its number and the loss.
    """
    goal = _objective(objective, horizon, reference, holdout)
    sources = _sources(arcs, reference)
    names = _free_names(model, free)
    slots, initial = find_slots(components(model)), model.parameters()
    scale = Scale.of([slots[name].spec for name in names])
    before = values = np.array([initial[name] for name in names])
    usual = scale.level(np.clip([slots[name].default for name in names], scale.lower, scale.upper))
    history: list[float] = []

    def on_step(value: float) -> None:
        history.append(value)
        if progress:
            progress(len(history), value)

    def with_values(numbers: Vector) -> Model:
        return model.with_parameters(dict(zip(names, numbers.tolist(), strict=True)))

    with open_pool(len(sources), scheduler) as pool:
        evaluate = functools.partial(_evaluate, pool, functools.partial(score_day, model, names, goal))

        def loss(coordinates: Vector) -> tuple[float, Vector]:
            at, slope = scale.values(coordinates)
            gradient, score = evaluate(at)
            penalty, pull = _weak_prior(scale.level(at) - usual)
            return float(score.loss[0]) + penalty, (gradient + pull / scale.per_level(at)) * slope

        for _ in range(_ROUNDS):
            pool.keep(functools.partial(prepare_day, with_values(values)), sources)
            descent = descend(loss, scale.coordinates(values), optimizer, max_steps, on_step)
            values = scale.values(descent.coordinates)[0]
            if descent.gain < _SETTLED:
                break
        if failures := list(filter(None, pool.each(failure_of))):
            raise JaxodError(
                f"Even after tuning, the filter's status is {failures[0]}. Check the satellite and the ephemeris, "
                "or free more parameters."
            )
        first_gradient, first_score = evaluate(before)
        # Such as the rate of a constellation that is not in the data.
        idle = first_gradient == 0
        if idle.all():
            raise InputError(f"the data do not depend on {', '.join(names)}", "Free other parameters.")
        values = np.where(idle, before, values)
        on_bound = np.abs(scale.place(values) - 0.5) > 0.5 - _NEAR_BOUND
        gradient, last_score = evaluate(values)
        level_error = _level_errors(lambda at: evaluate(at)[0], gradient, scale, values, ~idle & ~on_bound)

    errors, undetermined = level_error * scale.per_level(values), level_error > math.log(2)
    columns = (column.tolist() for column in (before, values, errors, on_bound, undetermined))
    rows = zip(names, idle, *columns, strict=True)
    tuned, held_out = zip(_readable(first_score, goal), _readable(last_score, goal), strict=True)
    return Tuning(
        model=with_values(values),
        parameters={name: TunedParameter(slots[name].spec.unit, *row) for name, unused, *row in rows if not unused},
        objective=objective,
        tuned_score=tuned,
        held_out_score=held_out if last_score.samples[1] > 0 else None,
        steps=len(history),
        converged=descent.converged,
    )


def _objective(name: str, horizon: float, reference: Any, holdout: float) -> Objective:
    if name not in get_args(ObjectiveName):
        raise InputError(f"there is no objective {name!r}", f"Choose from: {', '.join(get_args(ObjectiveName))}.")
    if (name == "reference") != (reference is not None):
        raise InputError("a reference orbit and the objective 'reference' go together", "Give both, or neither.")
    if not 0 <= holdout <= 0.9:
        raise InputError(f"the held-out share cannot be {holdout}", "Give a number from 0 to 0.9.")
    if not 0 < horizon <= 86400:
        raise InputError(f"the horizon cannot be {horizon} s", "Give some minutes, in seconds.")
    return Objective(float(horizon) if name == "horizon" else 0.0, name == "reference", float(holdout))


def _sources(arcs: ArcSource | Sequence[ArcSource], reference: Any) -> list[tuple[ArcSource, Any]]:
    if isinstance(arcs, Arc) and arcs.epochs.time.ndim > 1:
        stacked = arcs
        arcs = [jax.tree.map(lambda leaf, day=day: leaf[day], stacked) for day in range(len(stacked.epochs.time))]
    days = list(arcs) if isinstance(arcs, Sequence) else [arcs]
    references = reference if isinstance(reference, list | tuple) and len(days) > 1 else [reference] * len(days)
    if not days or len(references) != len(days):
        raise InputError(f"{len(days)} arcs came with {len(references)} references", "Give arcs, one reference each.")
    return list(zip(days, references, strict=True))


def _free_names(model: Model, free: str | Sequence[str] | None) -> tuple[str, ...]:
    known = list(model.parameters())
    if free is None:
        return tuple(name for name in known if name.startswith(_DEFAULT_FREE))
    wanted = [free] if isinstance(free, str) else list(free)
    chosen = {name for given in wanted for name in (known if given == "all" else expand(given, known))}
    if not chosen:
        raise InputError("no parameter is free", f"Choose from: {', '.join(known)}.")
    return tuple(name for name in known if name in chosen)


def _weak_prior(departure: Vector) -> tuple[float, Vector]:
    """A Cauchy prior on the levels, and its gradient: what the data do not determine stays near its declared default.

    A factor of ten costs under two units of log-likelihood, so any real evidence overrules it.
    """
    ratio = departure / _PRIOR_WIDTH
    return float(np.log1p(ratio**2).sum()), 2 * ratio / (1 + ratio**2) / _PRIOR_WIDTH


def _evaluate(pool: Pool, score_at: Callable[..., tuple[Vector, Score]], values: Vector) -> tuple[Vector, Score]:
    return jax.tree.map(lambda *days: np.sum(days, axis=0), *pool.each(functools.partial(score_at, values)))


def _level_errors(
    gradient_at: Callable[[Vector], Vector],
    gradient: Vector,
    scale: Scale,
    values: Vector,
    inside: Bool[np.ndarray, " parameters"],
) -> Vector:
    """Standard errors of the levels, from differences of the gradient. Only those `inside` their bounds have one."""
    rows = []
    for probe in _PROBE * np.eye(len(values))[inside]:
        moved = np.where(probe != 0, scale.at_level(scale.level(values) + probe), values)
        rows.append((gradient_at(moved) * scale.per_level(moved) - gradient * scale.per_level(values))[inside] / _PROBE)
    errors = np.full(len(values), np.inf)
    if rows and np.isfinite(rows).all():
        curvatures, directions = np.linalg.eigh((np.array(rows) + np.array(rows).T) / 2)
        # No direction is less certain than the range of the bounds, even where the surface is flat or bends down.
        errors[inside] = np.sqrt(directions**2 @ (1 / np.maximum(curvatures, 1e-2)))
    return errors


def _readable(score: Score, goal: Objective) -> list[float]:
    mean = np.asarray(score.loss) / np.maximum(np.asarray(score.samples), 1e-9)
    return (np.exp(mean) if goal.against_reference else -mean).tolist()
