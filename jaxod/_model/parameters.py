"""A model's tunable numbers by name: "dmc.tau", "dmc.sigma.radial", "sippe.rate.G"."""

import dataclasses
import difflib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float

from jaxod._component import ParameterSpec
from jaxod._exceptions import InputError


class Slot(NamedTuple):
    """One tunable number: an element of a field of a component."""

    component: str
    field: str
    element: tuple[int, ...]  # empty for a scalar
    spec: ParameterSpec

    @property
    def default(self) -> float:
        """The value that the field is declared with."""
        return float(np.broadcast_to(self.spec.default, (len(self.spec.labels),) * len(self.element))[self.element])


def find_slots(components: Mapping[str, eqx.Module]) -> dict[str, Slot]:
    slots = {}
    for key, component in components.items():
        for field in dataclasses.fields(component):
            if spec := field.metadata.get("jaxod"):
                for element in np.ndindex((len(spec.labels),) if spec.labels else ()):
                    name = ".".join([key, field.name, *(spec.labels[index] for index in element)])
                    slots[name] = Slot(key, field.name, element, spec)
    return slots


def expand(name: str, known: Iterable[str]) -> list[str]:
    """The parameters that `name` stands for: itself, or all that it is the first part of."""
    names = list(known)
    found = [full for full in names if full == name or full.startswith(f"{name}.")]
    if not found:
        closest = difflib.get_close_matches(name, names, n=1)
        remedy = f"Did you mean {closest[0]}?" if closest else f"It has: {', '.join(names)}."
        raise InputError(f"the model has no parameter {name!r}", remedy)
    return found


def read(components: Mapping[str, eqx.Module], slot: Slot) -> float:
    return float(np.asarray(getattr(components[slot.component], slot.field))[slot.element])


def replaced(components: Mapping[str, eqx.Module], values: Mapping[str, Float[ArrayLike, ""]]) -> dict[str, eqx.Module]:
    """The components with new values. Those that are not traced are checked against their bounds."""
    slots, result = find_slots(components), dict(components)
    for given, value in values.items():
        names = expand(given, slots)
        if len({slots[name][:2] for name in names}) > 1:
            raise InputError(f"{given!r} names several parameters", f"Choose from: {', '.join(names)}.")
        for name in names:
            slot = slots[name]
            result[slot.component] = _set(result[slot.component], slot, _checked(name, slot.spec, value))
    return result


def _checked(name: str, spec: ParameterSpec, value: Any) -> Any:
    if isinstance(value, jax.core.Tracer):
        return value
    lower, upper = spec.bounds
    slack = 1e-9 * np.abs(spec.bounds)
    if np.ndim(value) or np.asarray(value).dtype.kind not in "iuf" or not lower - slack[0] <= value <= upper + slack[1]:
        raise InputError(f"{name} cannot be {value}", f"Give a number from {lower:g} to {upper:g} {spec.unit}.")
    return float(value)


def _set(component: eqx.Module, slot: Slot, value: Any) -> eqx.Module:
    old = getattr(component, slot.field)
    if isinstance(value, float) and not isinstance(old, jax.core.Tracer):
        array = np.array(old)  # in NumPy, as each eager JAX operation compiles
        array[slot.element] = value
        new = jax.device_put(array)
    else:
        new = jnp.asarray(old).at[slot.element].set(value)
    return eqx.tree_at(lambda module: getattr(module, slot.field), component, new)
