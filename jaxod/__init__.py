"""Real-time orbit determination of low-orbit satellites from on-board GNSS.

The names in `__all__` are public and stay; modules with a leading underscore may change.
"""

import lazy_loader as _lazy_loader

from jaxod._constants import VERSION as __version__
from jaxod._runtime.precision import enable_float64 as _enable_float64

# Imported on first use, so that `jaxod --help` does not wait for JAX.
__getattr__, _, _names = _lazy_loader.attach_stub(__name__, __file__)
__all__ = ["__version__"]
__all__ += _names

_enable_float64()


def __dir__() -> list[str]:
    return __all__
