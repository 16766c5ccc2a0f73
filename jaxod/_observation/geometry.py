"""The geometric range with light time, receiver clock, antenna offset, Shapiro delay and wind-up."""

import dataclasses
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxod._arc import Epoch
from jaxod._component import parameter
from jaxod._constants import EARTH_GM, EARTH_RADIUS, SPEED_OF_LIGHT
from jaxod._earth.frames import orbit_axes
from jaxod._observation.error import Link
from jaxod._satellite import Satellite

# A ray that passes the ground this closely is bent by the air. One far below it points to a wrong ephemeris, which
# is for the screening to find.
_GRAZING = 100e3


class Antenna(eqx.Module):
    """The receiving antenna, on the body's axes that are radial, along-track and cross-track in nominal flight."""

    offset: Float[Array, "3"] = parameter(
        0.0,
        bounds=(-100.0, 100.0),
        unit="m",
        help="phase centre from the centre of mass",
        labels=("radial", "along", "cross"),
        scale=0.1,
    )
    _: dataclasses.KW_ONLY
    boresight: Float[Array, "3"]  # unit vector
    dipole: Float[Array, "3"]  # a unit vector at right angles to the boresight
    north: Float[Array, "3"]  # likewise: azimuth zero
    nominal_axes: Float[Array, "3 3"]  # rows: those three axes, in the frame that the attitude turns

    @classmethod
    def of(cls, craft: Satellite) -> "Antenna":
        # Not `north`: stored filter states count the wind-up from this direction.
        dipole = np.cross(craft.boresight, np.eye(3)[np.argmin(np.abs(craft.boresight))])
        vectors = (craft.antenna_offset, craft.boresight, dipole / np.linalg.norm(dipole), craft.antenna_axes()[0])
        offset, boresight, dipole, north, axes = jax.device_put([*map(np.array, vectors), craft.nominal_axes()])
        return cls(offset, boresight=boresight, dipole=dipole, north=north, nominal_axes=axes)

    def body_axes(self, orbit: Float[Array, "3 3"], attitude: Float[Array, "3 3"] | None) -> Float[Array, "3 3"]:
        """Its three axes in the GCRF. Where the attitude is not known, they are those of the `orbit`."""
        if attitude is None:
            return orbit
        turned = jnp.sum(self.nominal_axes[:, None, :] * attitude[None], axis=-1)
        return jnp.where(jnp.any(attitude != 0), turned, orbit)


class Geometry(NamedTuple):
    """One epoch's modelled ranges, channel by channel."""

    link: Link
    range: Float[Array, " channels"]  # with both clocks
    partials: Float[Array, "channels 8"]  # by position, velocity, clock and drift
    wind_up: Float[Array, " channels"]  # turns
    clear: Bool[Array, " channels"]  # the ray does not graze the atmosphere


def model_ranges(
    antenna: Antenna,
    state: Float[Array, "8"],
    derivatives: Float[Array, "3 3"],
    epoch: Epoch,
    last_wind_up: Float[Array, " channels"],
    single_frequency: bool = False,
) -> Geometry:
    """Model every channel from position, velocity, clock and drift at the grid epoch.

    The signals arrived at the time tag minus the clock's error, which need not be the grid epoch: `derivatives`, the
    acceleration and its rates, carry the receiver there.
    """
    clock = state[6] + state[7] * epoch.tag_offset
    delay = epoch.tag_offset - clock / SPEED_OF_LIGHT
    acceleration, jerk, snap = derivatives
    velocity = state[3:6] + delay * (acceleration + delay / 2 * (jerk + delay / 3 * snap))
    centre = state[:3] + delay * (state[3:6] + delay / 2 * (acceleration + delay / 3 * (jerk + delay / 4 * snap)))
    axes = orbit_axes(centre, velocity)
    body = antenna.body_axes(axes, epoch.attitude)
    offset, boresight, dipole, north = (
        jnp.sum(vector[:, None] * body, axis=0)
        for vector in (antenna.offset, antenna.boresight, antenna.dipole, antenna.north)
    )
    antenna_axes = jnp.stack([north, jnp.cross(north, boresight), boresight])
    receiver = centre + offset
    radius = _norm(receiver)

    def channel(
        position: Array,
        motion: Array,
        tabulated: Array,
        emitter_clock: Array,
        satellite: Array,
        strength: Array,
        last: Array,
    ) -> Geometry:
        # An empty channel gets a stand-in overhead, so that its arithmetic stays finite.
        position = jnp.where(satellite > 0, position, 4 * receiver)
        motion = jnp.where(satellite > 0, motion, velocity)
        # The light-time equation |gap - motion * t| = c t is a quadratic for an emitter in uniform motion.
        gap = position + motion * (delay - tabulated) - receiver
        closing, slowed = jnp.sum(gap * motion), SPEED_OF_LIGHT**2 - jnp.sum(motion**2)
        flight = (jnp.sqrt(closing**2 + slowed * jnp.sum(gap**2)) - closing) / slowed
        distance = SPEED_OF_LIGHT * flight
        direction = (gap - motion * flight) / distance
        radii = radius + _norm(position)
        shapiro = 2 * EARTH_GM / SPEED_OF_LIGHT**2 * jnp.log((radii + distance) / jnp.maximum(radii - distance, 1.0))

        by_clock = 1 - jnp.sum(direction * (motion - velocity)) / SPEED_OF_LIGHT
        partials = jnp.concatenate([-direction, -direction * delay, by_clock[None], by_clock[None] * epoch.tag_offset])
        emitter_axes = orbit_axes(position, motion)
        turns = _wind_up(direction, emitter_axes[0], epoch.environment.sun - position, boresight, dipole)
        rising = jnp.sum(direction * receiver)
        return Geometry(
            Link(
                direction,
                emitter_axes,
                axes,
                position,
                epoch.environment.to_fixed,
                jnp.sum(direction * boresight),
                satellite // 100,
                satellite % 100,
                strength,
                single_frequency,
                body,
                antenna_axes,
            ),
            distance + shapiro + clock - emitter_clock,
            partials,
            turns + jnp.round(last - turns),
            (rising > 0) | (jnp.abs(radius**2 - rising**2 - EARTH_RADIUS**2) > 2 * EARTH_RADIUS * _GRAZING),
        )

    emitters = (epoch.emitter_position, epoch.emitter_velocity, epoch.emit_offset, epoch.emitter_clock)
    return jax.vmap(channel)(
        *emitters, epoch.satellite, epoch.signal_strength, jnp.where(epoch.new_pass, 0.0, last_wind_up)
    )


def _wind_up(
    direction: Float[Array, "3"],
    emitter_up: Float[Array, "3"],
    to_sun: Float[Array, "3"],
    boresight: Float[Array, "3"],
    dipole: Float[Array, "3"],
) -> Float[Array, ""]:
    """The angle between the two effective dipoles in turns (Wu et al. 1993), the emitter in nominal yaw."""

    def effective(across: Array, normal: Array) -> Array:
        # x - k (k . x) + k x (normal x x), with k the direction of travel, written without cross products.
        return across * (1 + jnp.sum(direction * normal)) - (direction + normal) * jnp.sum(direction * across)

    sent = effective(to_sun - emitter_up * jnp.sum(to_sun * emitter_up), emitter_up)
    received = effective(dipole, boresight)
    return jnp.arctan2(-jnp.sum(direction * jnp.cross(sent, received)), jnp.sum(sent * received)) / (2 * jnp.pi)


def _norm(vector: Float[Array, "3"]) -> Float[Array, ""]:
    return jnp.sqrt(jnp.sum(vector**2))
