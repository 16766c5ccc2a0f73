"""Two repairs to how JAX loads compiled code from its cache. Neither has a setting, so its loader is wrapped."""

import contextlib
import functools
import os
import re
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# XLA of JAX 0.10 takes two of LLVM's preferences for instructions that the processor lacks (openxla/xla#44565).
_SPURIOUS = re.compile(rb"^.*cpu_aot_loader.* Target machine feature \+prefer-no-(gather|scatter) is not.*\n", re.M)
_REDIRECTING = threading.Lock()


@functools.cache
def mend_cache_loading() -> None:
    """Drop XLA's false alarms, and replace an entry that a full disk or a kill cut short, which JAX never does."""
    import jax

    try:
        from jax._src import compilation_cache

        load = compilation_cache.get_executable_and_time
    except (ImportError, AttributeError):
        return

    def mended(key: str, *arguments: Any, **options: Any) -> Any:
        try:
            with without_false_alarms() if jax.__version_info__ < (0, 12) else contextlib.nullcontext():
                return load(key, *arguments, **options)
        except Exception:
            entry = Path(jax.config.jax_compilation_cache_dir or "", f"{key}-cache")  # type: ignore[attr-defined]
            if not entry.is_file():
                raise
            entry.unlink()
            return None, None

    compilation_cache.get_executable_and_time = mended  # type: ignore[assignment]


@contextlib.contextmanager
def without_false_alarms() -> Iterator[None]:
    """Hold back what is written to standard error, and then pass on all but the spurious lines."""
    with _REDIRECTING, contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # no standard error, or no room for a file
            held = stack.enter_context(tempfile.TemporaryFile())
            original = stack.enter_context(os.fdopen(os.dup(2), "wb"))

            @stack.callback
            def restore() -> None:
                os.dup2(original.fileno(), 2)
                held.seek(0)
                original.write(_SPURIOUS.sub(b"", held.read()))

            os.dup2(held.fileno(), 2)
        yield
