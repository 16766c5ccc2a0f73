"""Pickles for jaxod's own processes and temporary files.

Equinox 0.13 never frees a module that plain `pickle` made, since it waits for an `__init__` that does not come. Each
arc that changed process would stay in memory for good.
"""

import io
import pickle
from typing import Any

import equinox as eqx


def dumps(value: Any, pickler: type = pickle.Pickler) -> bytes:
    """To be read by `pickle.loads`."""

    class Pickler(pickler):
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, eqx.Module):
                return _module, (type(part), vars(part))
            return super().reducer_override(part) if hasattr(pickler, "reducer_override") else NotImplemented

    stream = io.BytesIO()
    Pickler(stream, pickle.HIGHEST_PROTOCOL).dump(value)
    return stream.getvalue()


def _module(kind: type, fields: dict[str, Any]) -> Any:
    module: Any = object.__new__(kind)
    vars(module).update(fields)
    return module
