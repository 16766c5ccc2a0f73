"""Conversions between the GCRF, the ITRF and a satellite's orbital axes."""

from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from jaxtyping import Float

if TYPE_CHECKING:
    from jaxod._earth.environment import Environment

Vectors = Float[np.ndarray, "*epochs 3"]
AnyArray = TypeVar("AnyArray", bound=Any)


def to_inertial(environment: "Environment", position: Vectors, velocity: Vectors) -> tuple[Vectors, Vectors]:
    """An ITRF position and velocity in the GCRF. Leading axes broadcast against the environment's."""
    inertial_position = np.einsum("...ji,...j->...i", environment.to_fixed, position)
    rotated_velocity = np.einsum("...ji,...j->...i", environment.to_fixed, velocity)
    return inertial_position, rotated_velocity + np.cross(environment.spin, inertial_position)


def to_fixed(environment: "Environment", position: Vectors, velocity: Vectors) -> tuple[Vectors, Vectors]:
    """A GCRF position and velocity in the ITRF: the inverse of `to_inertial`."""
    relative_velocity = np.asarray(velocity) - np.cross(environment.spin, position)
    fixed_position = np.einsum("...ij,...j->...i", environment.to_fixed, position)
    return fixed_position, np.einsum("...ij,...j->...i", environment.to_fixed, relative_velocity)


def orbit_axes(position: Float[AnyArray, "*epochs 3"], velocity: Float[AnyArray, "*epochs 3"]) -> AnyArray:
    """The radial, along-track and cross-track unit vectors as rows, (*epochs, 3, 3), for NumPy or JAX arrays.

    `velocity` is the inertial one.
    """
    xp = (velocity if isinstance(position, np.ndarray) else position).__array_namespace__()
    radial = position / xp.sqrt(xp.sum(position * position, axis=-1, keepdims=True))
    forward = velocity - radial * xp.sum(radial * velocity, axis=-1, keepdims=True)
    along = forward / xp.sqrt(xp.sum(forward * forward, axis=-1, keepdims=True))
    return xp.stack([radial, along, xp.cross(radial, along)], axis=-2)
