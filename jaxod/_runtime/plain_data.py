"""jaxod's own records as JSON and arrays. Unlike a pickle, they can name no code to run."""

import dataclasses
import sys
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

_SEQUENCES: dict[str, type] = {"tuple": tuple, "list": list}


def encode(value: Any, arrays: list[np.ndarray]) -> Any:
    """What `json` can write. Arrays are appended to `arrays`. Raises TypeError for anything foreign."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if isinstance(value, np.ndarray | np.generic | jax.Array) and not value.dtype.hasobject:
        arrays.append(np.asarray(value))
        return {"scalar" if isinstance(value, np.generic) else "array": len(arrays) - 1}
    if kind in (tuple, list):
        return {kind.__name__: [encode(item, arrays) for item in value]}
    if kind is dict:
        return {"dict": [encode(item, arrays) for item in value.items()]}
    name = [kind.__module__, kind.__qualname__]
    if _record_class(*name) is not kind:
        raise TypeError(f"{kind} is not a record of jaxod's")
    return {"record": [*name, {field: encode(getattr(value, field), arrays) for field in _fields(kind)}]}


def decode(text: Any, arrays: Sequence[np.ndarray]) -> Any:
    """What `encode` was given, with NumPy's arrays for JAX's."""
    if not isinstance(text, dict):
        return text
    ((form, content),) = text.items()
    if form in ("array", "scalar"):
        return arrays[content] if form == "array" else arrays[content][()]
    if form != "record":
        return (_SEQUENCES | {"dict": dict})[form](decode(item, arrays) for item in content)
    module, name, stored = content
    kind = _record_class(module, name)
    fields = {field: decode(stored[field], arrays) for field in _fields(kind)}
    if issubclass(kind, tuple):
        return tuple.__new__(kind, fields.values())
    record: Any = object.__new__(kind)
    for field, value in fields.items():
        object.__setattr__(record, field, value)
    return record


def _record_class(module: str, name: str) -> type:
    """A dataclass or named tuple in a module of jaxod's that is already imported."""
    kind = vars(sys.modules[module]).get(name) if module.startswith("jaxod.") and module in sys.modules else None
    is_record = isinstance(kind, type) and (dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"))
    if kind is None or not is_record or kind.__module__ != module:
        raise TypeError(f"{module}.{name} is not a record of jaxod's")
    return kind


def _fields(kind: Any) -> Sequence[str]:
    return kind._fields if issubclass(kind, tuple) else [field.name for field in dataclasses.fields(kind)]
