"""Pickles for jaxod's own processes and temporary files.

Equinox 0.13 never frees a module that plain `pickle` made, since it waits for an `__init__` that does not come. Each
arc that changed process would stay in memory for good.
"""

import contextlib
import dataclasses
import io
import pickle
import sys
import types
from collections.abc import Callable
from typing import Any

import equinox as eqx

from jaxod._runtime.fingerprint import fingerprint
from jaxod._runtime.user_code import is_users_module

_FUNCTIONS: dict[str, Any] = {}


def dumps(value: Any) -> bytes:
    """To be read by `pickle.loads`, in a process that can import all that this one can."""

    class Pickler(pickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            return (_module, (type(part), vars(part))) if isinstance(part, eqx.Module) else NotImplemented

    Pickler(stream := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    return stream.getvalue()


def dumps_with_code(value: Any) -> bytes:
    """Likewise for another machine, which lacks the user's own classes and functions. So they go along."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, eqx.Module):
                fields = vars(part)
                functions = {key: fingerprint(each) for key, each in fields.items() if _is_function(each)}
                return _module, (type(part), fields, functions)
            if isinstance(part, type | types.FunctionType | types.ModuleType):
                send_whole(part.__name__ if isinstance(part, types.ModuleType) else part.__module__)
            recipe = super().reducer_override(part)
            if recipe is not NotImplemented and isinstance(part, type) and issubclass(part, eqx.Module):
                static = {field.name: field.metadata.get("static", False) for field in dataclasses.fields(part)}
                own_init = not part.__dataclass_params__.init  # type: ignore[attr-defined]
                return _module_class, (*recipe[:2], static, own_init), *recipe[2:]
            return recipe

    def send_whole(name: str) -> None:
        if is_users_module(name) and name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])

    with contextlib.ExitStack() as registered:
        Pickler(stream := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    return stream.getvalue()


def _is_function(value: Any) -> bool:
    return callable(value) and not isinstance(value, eqx.Module | type)


def _module(kind: type, fields: dict[str, Any], functions: dict[str, str] | None = None) -> Any:
    module: Any = object.__new__(kind)
    vars(module).update(fields)
    # `jit` tells functions apart by identity, so each new copy of an activation would be compiled for.
    for name, key in (functions or {}).items():
        vars(module)[name] = _FUNCTIONS.setdefault(key, fields[name])
    return module


def _module_class(make: Callable[..., type], arguments: tuple, static: dict[str, bool], own_init: bool) -> type:
    """cloudpickle makes a class empty and then fills it. Equinox reads the fields at once, and would see no leaves."""
    metaclass, name, bases, namespace, *others = arguments
    namespace = namespace | {key: eqx.field(static=each, kw_only=True) for key, each in static.items()}
    namespace["__annotations__"] = dict.fromkeys(static, Any)
    if own_init:
        namespace["__init__"] = lambda self: None
    return make(metaclass, name, bases, namespace, *others)
