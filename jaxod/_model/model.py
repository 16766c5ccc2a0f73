"""Everything that the filter assumes, as one pytree."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxod._exceptions import InputError
from jaxod._filter.parts import Parts
from jaxod._formats.netcdf import Variable, to_dataset
from jaxod._model.parameters import find_arrays, find_slots, read, replaced

# The parts of which a model has exactly one. A force or an error may take the name of any but the first two, and then
# hides that part's parameters.
_SINGLE = ("noise", "process", "antenna", "screening", "divergence")


class Model(Parts):
    """Forces, range errors, noise and screening. Made by `make_model`."""

    def __check_init__(self) -> None:
        names = [*self.forces, *self.errors, *_SINGLE[:2], *(f"adaptive_noise {name}" for name in self.adaptive_noise)]
        for name in names:
            if names.count(name) > 1 or "." in name:
                raise InputError(f"{name!r} cannot name a part of the model", "Choose an unused name without a dot.")

    def __repr__(self) -> str:
        groups = (f"{group}: {', '.join(getattr(self, group))}" for group in ("forces", "errors", "adaptive_noise"))
        lines, parts = [f"Model({self.method}; {'; '.join(groups)})"], components(self)
        for name, slot in find_slots(parts).items():
            field = slot.of(parts[slot.component])
            if eqx.is_array(field) and not isinstance(field, jax.core.Tracer) and field.ndim == len(slot.element):
                lines.append(f"  {name:38} {read(parts, slot):10.4g} {slot.spec.unit}")
        lines += [f"  {name:38} {list(array.shape)!s:>10}" for name, array in self.arrays().items()]
        return "\n".join(lines)

    def parameters(self) -> dict[str, float]:
        """Every tunable number by name, in SI units."""
        parts = components(self)
        return {name: read(parts, slot) for name, slot in find_slots(parts).items()}

    def arrays(self) -> dict[str, Any]:
        """The parts' other arrays by name, such as a network's weights. Those of floating point can be trained."""
        return {name: slot.value for name, slot in find_arrays(components(self)).items()}

    def to_xarray(self) -> Any:
        """The tunable numbers as an `xarray.Dataset` of scalars, each with its unit, meaning and bounds."""
        parts, variables = components(self), {}
        for name, slot in find_slots(parts).items():
            attributes = {"units": slot.spec.unit, "long_name": slot.spec.help or name, "limits": slot.spec.bounds}
            variables[name] = Variable((), np.array(read(parts, slot)), attributes)
        return to_dataset(variables, {"method": self.method})

    def with_parameters(self, values: Mapping[str, Any]) -> "Model":
        """A copy with other values, which may be traced.

        "dmc.sigma.cross" sets one element, and "dmc.sigma" all: to one number, or to a vector. An array's name sets it.
        """
        parts: dict[str, Any] = replaced(components(self), values)
        return dataclasses.replace(
            self,
            forces={key: parts[key] for key in self.forces},
            errors={key: parts[key] for key in self.errors},
            adaptive_noise={key: parts[f"adaptive_noise.{key}"] for key in self.adaptive_noise},
            **{key: parts[key] for key in _SINGLE if key not in self.forces and key not in self.errors},
        )


def components(model: Model) -> dict[str, eqx.Module]:
    """The parts, by how their parameters' names begin."""
    named = dict(sorted(model.errors.items()) + sorted(model.forces.items()))
    adaptive = {f"adaptive_noise.{key}": part for key, part in sorted(model.adaptive_noise.items())}
    return named | {key: getattr(model, key) for key in _SINGLE if key not in named} | adaptive
