"""`tune`: its arguments, and from the search's result to a report."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any, Literal, get_args

import jax
import numpy as np
import optax

from jaxod._arc import Arc
from jaxod._exceptions import InputError, JaxodError, JaxodWarning
from jaxod._model.learnt_parts import PATTERN
from jaxod._model.model import Model, components
from jaxod._model.parameters import find_slots
from jaxod._tuning.arc_scoring import ArcSource, failure_of, prepare_arc, square_errors
from jaxod._tuning.calibration import coverage, trains_pattern, trusting_its_code_pattern, with_parts_for
from jaxod._tuning.free import Names, Space, free_names
from jaxod._tuning.objectives import Objective, Score
from jaxod._tuning.pools import open_pool
from jaxod._tuning.result import TunedArray, TunedParameter, Tuning
from jaxod._tuning.scale import Vector
from jaxod._tuning.search import Search
from jaxod._tuning.uncertainty import uncertainty

ObjectiveName = Literal["horizon", "likelihood", "smoothed", "reference"]

_HORIZON = 300.0  # s
_NEAR_BOUND = 0.02  # of the range
_FEW_ARCS = 4  # arrays are trained on up to so many at once
# These act on single observations, of which the horizon would leave out nine in ten.
_OF_OBSERVATIONS = ("noise.", "antenna.", "adaptive_noise.")


def tune(
    model: Model,
    arcs: ArcSource | Sequence[ArcSource],
    *,
    free: str | Sequence[str] | None = None,
    objective: ObjectiveName | None = None,
    horizon: float | None = None,
    reference: Any = None,
    holdout: float = 0.2,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int = 200,
    max_rounds: int = 15,
    batch_size: int | None = None,
    prior_width: float = 1.0,
    scheduler: str | None = None,
    progress: Callable[[int, float], None] | None = None,
) -> Tuning:
    """Fit a model's parameters and arrays to data. Warns if the orbit is estimated to have got worse.

    Args:
        model: The starting values.
        arcs: One arc, stacked arcs, or a list of arcs or of functions that load one. With functions, only the days
            being worked on are in memory.
        free: Names as in `Model.parameters` and `Model.arrays`, their first parts ("dmc", "net"), or "all" for all
            noise. "learnt_pattern" and "noise.network" add those parts.
            By default sippe's rate, the DMC sigmas and their time constant; for a likelihood, sippe's sigma too.
        objective: "likelihood" is `log_likelihood`, and "horizon" the same with `horizon`. "smoothed" is the distance
            from the smoothed orbit of the method "geometric", and "reference" that from `reference`. By default
            "smoothed" for the paper's schemes. For "geometric" it is "horizon", or "likelihood" if measurement noise,
            the antenna or an array of a range error is free.
        horizon: In seconds; 300 by default. Given alone, it chooses the objective "horizon".
        reference: For the objective "reference": an SP3 file, or a list with one entry per arc.
        holdout: The share at the end of each arc that is scored but not tuned on. Arrays stop early by it.
        optimizer: Any optax optimiser; by default L-BFGS, or Adam on minibatches.
        max_steps: Limit on the optimiser's steps in each round.
        max_rounds: Limit on the rounds. Each holds the editing that the one before it ended with.
        batch_size: Arcs in each step. By default all; if arrays are free and there are more than four, two.
        prior_width: The sigma of the arrays' prior about their start, as a multiple of their RMS.
        scheduler: Address of a dask scheduler whose workers take the days.
        progress: Called after each step with its number and the loss.
    """
    _check(objective, horizon, reference, holdout, prior_width, max_rounds=max_rounds, batch_size=batch_size)
    if objective is None and (horizon is not None or model.method != "geometric"):
        objective = "smoothed" if horizon is None else "horizon"
    model = with_parts_for(model, free)
    names = free_names(model, free, objective in ("smoothed", "reference"))
    objective = objective or ("likelihood" if _needs_every_epoch(model, names) else "horizon")
    goal = Objective(objective, float(horizon or _HORIZON) if objective == "horizon" else None, float(holdout))
    sources = _sources(arcs, reference)
    batch_size = batch_size or (2 if names.arrays and len(sources) > _FEW_ARCS else len(sources))
    space = Space.of(model, names, float(prior_width))

    with open_pool(len(sources), scheduler) as pool:
        pool.keep(functools.partial(prepare_arc, model, goal), sources)
        search = Search(model, goal, space, pool, len(sources), batch_size, optimizer, max_steps, progress)
        first_gradient, first_score = search.evaluate(space.start)
        if not first_gradient.any():
            raise InputError(f"the data do not depend on {', '.join(names.all)}", "Free other parameters.")
        if (trusting := trusting_its_code_pattern(model, names)) is not model:
            search = dataclasses.replace(search, model=trusting)
        values, converged = search.run(max_rounds)
        if failures := list(filter(None, pool.each(failure_of))):
            raise JaxodError(
                f"Even after tuning, the filter's status is {failures[0]}. Check the satellite and the ephemeris, "
                "or free more parameters."
            )
        # Such as the rate of a constellation that is not in the data.
        idle = ((first_gradient == 0) & (search.evaluate(values)[0] == 0))[: space.count]
        values[: space.count][idle] = space.start[: space.count][idle]
        parameters, slots = _tuned_parameters(search, values, idle), find_slots(components(model))
        properties = [name for name in parameters if slots[name].spec.scale]
        # What is known of the satellite beforehand is better than what the data do not determine.
        if unknown := [name for name in properties if parameters[name].undetermined and not parameters[name].on_bound]:
            for name in unknown:
                parameters[name] = dataclasses.replace(parameters[name], after=parameters[name].before)
                values[names.numbers.index(name)] = parameters[name].before
            search.refilter(values)
        tuned, last_score = search.with_values(values), search.evaluate(values)[1]
        if trains_pattern(model, names):
            counts = sum(pool.each(functools.partial(coverage, tuned.antenna)), model.arrays()[f"{PATTERN}.coverage"])
            tuned = tuned.with_parameters({f"{PATTERN}.coverage": counts})
        calibrated = bool(names.arrays or properties)
        squares = np.sum(list(pool.each(functools.partial(square_errors, tuned, goal.holdout, calibrated))), axis=0)

    scores = list(zip(_readable(first_score, goal), _readable(last_score, goal), strict=True))
    errors = [
        (float(np.sqrt(old / count)), float(np.sqrt(new / count))) if count else None for old, new, count in squares
    ]
    result = Tuning(
        model=tuned,
        parameters=parameters,
        objective=objective,
        tuned_score=scores[0],
        held_out_score=scores[1] if last_score.samples[1] > 0 else None,
        steps=search.steps,
        converged=converged,
        arrays={
            name: TunedArray(
                shape, *(float(np.sqrt(np.mean(each[span] ** 2))) for each in (space.start, values - space.start))
            )
            for (name, shape), span in zip(names.arrays, names.spans, strict=True)
        },
        tuned_orbit_error=errors[0],
        held_out_orbit_error=errors[1],
    )
    if result.warning:
        warnings.warn(result.warning, JaxodWarning, stacklevel=2)
    return result


def _check(objective: Any, horizon: Any, reference: Any, holdout: Any, prior_width: Any, **counts: Any) -> None:
    if objective not in (None, *get_args(ObjectiveName)):
        raise InputError(f"there is no objective {objective!r}", f"Choose from: {', '.join(get_args(ObjectiveName))}.")
    if (objective == "reference") != (reference is not None):
        raise InputError("a reference orbit and the objective 'reference' go together", "Give both, or neither.")
    if not 0 <= holdout <= 0.9:
        raise InputError(f"the held-out share cannot be {holdout}", "Give a number from 0 to 0.9.")
    if horizon is not None and not 0 < horizon <= 86400:
        raise InputError(f"the horizon cannot be {horizon} s", "Give some minutes, in seconds.")
    if not isinstance(prior_width, Real) or not 0 < float(prior_width) < np.inf:
        raise InputError(f"the prior's width cannot be {prior_width!r}", "Give a positive number, such as 1.")
    for name, count in counts.items():
        if not (isinstance(count, Integral) and int(count) > 0) and (name, count) != ("batch_size", None):
            raise InputError(f"{name} cannot be {count!r}", "Give a whole number from 1 up.")


def _needs_every_epoch(model: Model, names: Names) -> bool:
    of_errors = any(name.partition(".")[0] in model.errors for name, _ in names.arrays)
    return of_errors or any(name.startswith(_OF_OBSERVATIONS) for name in names.all)


def _sources(arcs: ArcSource | Sequence[ArcSource], reference: Any) -> list[tuple[ArcSource, Any]]:
    if isinstance(arcs, Arc) and arcs.epochs.time.ndim > 1:
        stacked = arcs
        arcs = [jax.tree.map(lambda leaf, day=day: leaf[day], stacked) for day in range(len(stacked.epochs.time))]
    days = list(arcs) if isinstance(arcs, Sequence) else [arcs]
    references = reference if isinstance(reference, list | tuple) and len(days) > 1 else [reference] * len(days)
    if not days or len(references) != len(days):
        raise InputError(f"{len(days)} arcs came with {len(references)} references", "Give arcs, one reference each.")
    return list(zip(days, references, strict=True))


def _tuned_parameters(search: Search, values: Vector, idle: np.ndarray) -> dict[str, TunedParameter]:
    """The errors hold the arrays at their values."""
    space, slots = search.space, find_slots(components(search.model))
    scale, numbers = space.scale, np.clip(values[: space.count], space.scale.lower, space.scale.upper)

    def evaluate(moved: Vector) -> tuple[Vector, Score]:
        gradient, score = search.evaluate(np.concatenate([moved, values[space.count :]]))
        return gradient[: space.count], score

    on_bound = np.abs(scale.place(numbers) - 0.5) > 0.5 - _NEAR_BOUND
    known = uncertainty(evaluate, scale, numbers, ~idle & ~on_bound)
    # Adaptive noise answers a wrong offset too, but can stand in only for a size of noise.
    is_size = np.array([slots[name].spec.scale is None for name in space.names.numbers], bool) & (scale.lower > 0)
    known = known._replace(redundant=known.redundant & is_size)
    columns = (
        space.start,
        values,
        known.error * scale.per_level(numbers),
        on_bound,
        known.undetermined,
        known.redundant,
    )
    rows = zip(space.names.numbers, idle, *(column[: space.count].tolist() for column in columns), strict=True)
    return {name: TunedParameter(slots[name].spec.unit, *row) for name, unused, *row in rows if not unused}


def _readable(score: Score, goal: Objective) -> list[float]:
    mean = np.asarray(score.loss) / np.maximum(np.asarray(score.samples), 1e-9)
    return (np.exp(mean) if goal.scores_orbit else -mean).tolist()
