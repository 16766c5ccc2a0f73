"""The observation equations, linearised at a state."""

import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxod._arc import Epoch
from jaxod._component import require_shape
from jaxod._filter.configuration import Configuration
from jaxod._filter.layout import KINEMATIC, Block, Layout
from jaxod._filter.tracking import Tracking
from jaxod._kalman.steps import transposed
from jaxod._observation.error import Link
from jaxod._observation.geometry import Geometry, model_ranges


class Partials(NamedTuple):
    """The design matrix without its zeros."""

    kinematic: Float[Array, "channels 8"]
    errors: Float[Array, "kinds channels blocks"]

    def design(self, layout: Layout, tracking: Tracking) -> Float[Array, "rows states"]:
        blocks, selectors = layout.error_blocks, _selectors(tracking)
        by_core = jnp.pad(self.kinematic, ((0, 0), (0, layout.core - KINEMATIC)))
        columns = [jnp.broadcast_to(by_core, (layout.kinds, *by_core.shape))]
        for per, run in itertools.groupby(range(len(blocks)), lambda index: blocks[index].per):
            indices = list(run)
            part = self.errors[..., indices[0] : indices[-1] + 1, None] * selectors[per][None, :, None]
            columns.append(part.reshape(layout.kinds, layout.channels, -1))
        return jnp.concatenate(columns, axis=-1).reshape(-1, layout.size)

    def times(
        self, layout: Layout, tracking: Tracking, matrix: Float[Array, "states columns"]
    ) -> Float[Array, "rows columns"]:
        """`design @ matrix`. Most states are per satellite, and a row of the design touches only those of its own."""
        design = self.design(layout, tracking)
        own = {index: block for index, block in enumerate(layout.error_blocks) if block.per == "satellite"}
        if not own:
            return design @ matrix

        def sparse() -> Array:
            shared = np.r_[tuple(block.span for block in layout.blocks if block.per != "satellite")]
            total = (transposed(design.T[shared]) @ matrix[shared]).reshape(layout.kinds, layout.channels, -1)
            partials, slot = self.errors * (tracking.slot >= 0)[None, :, None], jnp.maximum(tracking.slot, 0)
            for index, block in own.items():
                rows = matrix.at[block.start + slot].get(mode="promise_in_bounds")
                total += partials[..., index, None] * rows[None]
            return total.reshape(len(design), -1)

        return jax.lax.platform_dependent(cpu=sparse, default=lambda: design @ matrix)


class Measurement(NamedTuple):
    """Along `kinds` come the code and, if the model uses it, the phase. Rows are those two axes flattened."""

    innovation: Float[Array, "kinds channels"]  # observed minus modelled; 0 where absent
    partials: Partials
    variance: Float[Array, "kinds channels"]  # before adaptive noise scales it
    present: Bool[Array, "kinds channels"]
    geometry: Geometry


def measure(
    configuration: Configuration,
    state: Float[Array, " states"],
    derivatives: Float[Array, "3 3"],
    epoch: Epoch,
    last_wind_up: Float[Array, " channels"],
) -> Measurement:
    model, layout = configuration.model, configuration.layout
    kinds = layout.kinds
    geometry = _linearised_ranges(configuration, state[:KINEMATIC], derivatives, epoch, last_wind_up)
    blocks = layout.error_blocks

    def in_channels(block: Block) -> Float[Array, " channels"]:
        if block.per == "satellite":
            return of_satellites(state, block, epoch.slot)
        return jnp.broadcast_to(state[block.span], layout.channels)

    def errors(values: Float[Array, " blocks"], link: Link) -> tuple[Array, Array]:
        total = jnp.zeros(2)
        for key, error in sorted(model.errors.items()):
            value = error.error(link, {b.name: values[index] for index, b in enumerate(blocks) if b.owner == key})
            total = total + require_shape(key, "its range error", value, (), (2,), (1,))
        return total[:kinds], total[:kinds]

    values = jnp.stack(list(map(in_channels, blocks)), axis=1) if blocks else jnp.zeros((layout.channels, 0))
    partials, error = jax.vmap(jax.jacfwd(errors, has_aux=True), out_axes=1)(values, geometry.link)
    partials = jax.lax.optimization_barrier(partials)  # or XLA works them out again in each product with the design
    observed = jnp.stack([epoch.code, epoch.phase - epoch.wind_up_length * geometry.wind_up])[:kinds]
    present = jnp.stack([epoch.has_code, epoch.has_phase])[:kinds] & ((epoch.slot >= 0) & epoch.running)[None]

    def variances(link: Link) -> Array:
        return require_shape("noise", "the variances of code and phase", model.noise.variances(link), (2,))[:kinds]

    innovation = jnp.where(present, observed - geometry.range[None] - error, 0.0)
    variance = jax.vmap(variances, out_axes=1)(geometry.link)
    return Measurement(innovation, Partials(geometry.partials, partials), variance, present, geometry)


def of_satellites(
    values: Float[Array, " states"], block: Block, slot: Int[Array, " channels"]
) -> Float[Array, " channels"]:
    """Each channel's element of a state per satellite; zero in an empty channel."""
    return jnp.where(
        slot >= 0, values.at[block.start + slot].get(mode="promise_in_bounds", wrap_negative_indices=False), 0.0
    )


def _selectors(tracking: Tracking) -> dict[str, Bool[Array, "channels _"]]:
    """Which element of each kind of state belongs to which channel."""
    return {
        "receiver": jnp.ones((tracking.channels, 1), bool),
        "pass": jnp.asarray(np.eye(tracking.channels, dtype=bool)),
        "satellite": tracking.slot_matrix,
    }


def _linearised_ranges(
    configuration: Configuration,
    state: Float[Array, "8"],
    derivatives: Float[Array, "3 3"],
    epoch: Epoch,
    last_wind_up: Float[Array, " channels"],
) -> Geometry:
    """Only the ranges have a derivative. A metre turns a line of sight by 5e-8 rad, which no gradient needs."""
    fixed = jax.lax.stop_gradient(state)
    antenna, single_frequency = configuration.model.antenna, configuration.setup.single_frequency
    geometry = model_ranges(antenna, fixed, jax.lax.stop_gradient(derivatives), epoch, last_wind_up, single_frequency)
    still = jax.lax.stop_gradient(geometry)
    return still._replace(range=geometry.range + jnp.sum(still.partials * (state - fixed)[None], axis=1))
