"""The scale on which a step of one is a large change of any parameter."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float

from jaxod._component import ParameterSpec

Vector = Float[np.ndarray, " parameters"]


@dataclasses.dataclass(frozen=True)
class Scale:
    """Values have a level: their logarithm if they are positive, else themselves, in either case over `unit`."""

    lower: Vector
    upper: Vector
    unit: Vector

    @classmethod
    def of(cls, specs: Sequence[ParameterSpec]) -> "Scale":
        lower, upper = np.array([spec.bounds for spec in specs], dtype=float).reshape(-1, 2).T
        declared = np.array([spec.scale or 0.0 for spec in specs])
        return cls(lower, upper, np.where(declared > 0, declared, np.where(lower > 0, 1.0, (upper - lower) / 10)))

    @property
    def _logarithmic(self) -> Bool[np.ndarray, " parameters"]:
        return self.lower > 0

    def level(self, values: Vector) -> Vector:
        return np.where(self._logarithmic, np.log(np.where(self._logarithmic, values, 1.0)), values) / self.unit

    def at_level(self, level: Vector) -> Vector:
        return np.where(self._logarithmic, np.exp(level * self.unit * self._logarithmic), level * self.unit)

    def per_level(self, values: Vector) -> Vector:
        """The derivative of the values by their levels."""
        return np.where(self._logarithmic, values, 1.0) * self.unit

    @property
    def limits(self) -> tuple[Vector, Vector]:
        """The levels of the bounds."""
        return self.level(self.lower), self.level(self.upper)

    def place(self, values: Vector) -> Vector:
        """0 on the lower bound, 1 on the upper."""
        lowest, highest = self.limits
        return (self.level(values) - lowest) / (highest - lowest)
