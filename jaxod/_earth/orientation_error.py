"""What a predicted Earth orientation does to an orbit.

GNSS ephemerides are Earth-fixed, and so is the orbit that they give. The prediction's error turns it in the GCRF.
"""

from typing import Any

import numpy as np
from jaxtyping import ArrayLike, Float

from jaxod._earth.environment import Environment
from jaxod._earth.iers_table import NEWER_TABLE

# A smaller error of the inertial position is not worth a warning, m. A table reaches it in a day or two.
NOTABLE_ERROR = 0.05


def orbit_covariances(
    environment: Environment, orbit: Float[ArrayLike, "*epochs 6"], covariance: Float[ArrayLike, "*epochs 6 6"]
) -> tuple[Any, Any]:
    """The filter's covariance in the GCRF with the orientation's error, and in the ITRF. For NumPy or JAX arrays."""
    state: Any = orbit
    xp = state.__array_namespace__()
    axes, spin, sigma = map(xp.asarray, (environment.to_fixed, environment.spin, environment.orientation_sigma))
    turns = axes * sigma[..., None]
    moves = xp.concatenate([xp.cross(turns, state[..., None, :3]), xp.cross(turns, state[..., None, 3:])], axis=-1)
    by_position = xp.concatenate([axes, xp.cross(spin[..., None, :], axes)], axis=-2)
    jacobian = xp.concatenate([by_position, xp.concatenate([0 * axes, axes], axis=-2)], axis=-1)

    def times_transpose(left: Any, right: Any) -> Any:
        return xp.sum(left[..., :, None, :] * right[..., None, :, :], axis=-1)  # fuses, as small products do not

    moves = xp.swapaxes(moves, -1, -2)
    return covariance + times_transpose(moves, moves), times_transpose(jacobian, times_transpose(jacobian, covariance))


def position_error(environment: Environment, radius: float) -> float:
    """The largest 3D error over the epochs, as the RMS over a sphere of this radius."""
    return float(radius * np.sqrt(2 / 3 * np.sum(np.square(environment.orientation_sigma), axis=-1).max(initial=0.0)))


def table_date(days: ArrayLike) -> np.datetime64:
    """The date that `Environment.measured_until` stands for."""
    return np.datetime64(int(np.max(days)), "D")


def prediction_notice(environment: Environment, radius: float) -> str | None:
    if (error := position_error(environment, radius)) < NOTABLE_ERROR:
        return None
    return (
        f"Earth orientation is predicted, from a table measured up to {table_date(environment.measured_until)}. "
        f"That turns the GCRF against the ITRF by about {error:.2f} m at the satellite (1 sigma)."
    )


def estimate_notice(environment: Environment, radius: float) -> str | None:
    """For an orbit that jaxod estimates."""
    notice = prediction_notice(environment, radius)
    return notice and f"{notice} The GCRF orbit is off by as much, and its covariance says so. {NEWER_TABLE}"
