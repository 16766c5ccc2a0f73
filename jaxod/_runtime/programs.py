"""Functions compiled ahead of time, for one device. What was traced is kept on disk, so it is traced only once."""

import functools
import sys
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jaxlib
import numpy as np

from jaxod._runtime import cache
from jaxod._runtime.compilation import compiler_options, quick_jit
from jaxod._runtime.fingerprint import Fingerprints, code_checksum
from jaxod._runtime.precision import require_float64

# A key covers these by checksum or version. Other code may read anything as it is traced, so it is traced each time.
_KNOWN_CODE = {"jaxod", "jax", "jaxlib", "equinox", "numpy", *sys.stdlib_module_names}


class Signature(NamedTuple):
    """All of a function's arguments but the numbers in their arrays."""

    tree: Any
    leaves: tuple[Any, ...]  # each array's shape and type; an activation function and the like as it is

    @classmethod
    def of(cls, arguments: Any) -> "Signature":
        leaves, tree = jax.tree.flatten(arguments)
        return cls(tree, tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) if eqx.is_array(x) else x for x in leaves))

    def filled(self, arrays: Any) -> Any:
        rest = iter(arrays)
        return jax.tree.unflatten(self.tree, [next(rest) if _is_shape(leaf) else leaf for leaf in self.leaves])

    @property
    def shapes(self) -> list[jax.ShapeDtypeStruct]:
        return list(filter(_is_shape, self.leaves))


def arrays_of(arguments: Any) -> list[Any]:
    return list(filter(eqx.is_array, jax.tree.leaves(arguments)))


class Program(NamedTuple):
    compiled: Any
    result: Any  # with each array's place among the compiled code's outputs
    device: Any

    def __call__(self, arrays: list[Any]) -> Any:
        """The result on the host, for `arrays_of` the arguments."""
        outputs = jax.device_get(self.compiled(*jax.device_put(arrays, self.device)))
        return jax.tree.map(lambda place: outputs[place], self.result)

    @property
    def transferred_bytes(self) -> int:
        memory = self.compiled.memory_analysis()
        return memory.argument_size_in_bytes + memory.output_size_in_bytes

    @property
    def device_bytes(self) -> int:
        return self.transferred_bytes + self.compiled.memory_analysis().temp_size_in_bytes


def program(function: Callable[..., Any], signature: Signature, device: Any) -> Program:
    """`function` compiled. Of several threads that ask at once, one compiles."""
    with _FINDING:
        lock, make = _maker(function, signature, device)
    with lock:
        return make()


def call_compiled(function: Callable[..., Any], *arguments: Any) -> Any:
    """What `quick_jit(function)` gives, but on the host, and without tracing again in a later process."""
    if not cache.size_limit():
        return jax.device_get(quick_jit(function)(*arguments))
    return program(function, Signature.of(arguments), jax.local_devices()[0])(arrays_of(arguments))


_FINDING = threading.Lock()


@functools.lru_cache(maxsize=64)
def _maker(function: Callable[..., Any], signature: Signature, device: Any) -> tuple[Any, Callable[[], Program]]:
    return threading.Lock(), functools.cache(functools.partial(_compile, function, signature, device))


def _compile(function: Callable[..., Any], signature: Signature, device: Any) -> Program:
    require_float64()
    results = []

    def flat(*arrays: Any) -> list[Any]:
        outputs, tree = jax.tree.flatten(function(*signature.filled(arrays)))
        results.append(jax.tree.unflatten(tree, range(len(outputs))))
        return outputs

    call: Callable[..., Any] = flat
    if cache.size_limit() and (key := _key(function, signature, device)):
        if (kept := cache.look_up(key)) is None:
            kept = np.frombuffer(_export(flat, signature, device).serialize(), np.uint8), results[0]
            cache.keep(key, kept)
        # Also the first time, so that JAX's cache of machine code sees the same program in each process.
        call, results = jax.export.deserialize(bytearray(kept[0])).call, [kept[1]]
    # The class is deprecated in later JAX, and the function missing in earlier.
    sharding = (getattr(jax.sharding, "make_single_device_sharding", None) or jax.sharding.SingleDeviceSharding)(device)
    shapes = [jax.ShapeDtypeStruct(each.shape, each.dtype, sharding=sharding) for each in signature.shapes]
    options = compiler_options() if device.platform == "cpu" else {}
    return Program(jax.jit(call, compiler_options=options).lower(*shapes).compile(), results[0], device)


def _export(flat: Callable[..., Any], signature: Signature, device: Any) -> Any:
    platform = jax.export.default_export_platform() if device.platform == "gpu" else device.platform
    return jax.export.export(jax.jit(flat), platforms=[platform])(*signature.shapes)


def _key(function: Callable[..., Any], signature: Signature, device: Any) -> str | None:
    settings = {name: str(value) for name, value in jax.config.values.items() if "cache" not in name}
    versions = [module.__version__ for module in (jax, jaxlib, eqx, np)]
    arguments = signature.filled(f"{each.dtype}{each.shape}" for each in signature.shapes)
    prints = Fingerprints()
    key = prints.of(code_checksum(), versions, settings, device.platform, device.device_kind, function, arguments)
    return key if prints.packages <= _KNOWN_CODE else None


def _is_shape(leaf: Any) -> bool:
    return isinstance(leaf, jax.ShapeDtypeStruct)
