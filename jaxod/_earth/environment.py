"""What the forces and the range model need to know of the calendar, as arrays."""

import dataclasses

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxod._constants import EARTH_ROTATION_RATE


class Environment(eqx.Module):
    """The Earth, the Sun and the Moon at one epoch, or at many along leading axes. Vectors are in the GCRF."""

    to_fixed: Float[Array, "*epochs 3 3"]  # rotates GCRF vectors into the ITRF
    spin: Float[Array, "*epochs 3"]  # the Earth's angular velocity, rad/s
    sun: Float[Array, "*epochs 3"]  # m
    moon: Float[Array, "*epochs 3"]  # m
    tide_arguments: Float[Array, "*epochs 6"]  # Doodson's tau, s, h, p, N', p_s in rad; for OceanTide
    orientation_sigma: Float[Array, "*epochs 3"]  # of a predicted `to_fixed`, about the Earth's axes, rad; else 0
    measured_until: Int[Array, "*epochs"]  # the date of the orientation's table, as datetime64[D] counts it

    def shifted(self, seconds: Float[ArrayLike, ""]) -> "Environment":
        """The environment up to some minutes later or earlier: the Earth turns, all else stays."""
        angle = EARTH_ROTATION_RATE * seconds
        axis = self.spin[..., None, :] / EARTH_ROTATION_RATE
        # Rodrigues' formula, on the rows: they are the Earth's axes in the GCRF.
        along_axis = axis * jnp.sum(axis * self.to_fixed, axis=-1, keepdims=True)
        sideways = jnp.cross(jnp.broadcast_to(axis, self.to_fixed.shape), self.to_fixed)
        turned = along_axis + jnp.cos(angle) * (self.to_fixed - along_axis) + jnp.sin(angle) * sideways
        return dataclasses.replace(self, to_fixed=turned)
