"""Less waiting for the compiler: its quicker code generator, and a cache in the user's cache folder."""

import functools
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import platformdirs

from jaxod._runtime.cache_loading import mend_cache_loading

Result = TypeVar("Result")

# On a CPU, XLA's older code generator compiles many small kernels in half the time, and its code runs as fast.
# JAX has it up to 0.11.0.
_QUICK_OPTIONS = {"xla_cpu_use_fusion_emitters": False}


def quick_jit(function: Callable[..., Result]) -> Callable[..., Result]:
    """Like `equinox.filter_jit`, but with JAX 0.10 it takes XLA's older code generator, which compiles sooner on a CPU.

    From JAX 0.11.1 on the two are the same. Not for use inside another `jit`.
    """

    @functools.cache
    def jitted() -> Callable[..., Result]:
        import equinox as eqx

        return eqx.filter_jit(function, compiler_options=compiler_options())  # type: ignore[call-overload]

    return functools.wraps(function, updated=())(lambda *args, **kwargs: jitted()(*args, **kwargs))


@functools.cache
def compiler_options() -> dict[str, Any]:
    """Those of `quick_jit`; none where this XLA does not know them."""
    import jax

    mend_cache_loading()
    try:
        jax.jit(lambda: None, compiler_options=_QUICK_OPTIONS).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return _QUICK_OPTIONS


def cache_folder() -> Path:
    """`JAXOD_CACHE_DIR`, or else the platform's place for caches."""
    return Path(os.environ.get("JAXOD_CACHE_DIR") or platformdirs.user_cache_dir("jaxod", appauthor=False))


def use_compilation_cache() -> None:
    """Keep compiled code between processes, unless the user has set up JAX's cache or the folder is not writable."""
    import jax

    mend_cache_loading()
    if jax.config.jax_compilation_cache_dir is not None:  # type: ignore[attr-defined]
        return
    try:
        folder = cache_folder() / "compiled"
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except (OSError, RuntimeError):
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
        # The cache may be deleted or its disk full; that only costs time.
        warnings.filterwarnings("ignore", "Error writing persistent compilation cache entry")
