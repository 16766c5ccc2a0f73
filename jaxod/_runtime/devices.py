"""This process's devices, shared between all its threads, such as those of a dask worker."""

import collections
import contextlib
import threading
from collections.abc import Iterator, Sequence
from typing import Any

# While an accelerator computes one batch, the next is copied to it.
BATCHES_PER_ACCELERATOR = 2

_changed = threading.Condition()
_busy: collections.Counter[Any] = collections.Counter()
_uses: collections.Counter[Any] = collections.Counter()


@contextlib.contextmanager
def least_busy(devices: Sequence[Any]) -> Iterator[Any]:
    """Take one for the block. An accelerator that holds as many batches as it has memory for is waited for."""
    with _changed:
        _changed.wait_for(lambda: any(d.platform == "cpu" or _busy[d] < BATCHES_PER_ACCELERATOR for d in devices))
        device = min(devices, key=lambda each: (_busy[each], _uses[each]))
        _busy[device] += 1
        _uses[device] += 1
    try:
        yield device
    finally:
        with _changed:
            _busy[device] -= 1
            _changed.notify_all()


def accelerator_memory(device: Any) -> int:
    """The bytes that JAX may use on it."""
    return (device.memory_stats() or {}).get("bytes_limit", 2**32)
