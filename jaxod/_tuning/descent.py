"""The optimiser loop. It runs on the host, so that the loss may stream over many days or machines."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
import optax
from jaxtyping import Array, Float

from jaxod._exceptions import JaxodError
from jaxod._runtime.compilation import quick_jit
from jaxod._tuning.preconditioner import Preconditioner
from jaxod._tuning.scale import Vector

Loss = Callable[[Vector], tuple[float, Vector]]
Proposer = Callable[[Vector, float, Vector], Vector]

_LBFGS = optax.lbfgs(memory_size=30, linesearch=None)
_LONGEST_STEP = 1.5  # in coordinates: a factor of 4.5 at most
_SHORTENINGS = 8
_SUFFICIENT_DECREASE = 1e-4
# Changes of a log-likelihood below this mean nothing.
_TOLERANCE = 1e-2
_PATIENCE = 3
# The optimum is within one standard error if the square of the preconditioned gradient is below this.
_LEVEL = 1.0


class Descent(NamedTuple):
    coordinates: Vector
    gain: float
    steps: int
    converged: bool


def descend(
    loss: Loss,
    start: Vector,
    optimizer: optax.GradientTransformation | None,
    max_steps: int,
    on_step: Callable[[float], None],
    is_over: Callable[[Vector], bool] = lambda _: False,
    preconditioner: Preconditioner | None = None,
) -> Descent:
    """Return the best point met. A step to where loss or gradient is not finite is shortened until they are.

    Without an `optimizer` this is L-BFGS, whose steps are also shortened until the loss falls. `is_over` may end the
    descent early.
    """
    value, gradient = loss(start)
    if not _finite(value, gradient):
        raise JaxodError("The objective is not finite at the starting values. Start from the method's defaults.")
    propose = (
        _lbfgs(start, preconditioner or Preconditioner.identity(len(start)))
        if optimizer is None
        else _proposer(loss, start, optimizer)
    )
    here, first_value, best, calm, steps, stopped = start, value, (value, start), 0, 0, False
    while steps < max_steps and calm < _PATIENCE:
        step = propose(here, value, gradient)
        # By the probed curvature, and by that learnt since, which is smaller toward a bound.
        if preconditioner and max(np.sum(preconditioner.times(gradient) ** 2), -gradient @ step) < 2 * _TOLERANCE:
            return Descent(best[1], first_value - best[0], steps, True)  # even Newton's step would gain nothing
        step = step * min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))
        for _ in range(_SHORTENINGS if np.isfinite(step).all() else 0):
            new_value, new_gradient = loss(here + step)
            enough = optimizer is not None or new_value <= value + _SUFFICIENT_DECREASE * min(
                float(gradient @ step), 0.0
            )
            if _finite(new_value, new_gradient) and enough:
                break
            if optimizer is not None:
                propose = _proposer(loss, here, optimizer)  # forget the momentum that led there
            # To the bottom of the parabola through what is known, within reason.
            slope = min(float(gradient @ step), 0.0)
            rise = new_value - value - slope if optimizer is None and _finite(new_value, new_gradient) else -slope
            step = step * np.clip(-slope / (2 * rise + 1e-300), 0.1, 0.5)
        else:
            return Descent(best[1], first_value - best[0], steps, bool(np.abs(gradient).max() < 0.1))
        calm = calm + 1 if abs(value - new_value) < _TOLERANCE else 0
        here, value, gradient, steps = here + step, new_value, new_gradient, steps + 1
        best = (value, here) if value < best[0] else best
        on_step(value)
        calm = _PATIENCE if (stopped := is_over(here)) else calm
    # Steps also become small on a wrinkled slope, which is no optimum.
    level = preconditioner is None or stopped or np.sum(preconditioner.times(gradient) ** 2) < _LEVEL
    return Descent(best[1], first_value - best[0], steps, bool(calm >= _PATIENCE and level))


def _lbfgs(start: Vector, preconditioner: Preconditioner) -> Proposer:
    inverse, empty = preconditioner.inverse(), quick_jit(_LBFGS.init)(start)
    state, last = empty, None

    def propose(here: Vector, value: float, gradient: Vector) -> Vector:
        nonlocal state, last
        # Far from its optimum a likelihood is concave in a noise's logarithm, and L-BFGS would learn to go uphill.
        concave = last is not None and (here - last[0]) @ (gradient - last[1]) <= 0
        slope, last = preconditioner.times(gradient), (here, gradient)
        step, state = quick_jit(_LBFGS.update)(slope, empty if concave else state, inverse.times(here))
        return preconditioner.times(-slope if concave else np.asarray(step))

    return propose


def _proposer(loss: Loss, start: Vector, optimizer: optax.GradientTransformation) -> Proposer:
    transformation, state = optax.with_extra_args_support(optimizer), optimizer.init(start)

    def propose(here: Vector, value: float, gradient: Vector) -> Vector:
        nonlocal state
        # A line search calls the loss inside its loop, which therefore must not be traced.
        at, slope, height = jax.device_put((here, gradient, np.float64(value)))
        with jax.disable_jit():
            step, state = transformation.update(slope, state, at, value=height, grad=slope, value_fn=_opaque(loss))
        return np.asarray(step)

    return propose


def _opaque(loss: Loss) -> Callable[[Float[Array, " parameters"]], Float[Array, ""]]:
    """`loss` as a function that JAX can differentiate without looking inside."""

    def forward(coordinates: Array) -> tuple[Array, Array]:
        with jax.disable_jit(False):
            value, gradient = loss(np.asarray(coordinates))
        return jax.device_put((np.float64(value), gradient))

    function = jax.custom_vjp(lambda coordinates: forward(coordinates)[0])
    function.defvjp(forward, lambda gradient, cotangent: (cotangent * gradient,))
    return function


def _finite(value: float, gradient: Vector) -> bool:
    return bool(np.isfinite(value) and np.isfinite(gradient).all())
