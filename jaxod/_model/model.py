"""Everything that the filter assumes, as one pytree."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import ArrayLike, Float

from jaxod._exceptions import InputError
from jaxod._filter.parts import Parts
from jaxod._formats.netcdf import Variable, to_dataset
from jaxod._model.parameters import find_slots, read, replaced

# The parts of which a model has exactly one.
_SINGLE = ("noise", "process", "screening", "divergence")


class Model(Parts):
    """Forces, range errors, noise and screening. Made by `make_model`."""

    def __check_init__(self) -> None:
        names = [*self.forces, *self.errors, *_SINGLE, *(f"adaptive_noise {name}" for name in self.adaptive_noise)]
        for name in names:
            if names.count(name) > 1 or "." in name:
                raise InputError(f"{name!r} cannot name a part of the model", "Choose an unused name without a dot.")

    def __repr__(self) -> str:
        lines = [f"Model({self.method}; forces: {', '.join(self.forces)}; errors: {', '.join(self.errors)})"]
        if all(eqx.is_array(leaf) and not isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(self)):
            parts = components(self)
            for name, slot in find_slots(parts).items():
                field = getattr(parts[slot.component], slot.field)
                if np.ndim(field) == len(slot.element) and field is not None:
                    lines.append(f"  {name:38} {read(parts, slot):10.4g} {slot.spec.unit}")
        return "\n".join(lines)

    def parameters(self) -> dict[str, float]:
        """Every tunable number by name, in SI units."""
        parts = components(self)
        return {name: read(parts, slot) for name, slot in find_slots(parts).items()}

    def to_xarray(self) -> Any:
        """The tunable numbers as an `xarray.Dataset` of scalars, each with its unit, meaning and bounds."""
        parts, variables = components(self), {}
        for name, slot in find_slots(parts).items():
            attributes = {"units": slot.spec.unit, "long_name": slot.spec.help or name, "limits": slot.spec.bounds}
            variables[name] = Variable((), np.array(read(parts, slot)), attributes)
        return to_dataset(variables, {"method": self.method})

    def with_parameters(self, values: Mapping[str, Float[ArrayLike, ""]]) -> "Model":
        """A copy with other values, which may be traced. "dmc.sigma" sets all elements, "dmc.sigma.cross" one."""
        parts: dict[str, Any] = replaced(components(self), values)
        return dataclasses.replace(
            self,
            forces={key: parts[key] for key in self.forces},
            errors={key: parts[key] for key in self.errors},
            adaptive_noise={key: parts[f"adaptive_noise.{key}"] for key in self.adaptive_noise},
            **{key: parts[key] for key in _SINGLE},
        )


def components(model: Model) -> dict[str, eqx.Module]:
    """The parts that hold parameters, by how those parameters' names begin."""
    adaptive = {f"adaptive_noise.{key}": part for key, part in sorted(model.adaptive_noise.items())}
    single = {key: getattr(model, key) for key in _SINGLE}
    return dict(sorted(model.errors.items()) + sorted(model.forces.items())) | single | adaptive
