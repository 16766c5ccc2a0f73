"""Several models as one, for `vmap`."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxod._dynamics.force import Force, Point
from jaxod._exceptions import InputError
from jaxod._model.model import Model, components


class _OneOf(Force):
    """One of several forces that have no arrays to stack, such as gravity fields. A batch evaluates them all."""

    options: tuple[Force, ...] = eqx.field(static=True)
    index: Int[Array, ""]

    def acceleration(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        return jnp.stack([force.acceleration(point, states) for force in self.options])[self.index]

    def omitted(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        densities = (force.omitted(point, states) for force in self.options)
        return jnp.stack([jnp.zeros(3) if density is None else density for density in densities])[self.index]


def stack_models(models: Iterable[Model]) -> Model:
    """Join models along a new first axis, for `equinox.filter_vmap`.

    They must have the same method and parts. Their values may differ, and so may their gravity fields.
    """
    models = list(models)
    if not models or not all(isinstance(model, Model) for model in models):
        raise InputError("there are no models to stack", "Give at least one, each made by make_model.")
    for name, force in models[0].forces.items():
        models = _with_choice(models, name) if _can_choose(force) else models
    first = components(models[0])
    for index, model in enumerate(models):
        own = components(model)
        differing = [
            name for name in first | own if not eqx.tree_equal(*(_form(each.get(name)) for each in (first, own)))
        ]
        if differing or model.method != models[0].method:
            what = "the method" if model.method != models[0].method else ", ".join(differing)
            raise InputError(f"model {index} differs from model 0 in {what}", "Stack like models, in groups.")
    return jax.tree.map(lambda *leaves: np.stack(leaves) if eqx.is_array(leaves[0]) else leaves[0], *models)


def _can_choose(force: Force | None) -> bool:
    return force is not None and not (jax.tree.leaves(force) or force.states() or force.orbit_partials)


def _with_choice(models: Sequence[Model], name: str) -> list[Model]:
    forces: list[Any] = [model.forces.get(name) for model in models]
    if not all(map(_can_choose, forces)) or len(options := tuple(dict.fromkeys(forces))) == 1:
        return list(models)
    chosen: list[Any] = [np.array(options.index(force)) for force in forces]
    return [
        dataclasses.replace(model, forces=model.forces | {name: _OneOf(options, index)})
        for model, index in zip(models, chosen, strict=True)
    ]


def _form(part: Any) -> Any:
    return jax.tree.map(lambda leaf: str(leaf.shape) if eqx.is_array(leaf) else leaf, part)
