"""Checksums of values and of code that stay the same from one process to the next."""

import contextlib
import dataclasses
import enum
import functools
import hashlib
import inspect
import sys
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxod._runtime.user_code import is_users_module

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, enum.Enum, np.dtype, Path, type(...))
_CODE = (type, types.FunctionType, types.BuiltinFunctionType, types.ModuleType, np.ufunc)


class Fingerprints:
    """Checksums of all that values hold: arrays, settings, classes and functions.

    The user's own code counts with its instructions and the globals that it reads; a library's by name and version.
    What cannot be looked into counts by its `repr`, which at worst differs each time. Code is taken not to change while
    one instance lives.
    """

    def __init__(self) -> None:
        self.packages: set[str] = set()  # whose code was met; "" stands for the user's
        self._known: dict[int, tuple[Any, bytes]] = {}
        self._open: set[int] = set()

    def of(self, *values: Any) -> str:
        return self._digest(values).hex()

    def _digest(self, value: Any) -> bytes:
        if isinstance(value, _PLAIN):
            return hashlib.sha256(repr(value).encode(errors="backslashreplace")).digest()
        if id(value) in self._known:
            return self._known[id(value)][1]
        if id(value) in self._open:
            return b"itself"
        self._open.add(id(value))
        digest = hashlib.sha256()
        for part in self._parts(value):
            digest.update(hashlib.sha256(part).digest() if isinstance(part, bytes) else self._digest(part))
        self._open.remove(id(value))
        if isinstance(value, _CODE):
            self._known[id(value)] = value, digest.digest()
        return digest.digest()

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, np.ndarray | np.generic | jax.Array):
            is_key = jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)
            array = np.asarray(jax.random.key_data(value) if is_key else value)  # type: ignore[arg-type]
            yield from (f"{value.dtype}{array.shape}", array.tolist() if array.dtype == object else array.tobytes())
        elif isinstance(value, _CODE):
            yield from self._code(value)
        elif isinstance(value, types.CodeType):
            yield from (value.co_code, value.co_consts, value.co_names)
        else:
            yield type(value)
            yield from self._content(value)

    def _content(self, value: Any) -> Iterator[Any]:
        if isinstance(value, Mapping):
            yield from sorted(map(self._digest, value.items()))
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self._digest, value))
        elif isinstance(value, tuple | list):
            yield from value
        elif dataclasses.is_dataclass(value):
            yield from ((field.name, getattr(value, field.name, None)) for field in dataclasses.fields(value))
        elif isinstance(value, functools.partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, types.MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, property | functools.cached_property):
            yield value.fget if isinstance(value, property) else value.func
        elif hasattr(value, "__wrapped__"):  # by `jit`, a cache or the like
            yield from (value.__wrapped__, getattr(value, "jvp", None), getattr(value, "bwd", None))
        else:
            yield getattr(value, "__dict__", None) or repr(value)

    def _code(self, value: Any) -> Iterator[Any]:
        module = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None) or ""
        own = is_users_module(module) or module not in sys.modules
        self.packages.add(package := "" if own else module.partition(".")[0])
        yield getattr(value, "__qualname__", value.__name__)
        if not own:
            yield from (module, str(vars(sys.modules.get(package, types)).get("__version__")))
        elif inspect.ismodule(value):
            yield {name: each for name, each in vars(value).items() if not name.startswith("__")}
        elif isinstance(value, type):
            yield from (value.__bases__, _written(value))
        if isinstance(value, types.FunctionType):
            if own:
                read = {name: value.__globals__[name] for name in _names(value.__code__) & value.__globals__.keys()}
                yield from (value.__code__, value.__defaults__, value.__kwdefaults__, read)
            for cell in value.__closure__ or ():
                with contextlib.suppress(ValueError):  # not yet filled
                    yield cell.cell_contents


def _written(kind: type) -> dict[str, Any]:
    """A class's attributes, without what Python and dataclasses add."""
    added = {"__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__", "__replace__", "__annotate_func__"}
    if getattr(vars(kind).get("__dataclass_params__"), "init", False):
        added.add("__init__")
    return {
        name: each
        for name, each in vars(kind).items()
        if name not in added
        and not inspect.ismemberdescriptor(each)
        and (inspect.isfunction(each) or not name.startswith(("__", "_abc_")))
    }


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return set(code.co_names).union(*inner)


def fingerprint(*values: Any) -> str:
    return Fingerprints().of(*values)


@functools.cache
def code_checksum() -> str:
    """Of jaxod's own source and tables, as they were when it was first asked for."""
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted([*root.rglob("*.py"), *root.glob("_data/**/*.*")]):
        digest.update(path.relative_to(root).as_posix().encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()
