"""The optimiser loop. It runs on the host, so that the loss may stream over many days or machines."""

import abc
import math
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
_WITHIN_ONE_ERROR = 0.5
# An optax optimiser may begin with small steps, or with none, on a slope that is steeper than this.
_STEEP = 0.5


class Descent(NamedTuple):
    coordinates: Vector
    gain: float
    steps: int
    converged: bool


class _Steps(abc.ABC):
    """How one kind of optimiser moves."""

    at_optimum = True  # as far as it can tell, once its steps have become small

    @abc.abstractmethod
    def propose(self, here: Vector, value: float, gradient: Vector, gain: float) -> Vector | None:
        """None if no step is worth taking, after this `gain` so far."""

    @abc.abstractmethod
    def takes(self, here: Vector, step: Vector, rise: float, slope: float, gradient_change: Vector) -> bool:
        """Whether the step stands. It changed the loss by `rise`, infinite if it failed; `slope` was foreseen."""

    def is_starting(self, gain: float, gradient: Vector) -> bool:
        """Then small steps are no sign of an optimum."""
        return False


class _NewtonSteps(_Steps):
    """Within a radius of trust, and only where the loss falls."""

    def __init__(self, newton: QuasiNewton, enough: float) -> None:
        self._newton, self._enough, self._radius = newton, enough, _LONGEST_STEP

    def propose(self, here: Vector, value: float, gradient: Vector, gain: float) -> Vector | None:
        step = self._newton.step(here, gradient, _LONGEST_STEP)
        promise = -gradient @ step / 2
        self.at_optimum = bool(promise < _WITHIN_ONE_ERROR)
        if promise < max(_TOLERANCE, self._enough * gain):
            return None
        radius, self._radius = self._radius, min(2 * self._radius, _LONGEST_STEP)
        return step if radius == _LONGEST_STEP else self._newton.step(here, gradient, radius)

    def takes(self, here: Vector, step: Vector, rise: float, slope: float, gradient_change: Vector) -> bool:
        if rise <= _SUFFICIENT_DECREASE * slope:
            self._newton.learn(step, gradient_change)
            return True
        self._radius = 2 * np.abs(_shortened(step, rise, slope)).max()
        return False


class _OptaxSteps(_Steps):
    """Wherever the loss is finite."""

    def __init__(self, optimizer: optax.GradientTransformation, loss: Loss, start: Vector, box: Box) -> None:
        self._optimizer, self._loss, self._box, self._propose = optimizer, loss, box, proposer(start, optimizer)

    def propose(self, here: Vector, value: float, gradient: Vector, gain: float) -> Vector:
        step = self._propose(self._loss, here, value, gradient)
        self.at_optimum = False
        return self._box.clip(here + step * min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))) - here

    def takes(self, here: Vector, step: Vector, rise: float, slope: float, gradient_change: Vector) -> bool:
        self.at_optimum = math.isfinite(rise)
        if not self.at_optimum:
            self._propose = proposer(here, self._optimizer)  # forget the momentum that led there
        return self.at_optimum

    def is_starting(self, gain: float, gradient: Vector) -> bool:
        return bool(gain < _TOLERANCE and np.abs(gradient).max() > _STEEP)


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
    rule = (
        _NewtonSteps(optimizer, enough)
        if isinstance(optimizer, QuasiNewton)
        else _OptaxSteps(optimizer, loss, start, box)
    )
    here, first_value, best, calm, steps = start, value, (value, start), 0, 0

    def result(converged: bool) -> Descent:
        return Descent(best[1], first_value - best[0], steps, converged)

    while steps < max_steps and calm < _PATIENCE:
        if (step := rule.propose(here, value, gradient, first_value - value)) is None:
            return result(True)
        for _ in range(_SHORTENINGS if np.isfinite(step).all() else 0):
            new_value, new_gradient = loss(here + step)
            rise = new_value - value if _finite(new_value, new_gradient) else math.inf
            slope = min(float(gradient @ step), 0.0)
            if rule.takes(here, step, rise, slope, new_gradient - gradient):
                break
            step = _shortened(step, rise, slope)
        else:
            return result(rule.at_optimum)
        calm = calm + 1 if abs(rise) < _TOLERANCE and not rule.is_starting(first_value - value, gradient) else 0
        here, value, gradient, steps = here + step, new_value, new_gradient, steps + 1
        best = (value, here) if value < best[0] else best
        on_step(value)
        if is_over(here):
            return result(True)
    # Steps also become small on a wrinkled slope, which is no optimum.
    return result(calm >= _PATIENCE and rule.at_optimum)


def _shortened(step: Vector, rise: float, slope: float) -> Vector:
    """To the bottom of the parabola through what is known, within reason."""
    bend = rise - slope if math.isfinite(rise) else -slope
    return step * np.clip(-slope / (2 * bend + 1e-300), 0.2, 0.5)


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
