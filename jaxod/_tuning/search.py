"""The search: rounds of descending with the editing held, each followed by filtering anew."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
import optax

from jaxod._model.model import Model
from jaxod._tuning.arc_scoring import refilter, score_arc
from jaxod._tuning.descent import Descent, descend
from jaxod._tuning.free import Space
from jaxod._tuning.objectives import Objective, Score
from jaxod._tuning.pools import Pool
from jaxod._tuning.quasi_newton import QuasiNewton
from jaxod._tuning.scale import Vector
from jaxod._tuning.training import EarlyStopping, minibatches, train

# A round that gains less log-likelihood shows that the held editing is the tuned model's own.
_SETTLED = 0.5
# The next editing moves the optimum, so a round leaves it this share of its gain.
_ENOUGH = 0.01
# A model whose adaptive noise has a larger mean logarithm is far from the truth.
_BUSY = 0.5
# Arrays stop after so many steps of L-BFGS, or checks of a minibatch optimiser, without a gain on the held-out data.
_PATIENCE, _MINIBATCH_PATIENCE = 10, 3
# So many evaluations are remembered, under their values to so many units in the last place.
_REMEMBERED, _ROUNDING = 32, 4096


@dataclasses.dataclass
class Search:
    model: Model
    objective: Objective
    space: Space
    pool: Pool
    arcs: int
    batch_size: int
    optimizer: optax.GradientTransformation | None
    max_steps: int
    progress: Callable[[int, float], None] | None
    steps: int = 0
    _known: dict[bytes, tuple[Vector, Score]] = dataclasses.field(default_factory=dict, init=False)

    def with_values(self, values: Vector) -> Model:
        return self.model.with_parameters(self.space.names.named(values))

    def evaluate(self, values: Vector, arcs: Sequence[int] | None = None) -> tuple[Vector, Score]:
        """Gradient and score on these arcs, by default all."""
        key = (values.view(np.int64) + _ROUNDING // 2) // _ROUNDING  # on the way through the coordinates
        if arcs is None and key.tobytes() in self._known:
            return self._known[key.tobytes()]
        total, scores = np.zeros(len(values)), []
        score_at = functools.partial(score_arc, self.model, self.space.names, self.objective, values)
        for gradient, score in self.pool.each(score_at, arcs):
            total += gradient
            scores.append(score)
        loss, samples, blocks, adaptation = zip(*scores, strict=True)
        result = total, Score(np.sum(loss, 0), np.sum(samples, 0), np.concatenate(blocks), np.mean(adaptation, 0))
        if arcs is None:
            self._known = dict(list(self._known.items())[-_REMEMBERED:]) | {key.tobytes(): result}
        return result

    def run(self, max_rounds: int) -> tuple[Vector, bool]:
        """The tuned values, and whether they converged. The pool is left with their own solutions."""
        values = self.space.start
        self.space = self.space.fitted_to(self.evaluate(values)[0])
        if self.optimizer is None and self._is_far_off():
            plain = dataclasses.replace(self, objective=dataclasses.replace(self.objective, feedback=False))
            values = plain.space.values(plain._descend(plain.space.coordinates(values)).coordinates)[0]
            self.steps = plain.steps
            self.refilter(values)
        for _ in range(max_rounds):
            descent = self._descend(self.space.coordinates(values))
            if descent.gain > 0 or values is self.space.start:
                values = self.space.values(descent.coordinates)[0]
                self.refilter(values)
            if descent.gain < _SETTLED:
                return values, descent.converged
        return values, False

    def _is_far_off(self) -> bool:
        """Adaptive noise then hides the fault, and its surges wrinkle the likelihood. Without it, the way is smooth."""
        return bool(self.evaluate(self.space.start)[1].adaptation.max() > _BUSY)

    def refilter(self, values: Vector) -> None:
        self.pool.change(functools.partial(refilter, self.with_values(values)))
        self._known = {}

    def _loss(self, coordinates: Vector, arcs: Sequence[int] | None = None) -> tuple[float, Vector]:
        values, slope = self.space.values(coordinates)
        (gradient, score), (penalty, pull) = self.evaluate(values, arcs), self.space.penalty(values)
        whole = 1.0 if arcs is None else self.arcs / len(arcs)
        return whole * float(score.loss[0]) + penalty, (whole * gradient + pull) * slope

    def _descend(self, start: Vector) -> Descent:
        def on_step(value: float) -> None:
            self.steps += 1
            if self.progress:
                self.progress(self.steps, value)

        def held_out_loss(coordinates: Vector) -> float:
            """Where nothing is held out, the loss itself."""
            score = self.evaluate(self.space.values(coordinates)[0])[1]
            return float(score.loss[1]) if score.samples[1] > 0 else self._loss(coordinates)[0]

        if self.batch_size < self.arcs:
            rule, batches = (
                EarlyStopping(held_out_loss, start, _MINIBATCH_PATIENCE),
                minibatches(self.arcs, self.batch_size),
            )
            per_pass = math.ceil(self.arcs / self.batch_size)
            return train(
                self._loss, batches, start, self.space.box, self.optimizer, rule, per_pass, self.max_steps, on_step
            )
        stopping = EarlyStopping(held_out_loss, start, _PATIENCE) if self.space.names.arrays else None
        is_over = stopping.is_over if stopping else lambda _: False
        optimizer = self._quasi_newton if self.optimizer is None else self.optimizer
        enough = 0.0 if stopping else _ENOUGH
        descent = descend(self._loss, start, self.space.box, optimizer, self.max_steps, on_step, is_over, enough)
        return stopping.result(descent.steps, descent.converged) if stopping else descent

    @functools.cached_property
    def _quasi_newton(self) -> QuasiNewton:
        """It does not probe what the data do not touch."""

        def gradient_at(coordinates: Vector) -> Vector:
            return self._loss(coordinates)[1] * (self.evaluate(self.space.values(coordinates)[0])[0] != 0)

        return QuasiNewton(gradient_at, self.space.box, self.space.names.spans)
