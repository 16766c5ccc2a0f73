"""An orbit's error as a pure function, for losses of one's own."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxod._analysis.comparison import SETTLING_TIME, reference_at
from jaxod._arc import Arc
from jaxod._earth.frames import orbit_axes, to_inertial
from jaxod._exceptions import InputError
from jaxod._filter.solution import Solution


class ReferenceOrbit(NamedTuple):
    """A reference orbit at the epochs of an arc. Made by `reference_orbit`."""

    position: Float[Any, "*epochs 3"]  # GCRF, m; 0 where it is not scored
    axes: Float[Any, "*epochs 3 3"]  # rows: its radial, along-track and cross-track axis
    scored: Bool[Any, "*epochs"]  # the filter runs, has settled, and the reference covers the epoch


def reference_orbit(arc: Arc, reference: Any, *, skip: float = SETTLING_TIME) -> ReferenceOrbit:
    """Interpolate a reference orbit to an arc's epochs, for `orbit_error`. This reads files, so call it outside `jit`.

    Args:
        arc: One arc.
        reference: As in `compare`: files, or a `Solution`.
        skip: Seconds at the orbit's start that are not scored, while the filter converges.
    """
    time, running = np.asarray(arc.epochs.time).astype("datetime64[ns]"), np.asarray(arc.epochs.running)
    if time.ndim != 1:
        raise InputError("these are several arcs", "Give one at a time.")
    position, velocity = to_inertial(arc.epochs.environment, *reference_at(reference, time))
    settled = (time - time[np.argmax(running)]) / np.timedelta64(1, "s") >= skip
    scored = np.isfinite(position + velocity).all(axis=1) & running & settled
    if not scored.any():
        cause = f"the reference orbit does not cover the arc from {time[0]} after its first {skip:g} s"
        raise InputError(cause, "Give that day's orbit, or skip less.")
    axes = np.zeros((len(time), 3, 3))
    axes[scored] = orbit_axes(position[scored], velocity[scored])
    return ReferenceOrbit(np.where(scored[:, None], position, 0.0), axes, scored)


def orbit_error(solution: Solution, reference: ReferenceOrbit) -> Float[Array, "*epochs 3"]:
    """Position minus reference on the radial, along-track and cross-track axes, in m; 0 where it is not `scored`.

    `jit`, `vmap` and `grad` apply. The 3D RMS of `compare` is `sqrt(sum(error**2) / sum(reference.scored))`.
    """
    if not isinstance(reference, ReferenceOrbit) or reference.position.shape != solution.position.shape:
        raise InputError("the reference is not on this solution's epochs", "Make it with reference_orbit(arc, ...).")
    return jnp.sum(reference.axes * (solution.position - reference.position)[..., None, :], axis=-1)
