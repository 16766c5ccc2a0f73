"""What tuning does for the built-in learnt parts, beyond fitting their arrays."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxod._arc import Arc, Epoch
from jaxod._dynamics.vectors import rotate
from jaxod._filter.flags import Flag
from jaxod._filter.solution import Solution
from jaxod._model.learnt_parts import NETWORK, PATTERN, with_learnt_parts
from jaxod._model.model import Model
from jaxod._observation.geometry import Antenna, model_ranges
from jaxod._observation.learnt import CELLS, LOWEST_ELEVATION, LearntPattern
from jaxod._runtime.compilation import quick_jit
from jaxod._tuning.arc_scoring import TuningArc
from jaxod._tuning.free import Names

# What a code pattern from other days leaves for the filter's own states of it to find, m.
_LEFT_OF_CODE_PATTERN = 0.05


def with_parts_for(model: Model, free: str | Sequence[str] | None) -> Model:
    wanted = [f"{name}." for name in ([free] if isinstance(free, str) else free or ())]
    pattern, noise = (any(name.startswith(f"{part}.") for name in wanted) for part in (PATTERN, NETWORK))
    return with_learnt_parts(model, pattern=pattern, noise=noise)


def trusting_its_code_pattern(model: Model, names: Names) -> Model:
    """A code pattern that is trained becomes the prior of the states that would else find it anew in each run."""
    sigma = model.parameters().get("code_pattern.sigma", 0.0)
    if f"{PATTERN}.code" not in names.all or sigma <= _LEFT_OF_CODE_PATTERN:
        return model
    return model.with_parameters({"code_pattern.sigma": _LEFT_OF_CODE_PATTERN})


def trains_pattern(model: Model, names: Names) -> bool:
    return isinstance(model.errors.get(PATTERN), LearntPattern) and any(name.startswith(PATTERN) for name in names.all)


def coverage(antenna: Antenna, held: TuningArc) -> Int[np.ndarray, "azimuths elevations"]:
    """How many observations each cell of the antenna's sky gave."""
    used = (np.asarray(held.solution.flags) == Flag.USED).any(axis=1)
    north, east, up = np.asarray(_directions(antenna, held.arc, held.solution))[used].T
    azimuth, elevation = np.arctan2(east, north) % (2 * np.pi), np.arcsin(np.clip(up, -1, 1))
    return np.histogram2d(azimuth, elevation, CELLS, ((0, 2 * np.pi), (LOWEST_ELEVATION, np.pi / 2)))[0].astype(int)


@quick_jit
def _directions(antenna: Antenna, arc: Arc, solution: Solution) -> Float[Array, "epochs channels 3"]:
    def at(position: Array, velocity: Array, epoch: Epoch) -> Array:
        state = jnp.concatenate([position, velocity, jnp.zeros(2)])
        link = model_ranges(antenna, state, jnp.zeros((3, 3)), epoch, jnp.zeros(len(epoch.slot))).link
        return jax.vmap(rotate)(link.antenna_axes, link.direction)

    return jax.vmap(at)(solution.position, solution.velocity, arc.epochs)
