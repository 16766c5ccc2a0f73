"""How well the data fix each tuned number."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from jaxod._tuning.objectives import Score
from jaxod._tuning.scale import Scale, Vector

_PROBE = 0.05  # change of level for the curvature
# Up to so many numbers are probed to both sides, which shows a plateau that begins right beside the result.
_FEW = 12
# No direction is less certain than the range of the bounds, even where the surface is flat or bends down.
_LEAST_CURVATURE = 1e-2


class Uncertainty(NamedTuple):
    error: Vector  # of the levels; infinite where there is none
    redundant: Bool[np.ndarray, " numbers"]  # adaptive noise undoes most of a change

    @property
    def undetermined(self) -> Bool[np.ndarray, " numbers"]:
        return self.redundant | (self.error > math.log(2))


def uncertainty(
    evaluate: Callable[[Vector], tuple[Vector, Score]],
    scale: Scale,
    numbers: Vector,
    inside: Bool[np.ndarray, " numbers"],
) -> Uncertainty:
    """From differences of the gradient. Only the numbers `inside` their bounds have an error.

    The curvature H alone gives the error if the model holds. The sandwich inv(H) J inv(H), with J the scatter of the
    half hours' own gradients, gives it if not. The larger of the two is taken.
    """

    def probe(change: Vector) -> tuple[Vector, Vector, Vector]:
        moved = np.where(change != 0, scale.at_level(scale.level(numbers) + change), numbers)
        gradient, score = evaluate(moved)
        return (gradient * scale.per_level(moved))[inside], np.asarray(score.blocks), np.asarray(score.adaptation)

    error, redundant = np.full(len(numbers), np.inf), np.zeros(len(numbers), bool)
    if not inside.any():
        return Uncertainty(error, redundant)
    centre, sides = probe(np.zeros(len(numbers))), []
    for step in (_PROBE, -_PROBE) if inside.sum() <= _FEW else (_PROBE,):
        probes = zip(*map(probe, step * np.eye(len(numbers))[inside]), strict=True)
        sides.append([(np.array(moved) - still[None]) / step for moved, still in zip(probes, centre, strict=True)])
    hessian, scores, adaptation = (np.mean(each, axis=0) for each in zip(*sides, strict=True))
    # A sigma's level changes the logarithm of a variance by two.
    redundant[inside] = (adaptation < -1).any(axis=1)
    if np.isfinite(hessian).all() and np.isfinite(scores).all():
        np.fill_diagonal(hessian, np.min([np.diag(side[0]) for side in sides], axis=0))
        curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
        covariance = directions / np.maximum(curvatures, _LEAST_CURVATURE)[None] @ directions.T
        scores = scores[:, scores.any(axis=0)]
        influence = covariance @ (scores - scores.sum(axis=1, keepdims=True) / max(scores.shape[1], 1))
        error[inside] = np.sqrt(np.maximum(np.diag(covariance), np.sum(influence**2, axis=1)))
    return Uncertainty(error, redundant)
