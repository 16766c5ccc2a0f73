"""The interface of a model of range errors."""

import abc
import dataclasses

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxod._component import State


@dataclasses.dataclass(frozen=True)
class RangeSource:
    """Where the ranges come from. A `RangeError` may choose its priors by it."""

    system: int  # the constellation asked about: 0 GPS, 1 Galileo, 2 BeiDou-3
    systems: tuple[str, ...]  # RINEX letters of all those in the arc
    step: float  # s
    single_frequency: bool
    precise: bool  # precise products, not the broadcast ephemeris
    clock_interval: Float[Array, ""]  # spacing of the precise clocks, s


class Link(eqx.Module):
    """The signal's path from one GNSS satellite to the receiver. Vectors are in the GCRF.

    Signal strength is in the file's own unit, as a rule dB-Hz. The last two fields turn with the satellite's attitude.
    By default they are those of a satellite that points nadir, with its antenna up and azimuth zero ahead.
    """

    direction: Float[Array, "3"]  # unit vector from the receiver to the GNSS satellite
    emitter_axes: Float[Array, "3 3"]  # rows: the GNSS satellite's radial, along-track and cross-track axis
    receiver_axes: Float[Array, "3 3"]  # the same for the receiver's orbit
    emitter_position: Float[Array, "3"]  # m
    to_fixed: Float[Array, "3 3"]  # rotates GCRF vectors into the ITRF
    sin_elevation: Float[Array, ""]  # above the antenna's plane
    system: Int[Array, ""]  # 0 GPS, 1 Galileo, 2 BeiDou-3
    prn: Int[Array, ""]
    signal_strength: Float[Array, "2"] = eqx.field(default_factory=lambda: jnp.zeros(2))  # of both bands; 0 if unknown
    single_frequency: bool = eqx.field(static=True, default=False)  # the code is plain, and the phase is GRAPHIC
    # Rows: the directions fixed to the body that are radial, along-track and cross-track in nominal flight.
    body_axes: Float[Array, "3 3"] = None  # type: ignore[assignment]
    # Rows: azimuth zero, azimuth 90 degrees and the boresight. They are ANTEX's north, east and up, so left-handed.
    antenna_axes: Float[Array, "3 3"] = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.body_axes is None:
            self.body_axes = self.receiver_axes
        if self.antenna_axes is None:
            up, ahead, left = (self.body_axes[..., row, :] for row in range(3))
            self.antenna_axes = jnp.stack([ahead, -left, up], axis=-2)


class RangeError(eqx.Module):
    """A part of the observed range that geometry and broadcast clocks do not explain."""

    def states(self, source: RangeSource) -> dict[str, State]:
        """The states that the filter estimates for this error, by name. The names must not depend on the system."""
        return {}

    @abc.abstractmethod
    def error(self, link: Link, states: dict[str, Float[Array, ""]]) -> Float[Array, "*kinds"]:
        """Metres added to the modelled range: one number for both observations, or two for code and phase."""

    def ephemeris_change(self, jump: Float[Array, "4"]) -> dict[str, Float[Array, ""] | None]:
        """What a new ephemeris record does to this satellite's states: a number is added, `None` restarts the state.

        `jump` is the old minus the new ephemeris in metres: radial, along-track, cross-track, clock.
        """
        return {}
