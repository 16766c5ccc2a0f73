"""Coordinates in which the loss is about equally curved in every direction, so that L-BFGS starts like Newton."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxod._tuning.scale import Vector

_PROBE = 0.05
# Where the loss is flat, a step of one coordinate's unit is still the natural one.
_LEAST_CURVATURE = 1.0


class Preconditioner(NamedTuple):
    """A symmetric matrix: dense for the numbers, diagonal for the arrays."""

    dense: Float[np.ndarray, "numbers numbers"]
    diagonal: Vector

    @classmethod
    def identity(cls, size: int) -> "Preconditioner":
        return cls(np.zeros((0, 0)), np.ones(size))

    @classmethod
    def probed(
        cls, gradient_at: Callable[[Vector], Vector], here: Vector, numbers: int, arrays: Sequence[slice]
    ) -> "Preconditioner":
        """The inverse root of the curvature, by differences along each number and each array's own gradient."""
        gradient, curvature, diagonal = gradient_at(here), np.zeros((numbers, numbers)), np.ones(len(here))

        def change(direction: Vector, length: float) -> Vector:
            return np.nan_to_num(gradient_at(here + length * direction) - gradient, posinf=0.0, neginf=0.0) / length

        for index in np.flatnonzero(gradient[:numbers]).tolist():
            curvature[index] = change(np.eye(1, len(here), index)[0], _PROBE)[:numbers]
        for span in arrays:
            if (slope := float(np.linalg.norm(gradient[span]))) > 0:
                direction = np.zeros(len(here))
                direction[span] = gradient[span] / slope
                diagonal[span] = (
                    max(abs(change(direction, -min(_PROBE, 1 / slope)) @ direction), _LEAST_CURVATURE) ** -0.5
                )
        # An array that starts at zero hides the curvature of those before it, as in a network.
        hidden = [span for span in arrays if np.linalg.norm(gradient[span]) < 1e-9]
        for span in hidden:
            diagonal[span] = diagonal[numbers:].min()
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        return cls(
            vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_CURVATURE))[None] @ vectors.T, diagonal[numbers:]
        )

    def times(self, vector: Vector) -> Vector:
        return np.concatenate([self.dense @ vector[: len(self.dense)], self.diagonal * vector[len(self.dense) :]])

    def inverse(self) -> "Preconditioner":
        return Preconditioner(np.linalg.inv(self.dense), 1 / self.diagonal)
