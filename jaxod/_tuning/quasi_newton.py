"""The default optimiser's steps: L-BFGS from the probed curvature, within a box for the numbers."""

import collections
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.optimize import LbfgsInvHessProduct, lsq_linear

from jaxod._tuning.scale import Vector

_PROBE = 0.05
# Where the loss is flat, a step of one coordinate's unit is still the natural one.
_LEAST_CURVATURE = 1.0
_MEMORY = 100  # steps
# The curvature is probed anew once a number that matters has moved by so much, in coordinates.
_FAR = 2.0

Columns = Float[np.ndarray, "parameters *columns"]


class Box(NamedTuple):
    """The bounds of the numbers, which come first among the coordinates. Arrays have none."""

    lower: Vector
    upper: Vector

    def clip(self, coordinates: Vector) -> Vector:
        count = len(self.lower)
        return np.concatenate([np.clip(coordinates[:count], *self), coordinates[count:]])


class _Preconditioner(NamedTuple):
    """The inverse root of the curvature: dense for the numbers, diagonal for the arrays."""

    dense: Float[np.ndarray, "numbers numbers"]
    diagonal: Vector

    def times(self, columns: Columns) -> Columns:
        count = len(self.dense)
        return np.concatenate([self.dense @ columns[:count], (self.diagonal * columns[count:].T).T])

    def inverse(self) -> "_Preconditioner":
        return _Preconditioner(np.linalg.inv(self.dense), 1 / self.diagonal)


class QuasiNewton:
    """What is known of the curvature. It hardly depends on the editing, so it serves round after round."""

    def __init__(self, gradient_at: Callable[[Vector], Vector], box: Box, arrays: Sequence[slice] = ()) -> None:
        self._gradient_at, self._box, self._arrays = gradient_at, box, arrays
        self._probed: tuple[Vector, _Preconditioner] | None = None
        self._pairs: collections.deque[tuple[Vector, Vector]] = collections.deque(maxlen=_MEMORY)

    def step(self, here: Vector, gradient: Vector, radius: float) -> Vector:
        """To the least of the quadratic model, where no coordinate changes by more than `radius`."""
        count = len(self._box.lower)
        columns = self._inverse_curvature(here, np.column_stack([-gradient, np.eye(len(here), count)]))
        step, coupling = columns[:, 0], columns[:, 1:]
        if count:
            # Each number stops at its own limit, so that one on a long way holds no other back.
            limits = (np.clip(bound - here[:count], -radius, radius) for bound in self._box)
            root = np.linalg.inv(np.linalg.cholesky(coupling[:count]))
            held = lsq_linear(root, root @ step[:count], tuple(limits), method="bvls").x
            step = np.concatenate([held, step[count:] + coupling[count:] @ root.T @ root @ (held - step[:count])])
        return step * min(1.0, radius / max(np.abs(step).max(), 1e-300))

    def learn(self, step: Vector, gradient_change: Vector) -> None:
        # Far from its optimum a likelihood is concave in a noise's logarithm, and L-BFGS would learn to go uphill.
        if step @ gradient_change > 1e-8 * np.linalg.norm(step) * np.linalg.norm(gradient_change):
            self._pairs.append((step, gradient_change))
        else:
            self._pairs.clear()

    def _inverse_curvature(self, here: Vector, columns: Columns) -> Columns:
        if self._probed is None or self._is_far(here, *self._probed):
            self._probed = here, self._probe(here)
            self._pairs.clear()
        root = self._probed[1]
        if not self._pairs:
            return root.times(root.times(columns))
        steps, changes = np.moveaxis(np.array(self._pairs), 0, -1)
        if len(root.diagonal):
            # The probes see an array's steepest direction alone, so the latest step corrects their size.
            size = steps[:, -1] @ changes[:, -1] / np.sum(root.times(changes[:, -1]) ** 2)
            root = root._replace(diagonal=root.diagonal * np.sqrt(max(size, 1.0)))
        learnt = LbfgsInvHessProduct(root.inverse().times(steps).T, root.times(changes).T)
        return root.times(learnt.matmat(root.times(columns)))

    def _is_far(self, here: Vector, probed_at: Vector, root: _Preconditioner) -> bool:
        matters = np.sum(root.dense**2, axis=1) < 0.5 / _LEAST_CURVATURE
        return bool((matters & (np.abs(here - probed_at)[: len(matters)] > _FAR)).any())

    def _probe(self, here: Vector) -> _Preconditioner:
        """By differences along each number, and along each array's own gradient."""
        count, gradient = len(self._box.lower), self._gradient_at(here)
        curvature, diagonal = np.zeros((count, count)), np.ones(len(here))

        def change(direction: Vector, length: float) -> Vector:
            moved = self._gradient_at(here + length * direction)
            return np.nan_to_num(moved - gradient, posinf=0.0, neginf=0.0) / length

        for index in np.flatnonzero(gradient[:count]).tolist():
            length = _PROBE if here[index] + _PROBE <= self._box.upper[index] else -_PROBE
            curvature[index] = change(np.eye(1, len(here), index)[0], length)[:count]
        # An array that starts at zero hides the curvature of those before it, as in a network.
        hidden = [span for span in self._arrays if np.linalg.norm(gradient[span]) < 1e-9]
        for span in (span for span in self._arrays if span not in hidden):
            slope, direction = float(np.linalg.norm(gradient[span])), np.zeros(len(here))
            direction[span] = gradient[span] / slope
            diagonal[span] = max(abs(change(direction, -min(_PROBE, 1 / slope)) @ direction), _LEAST_CURVATURE) ** -0.5
        for span in hidden:
            diagonal[span] = diagonal[count:].min(initial=1.0)
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        dense = vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_CURVATURE))[None] @ vectors.T
        return _Preconditioner(dense, diagonal[count:])
