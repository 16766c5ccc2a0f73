"""Double precision: a float32 position is half a metre coarse."""

import os
import sys

from jaxod._exceptions import JaxodError


def enable_float64() -> None:
    """Switch JAX to float64 without paying for its import."""
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    else:
        os.environ["JAX_ENABLE_X64"] = "1"


def require_float64() -> None:
    """Refuse to compute if float64 was switched off again."""
    import jax

    if jax.dtypes.canonicalize_dtype(float).itemsize < 8:
        raise JaxodError('jaxod needs float64. Call jax.config.update("jax_enable_x64", True).')
