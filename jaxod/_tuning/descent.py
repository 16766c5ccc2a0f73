"""The optimiser loop. It runs on the host, so that the loss may stream over many days or machines."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
import optax
from jaxtyping import Array, Float

from jaxod._exceptions import JaxodError
from jaxod._tuning.quasi_newton import Box, QuasiNewton
from jaxod._tuning.scale import Vector

Loss = Callable[[Vector], tuple[float, Vector]]
Proposer = Callable[[Loss, Vector, float, Vector], Vector]

_LONGEST_STEP = 1.5  # in coordinates: a factor of 4.5 at most
_SHORTENINGS = 6
_SUFFICIENT_DECREASE = 1e-4
# Changes of a log-likelihood below this mean nothing.
_TOLERANCE = 1e-2
_PATIENCE = 3
# The optimum is within one standard error if Newton's step promises to gain less than this.
_LEVEL = 0.5


class Descent(NamedTuple):
    coordinates: Vector
    gain: float
    steps: int
    converged: bool


def descend(
    loss: Loss,
    start: Vector,
    box: Box,
    optimizer: QuasiNewton | optax.GradientTransformation,
    max_steps: int,
    on_step: Callable[[float], None],
    is_over: Callable[[Vector], bool] = lambda _: False,
    enough: float = 0.0,
) -> Descent:
    """Return the best point met. A step to where loss or gradient is not finite is shortened until they are.

    `QuasiNewton`'s steps are also shortened until the loss falls. They end when the next one promises less than
    the share `enough` of the gain so far. `is_over` may end the descent early too.
    """
    value, gradient = loss(start)
    if not _finite(value, gradient):
        raise JaxodError("The objective is not finite at the starting values. Start from the method's defaults.")
    newton = optimizer if isinstance(optimizer, QuasiNewton) else None
    propose = None if newton else proposer(start, optimizer)
    here, first_value, best, calm, steps, radius, promise = start, value, (value, start), 0, 0, _LONGEST_STEP, 0.0
    while steps < max_steps and calm < _PATIENCE:
        if newton:
            promise = -gradient @ newton.step(here, gradient, _LONGEST_STEP) / 2
            if promise < max(_TOLERANCE, enough * (first_value - value)):
                return Descent(best[1], first_value - best[0], steps, True)
            step = newton.step(here, gradient, radius)
        elif propose:
            step = propose(loss, here, value, gradient)
            step = box.clip(here + step * min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))) - here
        radius = min(2 * radius, _LONGEST_STEP)
        for _ in range(_SHORTENINGS if np.isfinite(step).all() else 0):
            new_value, new_gradient = loss(here + step)
            slope, finite = min(float(gradient @ step), 0.0), _finite(new_value, new_gradient)
            if finite and (not newton or new_value <= value + _SUFFICIENT_DECREASE * slope):
                break
            if not newton:
                propose = proposer(here, optimizer)  # forget the momentum that led there
            # To the bottom of the parabola through what is known, within reason.
            rise = new_value - value - slope if finite else -slope
            step = step * np.clip(-slope / (2 * rise + 1e-300), 0.2, 0.5)
            radius = 2 * np.abs(step).max()
        else:
            return Descent(best[1], first_value - best[0], steps, bool(newton and promise < _LEVEL))
        if newton:
            newton.learn(step, new_gradient - gradient)
        # An optax optimiser may begin with small steps, or with none.
        starting = not newton and value > first_value - _TOLERANCE and np.abs(gradient).max() > _LEVEL
        calm = calm + 1 if abs(value - new_value) < _TOLERANCE and not starting else 0
        here, value, gradient, steps = here + step, new_value, new_gradient, steps + 1
        best = (value, here) if value < best[0] else best
        on_step(value)
        if is_over(here):
            return Descent(best[1], first_value - best[0], steps, True)
    # Steps also become small on a wrinkled slope, which is no optimum.
    return Descent(best[1], first_value - best[0], steps, bool(calm >= _PATIENCE and promise < _LEVEL))


def proposer(start: Vector, optimizer: optax.GradientTransformation) -> Proposer:
    """The steps of any optax optimiser, from the loss, a point, and the value and gradient there."""
    transformation, state = optax.with_extra_args_support(optimizer), optimizer.init(start)

    def propose(loss: Loss, here: Vector, value: float, gradient: Vector) -> Vector:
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
