"""What is free, and how the optimiser sees it: one vector of coordinates, with a prior."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import numpy as np

from jaxod._dynamics.ocean_tide import OceanTide
from jaxod._exceptions import InputError
from jaxod._model.methods import make_model
from jaxod._model.model import Model, components
from jaxod._model.parameters import expand, find_slots
from jaxod._satellite import Satellite
from jaxod._tuning.quasi_newton import Box
from jaxod._tuning.scale import Scale, Vector

_SIPPE_RATE, _SIPPE_SIGMA, _DMC = ("sippe.rate", "precise.rate"), ("sippe.sigma",), ("dmc.",)
# `all` is all noise. These are how the filter copes with the rest, or have no derivative.
_NOT_NOISE = ("adaptive_noise.", "screening.", "divergence.")
_CAUCHY_WIDTH = math.log(3)
# An array's coordinates are made so fine that the loss changes by at most this much over one of them.
_STEEPEST = 1000.0


@dataclasses.dataclass(frozen=True)
class Names:
    """The free numbers, then the free arrays, in the order of a vector of values."""

    numbers: tuple[str, ...]
    arrays: tuple[tuple[str, tuple[int, ...]], ...] = ()  # with their shapes

    @property
    def spans(self) -> list[slice]:
        """Where each array lies."""
        ends = np.cumsum([len(self.numbers), *(math.prod(shape) for _, shape in self.arrays)]).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @property
    def all(self) -> list[str]:
        return [*self.numbers, *(name for name, _ in self.arrays)]

    def named(self, values: Any) -> dict[str, Any]:
        """For `Model.with_parameters`."""
        arrays = {
            name: values[span].reshape(shape) for (name, shape), span in zip(self.arrays, self.spans, strict=True)
        }
        return {name: values[index] for index, name in enumerate(self.numbers)} | arrays


def free_names(model: Model, free: str | Sequence[str] | None, scores_orbit: bool) -> Names:
    slots = find_slots(components(model))
    arrays = {name: array.shape for name, array in model.arrays().items() if eqx.is_inexact_array(array) and array.size}
    if free is None:
        # An orbit hardly depends on sippe's prior, but the likelihood would blame the rate for a wrong one.
        usual = _SIPPE_RATE + _DMC + _SIPPE_SIGMA * (not scores_orbit)
        chosen = {name for name in slots if name.startswith(usual)}
    else:
        noise = [name for name, slot in slots.items() if not name.startswith(_NOT_NOISE) and slot.spec.scale is None]
        wanted = [free] if isinstance(free, str) else list(free)
        chosen = {name for given in wanted for name in (noise if given == "all" else expand(given, [*slots, *arrays]))}
    if not chosen:
        raise InputError("no parameter is free", f"Choose from: {', '.join([*slots, *arrays])}.")
    if unbounded := [name for name in slots if name in chosen and not np.isfinite(slots[name].spec.bounds).all()]:
        raise InputError(f"the bounds of {', '.join(unbounded)} are not finite", "Tuning needs a range.")
    return Names(tuple(filter(chosen.__contains__, slots)), tuple(each for each in arrays.items() if each[0] in chosen))


def _method_defaults(model: Model) -> dict[str, float]:
    """Of the parts that the model shares with its method. They, not the start, are what tuning falls back on."""
    tides = {} if any(isinstance(force, OceanTide) for force in model.forces.values()) else {"ocean_tide": None}
    usual = make_model(
        model.method, satellite=Satellite(gravity_degree=2), forces=tides if model.method == "geometric" else {}
    )
    own, parts, values = components(model), components(usual), usual.parameters()
    slots = find_slots(parts).items()
    return {
        name: values[name] for name, slot in slots if isinstance(own.get(slot.component), type(parts[slot.component]))
    }


@dataclasses.dataclass(frozen=True)
class Space:
    """A number's coordinate is its level, an array's its distance from the start in units of `array_unit`."""

    names: Names
    start: Vector
    scale: Scale
    usual_level: Vector  # where the numbers' prior is centred
    array_sigma: Vector  # of the arrays' prior, by element
    array_unit: Vector

    @classmethod
    def of(cls, model: Model, names: Names, prior_width: float) -> "Space":
        slots, numbers, arrays = find_slots(components(model)), model.parameters(), model.arrays()
        free = [slots[name] for name in names.numbers]
        scale, start = Scale.of([slot.spec for slot in free]), np.array([numbers[name] for name in names.numbers])
        defaults = _method_defaults(model)
        usual = [defaults.get(name, slot.default) for name, slot in zip(names.numbers, free, strict=True)]
        centre = np.where([slot.spec.scale is None for slot in free], usual, start)
        sizes = {name: float(np.sqrt(np.mean(np.square(np.asarray(arrays[name], float))))) for name, _ in names.arrays}

        def sigma(name: str) -> float:
            """An array that starts at zero, as a network's last layer should, takes the size of its part's others."""
            others = (size for other, size in sizes.items() if other.partition(".")[0] == name.partition(".")[0])
            return prior_width * (sizes[name] or max(others) or 1.0)

        sigmas = np.concatenate([[], *(np.full(math.prod(shape), sigma(name)) for name, shape in names.arrays)])
        values = np.concatenate([start, *(np.ravel(arrays[name]) for name, _ in names.arrays)])
        return cls(names, values, scale, scale.level(np.clip(centre, scale.lower, scale.upper)), sigmas, sigmas)

    @property
    def count(self) -> int:
        """Of the numbers."""
        return len(self.names.numbers)

    @property
    def box(self) -> Box:
        return Box(*self.scale.limits)

    def fitted_to(self, gradient: Vector) -> "Space":
        """With finer coordinates for an array whose unit is far too coarse, such as one in m/s^2."""
        unit = np.concatenate([np.ones(self.count), self.array_unit])
        for span in self.names.spans:
            unit[span] /= max(np.linalg.norm(gradient[span] * unit[span]) / _STEEPEST, 1.0)
        return dataclasses.replace(self, array_unit=unit[self.count :])

    def coordinates(self, values: Vector) -> Vector:
        numbers = self.scale.level(np.clip(values[: self.count], self.scale.lower, self.scale.upper))
        return np.concatenate([numbers, (values - self.start)[self.count :] / self.array_unit])

    def values(self, coordinates: Vector) -> tuple[Vector, Vector]:
        """The values, and their derivatives by the coordinates."""
        numbers = self.scale.at_level(self.box.clip(coordinates)[: self.count])
        numbers = np.clip(numbers, self.scale.lower, self.scale.upper)  # rounding can pass a bound
        arrays = self.start[self.count :] + self.array_unit * coordinates[self.count :]
        return np.concatenate([numbers, arrays]), np.concatenate([self.scale.per_level(numbers), self.array_unit])

    def penalty(self, values: Vector) -> tuple[float, Vector]:
        """Minus the logarithm of the prior, and its gradient.

        For numbers it is Cauchy's: a factor of ten costs under two units, so any real evidence overrules it. For arrays
        it is Gaussian, about their start.
        """
        numbers = values[: self.count]
        ratio = (self.scale.level(numbers) - self.usual_level) / _CAUCHY_WIDTH
        pull = 2 * ratio / (1 + ratio**2) / _CAUCHY_WIDTH / self.scale.per_level(numbers)
        distance = (values - self.start)[self.count :] / self.array_sigma
        penalty = np.log1p(ratio**2).sum() + distance @ distance / 2
        return float(penalty), np.concatenate([pull, distance / self.array_sigma])
