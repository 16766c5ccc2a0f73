"""Large sets of values: early stopping on the held-out data, and a few arcs at a time."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
import optax

from jaxod._tuning.descent import Descent, proposer
from jaxod._tuning.quasi_newton import Box
from jaxod._tuning.scale import Vector

# A gain of less log-likelihood on the held-out data is none.
_TOLERANCE = 0.1
_LEARNING_RATE = 0.05
_STEPS_BETWEEN_CHECKS = 10  # or one pass over the arcs, if that is more


class EarlyStopping:
    """Remembers the point that is best on the held-out data, and tells when `patience` later ones were no better."""

    def __init__(self, held_out_loss: Callable[[Vector], float], start: Vector, patience: int) -> None:
        self._loss, self._patience, self._waited = held_out_loss, patience, 0
        self._first = self._least = held_out_loss(start)
        self._best = start

    def is_over(self, coordinates: Vector) -> bool:
        loss = self._loss(coordinates)
        self._waited = 0 if loss < self._least - _TOLERANCE else self._waited + 1
        if loss < self._least:
            self._least, self._best = loss, coordinates
        return self._waited >= self._patience

    def result(self, steps: int, converged: bool) -> Descent:
        return Descent(self._best, self._first - self._least, steps, converged)


def train(
    loss_on: Callable[..., tuple[float, Vector]],
    batches: Iterator[list[int]],
    start: Vector,
    box: Box,
    optimizer: optax.GradientTransformation | None,
    stopping: EarlyStopping,
    steps_per_pass: int,
    max_steps: int,
    on_step: Callable[[float], None],
) -> Descent:
    """Adam, or the given optimiser, on one minibatch a step. A step whose gradient is not finite is taken back."""
    optimizer = optimizer or optax.adam(_LEARNING_RATE)
    here, sound, propose = start, start, proposer(start, optimizer)
    for step in range(1, max_steps + 1):
        loss = functools.partial(loss_on, arcs=next(batches))
        value, gradient = loss(here)
        if math.isfinite(value) and np.isfinite(gradient).all():
            sound, here = here, box.clip(here + propose(loss, here, value, gradient))
            on_step(value)
        else:
            here, propose = sound, proposer(sound, optimizer)
        if (step % max(steps_per_pass, _STEPS_BETWEEN_CHECKS) == 0 or step == max_steps) and stopping.is_over(here):
            return stopping.result(step, True)
    return stopping.result(max_steps, False)


def minibatches(arcs: int, size: int) -> Iterator[list[int]]:
    """Pass after pass over the arcs, each in another order. The same arguments give the same batches."""
    for seed in itertools.count():
        order = np.random.default_rng(seed).permutation(arcs)
        yield from (batch.tolist() for batch in np.array_split(order, math.ceil(arcs / size)))
