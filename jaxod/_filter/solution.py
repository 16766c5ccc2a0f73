"""The filter's result."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxod._exceptions import InputError
from jaxod._filter.diagnosis import diagnose
from jaxod._filter.flags import Status
from jaxod._filter.layout import Layout
from jaxod._filter.screening import Editing
from jaxod._filter.variables import solution_variables
from jaxod._formats.netcdf import to_dataset


class Solution(eqx.Module):
    """The estimate at every epoch of an arc, in SI units. Rows where `valid` is false hold no estimate.

    Pairs along the axis of length 2 are code and phase. Channels are those of the arc: `satellite` says who is in
    them, as 100 * (0 GPS, 1 Galileo, 2 BeiDou) + PRN.
    """

    time: Int[Array, "*epochs"]  # GPS time in nanoseconds, as datetime64[ns] counts
    valid: Bool[Array, "*epochs"]
    position: Float[Array, "*epochs 3"]  # centre of mass, GCRF
    velocity: Float[Array, "*epochs 3"]
    covariance: Float[Array, "*epochs 6 6"]  # of those two, with the error of a predicted Earth orientation
    position_fixed: Float[Array, "*epochs 3"]  # ITRF
    velocity_fixed: Float[Array, "*epochs 3"]
    covariance_fixed: Float[Array, "*epochs 6 6"]
    states: dict[str, Float[Array, "..."]]  # the other states by name, those of satellites by channel
    sigmas: dict[str, Float[Array, "..."]]

    satellite: Int[Array, "*epochs channels"]
    direction: Float[Array, "*epochs channels 3"]  # unit line of sight, GCRF
    signal_strength: Float[Array, "*epochs channels 2"]  # of both bands, as in `Link`
    flags: Int[Array, "*epochs 2 channels"]  # see Flag
    residuals: Float[Array, "*epochs 2 channels"]  # after the update
    normalised_innovations: Float[Array, "*epochs 2 channels"]  # each given all the others: N(0, 1) if the model holds
    manoeuvre: Bool[Array, "*epochs"]  # the orbit changed unannounced, and its variance was raised
    clock_jump: Bool[Array, "*epochs"]

    log_likelihood: Float[Array, "*arcs"]  # with a price for each rejected observation; see `log_likelihood`
    chi_square: Float[Array, "*arcs"]  # of the innovations, per degree of freedom: 1 if the model holds
    status: Int[Array, "*arcs"]  # see Status
    time_tag_error: Float[Array, "*arcs"]  # how late the tags are, s, if the status says that they are wrong; else 0
    earth_orientation_date: Int[Array, "*arcs"]  # the last day that its table has measured, as datetime64[D] counts
    method: str = eqx.field(static=True)
    smoothed: bool = eqx.field(static=True)  # if so, it uses later data and is not real time
    _editing: Editing
    _wind_up: Float[Array, "*epochs channels"]
    _layout: Layout = eqx.field(static=True)

    @property
    def position_sigma(self) -> Float[Array, "*epochs"]:
        """The formal 3D error."""
        return jnp.sqrt(jnp.trace(self.covariance[..., :3, :3], axis1=-2, axis2=-1))

    def __getitem__(self, index: Any) -> "Solution":
        """Some of the solutions that `vmap` stacked."""
        stacked = self.status.shape
        if not stacked:
            raise TypeError("only stacked solutions can be indexed")
        chosen = np.arange(math.prod(stacked)).reshape(stacked)[index]  # NumPy checks the range, which JAX does not
        return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[len(stacked) :])[chosen], self)

    def diagnose(self) -> list[str]:
        """What looks wrong with the run, and its likely cause. If the status is not OK, the first item says why."""
        if np.ndim(self.status):
            raise InputError("this solution holds several arcs", "Take one out with solution[i].")
        return diagnose(self)

    def to_xarray(self) -> Any:
        """The valid epochs as an `xarray.Dataset` by time and satellite, with units: what `solution.nc` holds."""
        return to_dataset(*solution_variables(self, self._layout))

    def __repr__(self) -> str:
        parts = [self.method + ", smoothed" * self.smoothed]
        if eqx.is_array(self.status) and not isinstance(self.status, jax.core.Tracer):
            valid, status = np.asarray(self.valid), np.asarray(self.status)
            parts += [f"{' x '.join(map(str, status.shape))} stacked"] * (status.ndim > 0)
            parts += [f"{valid.sum()} epochs", " and ".join(Status(each).name for each in np.unique(status))]
            if valid.any():
                sigma = np.sqrt(np.trace(np.asarray(self.covariance)[valid][:, :3, :3], axis1=1, axis2=2))
                parts.append(f"median formal error {np.median(sigma):.3g} m")
        return f"Solution({', '.join(parts)}; states: {', '.join(self.states)})"
