"""A model's tunable numbers by name, "dmc.tau" or "sippe.rate.G", and its other arrays, "net.mlp.layers.0.weight"."""

import dataclasses
import difflib
import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from jaxod._component import ParameterSpec
from jaxod._exceptions import InputError
from jaxod._observation.geometry import Antenna

Components = Mapping[str, eqx.Module]


class Slot(NamedTuple):
    """One tunable number: an element of a field of a component, or of a module inside it."""

    component: str
    field: tuple[str, ...]
    element: tuple[int, ...]  # empty for a scalar
    spec: ParameterSpec

    @property
    def default(self) -> float:
        """The value that the field is declared with."""
        return float(np.broadcast_to(self.spec.default, (len(self.spec.labels),) * len(self.element))[self.element])

    def of(self, component: eqx.Module) -> Any:
        """The whole field."""
        return functools.reduce(getattr, self.field, component)


class ArraySlot(NamedTuple):
    """An array that is not declared as a parameter."""

    component: str
    leaf: int  # among the component's leaves
    value: Any


def find_slots(components: Components) -> dict[str, Slot]:
    slots = {}
    for key, component in components.items():
        for path, spec in _declared_fields(component):
            for element in np.ndindex((len(spec.labels),) if spec.labels else ()):
                name = ".".join([key, *path, *(spec.labels[index] for index in element)])
                slots[name] = Slot(key, path, element, spec)
    return slots


def _declared_fields(module: eqx.Module) -> Iterator[tuple[tuple[str, ...], ParameterSpec]]:
    for field in dataclasses.fields(module):
        if spec := field.metadata.get("jaxod"):
            yield (field.name,), spec
        elif isinstance(inner := getattr(module, field.name), eqx.Module) and not field.metadata.get("static"):
            yield from (((field.name, *path), spec) for path, spec in _declared_fields(inner))


def find_arrays(components: Components) -> dict[str, ArraySlot]:
    """Those of the parts that users can write. The antenna's axes are unit vectors, which no free array stays."""
    arrays = {}
    for key, component in components.items():
        declared = {".".join(path) for path, _ in _declared_fields(component)}
        for index, (path, leaf) in enumerate(jax.tree.leaves_with_path(component)):
            name = jax.tree_util.keystr(path, simple=True, separator=".")
            numeric = eqx.is_array(leaf) and not jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)
            if numeric and name not in declared and not isinstance(component, Antenna):
                arrays[f"{key}.{name}"] = ArraySlot(key, index, leaf)
    return arrays


def expand(name: str, known: Iterable[str]) -> list[str]:
    """The parameters that `name` stands for: itself, or all that it is the first part of."""
    names = list(known)
    found = [full for full in names if full == name or full.startswith(f"{name}.")]
    if not found:
        closest = difflib.get_close_matches(name, names, n=1)
        parts = dict.fromkeys(full.partition(".")[0] for full in names)
        remedy = f"Did you mean {closest[0]}?" if closest else f"Its parameters begin with: {', '.join(parts)}."
        raise InputError(f"the model has no parameter {name!r}", remedy)
    return found


def read(components: Components, slot: Slot) -> float:
    return float(np.asarray(slot.of(components[slot.component]))[slot.element])


def replaced(components: Components, values: Mapping[str, Any]) -> dict[str, eqx.Module]:
    """The components with new values. Those that are not traced are checked against their bounds."""
    slots, arrays, result = find_slots(components), find_arrays(components), dict(components)
    for given, value in values.items():
        if array := arrays.get(given):
            result[array.component] = _with_array(result[array.component], given, array, value)
            continue
        names = expand(given, [*slots, *arrays])
        if any(name in arrays for name in names) or len({slots[name][:2] for name in names}) > 1:
            raise InputError(f"{given!r} names several parameters", f"Choose from: {', '.join(names)}.")
        is_vector = isinstance(value, list | tuple) or np.ndim(value) == 1
        if is_vector and (len(value) != len(names) or len(names) == 1):
            raise InputError(f"{given} cannot be {len(value)} numbers", f"Give one for each of {', '.join(names)}.")
        for name, number in zip(names, value if is_vector else [value] * len(names), strict=True):
            slot = slots[name]
            result[slot.component] = _with_number(result[slot.component], name, slot, number)
    return result


def _with_number(component: eqx.Module, name: str, slot: Slot, value: Any) -> eqx.Module:
    old, spec, traced = slot.of(component), slot.spec, isinstance(value, jax.core.Tracer)
    if not traced:
        (lower, upper), slack = spec.bounds, 1e-9 * np.abs(spec.bounds)
        is_number = np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iuf"
        # A satellite's file may have set it outside the range that tuning keeps to.
        unchanged = is_number and not isinstance(old, jax.core.Tracer) and np.asarray(old)[slot.element] == value
        if not unchanged and not (is_number and lower - slack[0] <= value <= upper + slack[1]):
            raise InputError(f"{name} cannot be {value}", f"Give a number from {lower:g} to {upper:g} {spec.unit}.")
    if traced or isinstance(old, jax.core.Tracer):
        return eqx.tree_at(slot.of, component, jnp.asarray(old).at[slot.element].set(value))
    array = np.array(old)  # in NumPy, as each eager JAX operation compiles
    array[slot.element] = value
    return eqx.tree_at(slot.of, component, jax.device_put(array))


def _with_array(component: eqx.Module, name: str, slot: ArraySlot, value: ArrayLike) -> eqx.Module:
    traced, old = isinstance(value, jax.core.Tracer), slot.value
    try:
        new = jnp.asarray(value, old.dtype) if traced else np.asarray(value, old.dtype)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers", f"Give an array of the shape {old.shape}.") from None
    if new.shape != old.shape:
        raise InputError(f"{name} cannot have the shape {new.shape}", f"In this model it has {old.shape}.")
    if not traced and np.isnan(new).any():
        raise InputError(f"{name} cannot hold NaN", "Give numbers.")
    leaves, structure = jax.tree.flatten(component)
    leaves[slot.leaf] = new if traced else jax.device_put(new)
    return jax.tree.unflatten(structure, leaves)
