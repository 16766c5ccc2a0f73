"""What tells one model's parts from another's, in a form that can be stored. Nothing here is ever run or unpickled."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import equinox as eqx
import numpy as np

from jaxod._model.model import Model, components


def part_classes(model: Model) -> dict[str, str]:
    """Each part's class by its bare name, which stays when a script becomes a module."""
    return {name: type(part).__name__ for name, part in components(model).items()}


def part_settings(model: Model) -> dict[str, str]:
    """All that is not a parameter: plain fields such as the gravity degree, and a checksum of each array."""
    settings = {key: text for name, part in components(model).items() for key, text in _plain_fields(name, part)}
    for name, array in model.arrays().items():
        settings[name] = f"checksum {hashlib.sha256(np.asarray(array, float).tobytes()).hexdigest()[:12]}"
    return settings


def differences(stored: Mapping[str, str], own: Mapping[str, str]) -> list[str]:
    """What only one side knows is no difference: a later release may give a part more fields."""
    return [f"{name} is {own[name]}, but was {text}" for name, text in stored.items() if own.get(name, text) != text]


def _plain_fields(name: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, bool | int | float | str):
        yield name, repr(value)
    elif isinstance(value, eqx.Module):
        for field in dataclasses.fields(value):
            yield from _plain_fields(f"{name}.{field.name}", getattr(value, field.name))
    elif isinstance(value, Mapping | list | tuple):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _plain_fields(f"{name}.{key}", item)
    elif callable(value) and isinstance(called := getattr(value, "__name__", None), str):
        yield name, called
