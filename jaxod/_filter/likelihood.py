"""The one likelihood: of what the filter accepted, with a price for what it did not."""

import math
from numbers import Real

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxod._arc import Arc
from jaxod._exceptions import InputError
from jaxod._filter.flags import Flag
from jaxod._filter.parts import Parts
from jaxod._filter.replay import replay, stride_of, thinned
from jaxod._filter.run import editing_price, run_filter
from jaxod._filter.solution import Solution
from jaxod._filter.step import Estimates, without_derivatives


def log_likelihood(
    model: Parts, arc: Arc, *, editing: Solution | None = None, horizon: float | None = None
) -> Float[Array, ""]:
    """The log-likelihood of the observations, in which each rejected one is charged as a rare, wide outlier.

    Args:
        model: The model to score.
        arc: The observations.
        editing: A solution of this arc. Its rejections, slips, jumps and weights are held, and the filter is linearised
            about its trajectory; adaptive noise runs anew. The result is then smooth in the model, for `grad`,
            `hessian` and samplers. Without it the model does its own editing, so the result jumps where that changes.
        horizon: Score a filter that sees only epochs so many seconds apart.
    """
    if horizon is not None and not (isinstance(horizon, Real) and 0 <= float(horizon) < math.inf):
        raise InputError(f"the horizon cannot be {horizon!r}", "Give seconds, as a plain number.")
    stride = stride_of(arc, horizon)
    if editing is None and stride == 1:
        return run_filter(model, arc).log_likelihood
    if editing is None:
        editing = run_filter(without_derivatives(model), arc)
    return by_epoch(replay(model, arc, editing, stride), editing, stride).sum()


def by_epoch(estimates: Estimates, editing: Solution, stride: int) -> Float[Array, " updates"]:
    """Each update's term of the log-likelihood."""
    return estimates.log_likelihood - thinned(editing_price(editing.flags, editing._editing), stride)


def offered(solution: Solution) -> Int[Array, " epochs"]:
    """How many observations each epoch had to use or to reject. It is the same for every model of a kind."""
    return jnp.sum((solution.flags != Flag.ABSENT) & (solution.flags != Flag.GRAZING), axis=(1, 2))
