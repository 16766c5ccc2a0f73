"""The true ranges, written apart from the filter's model so that a mistake in either shows.

The filter solves the light time in closed form in the GCRF. Here it is iterated in the Earth-fixed frame.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from jaxod._constants import EARTH_GM, EARTH_ROTATION_RATE, SPEED_OF_LIGHT
from jaxod._gnss.antennas import nominal_axes
from jaxod._gnss.ephemeris import Ephemeris, nanoseconds
from jaxod._satellite import Satellite

Vectors = Float[np.ndarray, "rows 3"]

_TYPICAL_FLIGHT = 0.075  # s
_ITERATIONS = 3  # each gains five digits


class Pose(NamedTuple):
    """The receiving antenna. Vectors are Earth-fixed."""

    time: Shaped[np.ndarray, " rows"]  # GPS time of reception
    position: Vectors  # of the phase centre
    axes: Float[np.ndarray, "rows 3 3"]  # rows: two dipoles and the boresight, right-handed

    def select(self, index: np.ndarray) -> "Pose":
        return Pose(*(column[index] for column in self))


class Paths(NamedTuple):
    """Signals' ways from emitter to receiver; NaN where the emitter's truth is unknown."""

    range: Float[np.ndarray, " rows"]  # with the Shapiro delay, less the emitter's clock; m
    direction: Vectors  # toward the emitter
    wind_up: Float[np.ndarray, " rows"]  # cycles, within a half of zero


def nominal_body(centre: Vectors, velocity: Vectors) -> Float[np.ndarray, "rows 3 3"]:
    """Rows: up, ahead and left, from the Earth-fixed position and velocity of the centre of mass."""
    up = unit(centre)
    left = unit(np.cross(centre, velocity + np.cross([0.0, 0.0, EARTH_ROTATION_RATE], centre)))
    return np.stack([up, np.cross(left, up), left], axis=1)


def antenna_pose(
    craft: Satellite, time: Shaped[np.ndarray, " rows"], centre: Vectors, body: Float[np.ndarray, "rows 3 3"]
) -> Pose:
    """`body` is `nominal_body`, turned by any slew."""
    boresight = np.array(craft.boresight)
    dipole = unit(np.cross(np.eye(3)[np.argmin(np.abs(boresight))], boresight))
    mounting = np.stack([dipole, np.cross(boresight, dipole), boresight])
    return Pose(time, centre + np.array(craft.antenna_offset) @ body, mounting @ body)


def trace_paths(pose: Pose, satellite: Int[np.ndarray, " rows"], truth: Ephemeris) -> Paths:
    """Follow the signal of each row's `satellite` back from the receiver."""
    # Within the 20 ms by which a flight differs from the typical one, an emitter's path bends by 0.1 mm.
    emitter = truth.states(satellite, pose.time, -_TYPICAL_FLIGHT)
    flight = np.full(len(satellite), _TYPICAL_FLIGHT)
    for _ in range(_ITERATIONS):
        x, y, z = (emitter.position + emitter.velocity * (_TYPICAL_FLIGHT - flight)[:, None]).T
        # Sagnac: the axes have turned east since the signal left, so its origin lies further west in them.
        cosine, sine = np.cos(EARTH_ROTATION_RATE * flight), np.sin(EARTH_ROTATION_RATE * flight)
        origin = np.stack([cosine * x + sine * y, cosine * y - sine * x, z], axis=1)
        distance = np.linalg.norm(origin - pose.position, axis=1)
        flight = distance / SPEED_OF_LIGHT
    radii = np.linalg.norm(origin, axis=1) + np.linalg.norm(pose.position, axis=1)
    shapiro = 4 * EARTH_GM / SPEED_OF_LIGHT**2 * np.arctanh(distance / radii)
    direction = (origin - pose.position) / distance[:, None]
    emitter_axes = nominal_axes(origin, nanoseconds(pose.time), np.zeros(len(origin)))
    return Paths(distance + shapiro - emitter.clock, direction, _wind_up(-direction, emitter_axes, pose.axes))


def _wind_up(
    travel: Vectors, emitter_axes: Float[np.ndarray, "rows 3 3"], receiver_axes: Float[np.ndarray, "rows 3 3"]
) -> Float[np.ndarray, " rows"]:
    """The angle between the effective dipoles of a right-hand circular signal (Wu et al. 1993)."""

    def dipole(axes: Float[np.ndarray, "rows 3 3"], sign: int) -> Vectors:
        return axes[:, 0] - travel * dot(travel, axes[:, 0])[:, None] + sign * np.cross(travel, axes[:, 1])

    sent, received = dipole(emitter_axes, -1), dipole(receiver_axes, 1)
    return np.arctan2(dot(travel, np.cross(sent, received)), dot(sent, received)) / (2 * np.pi)


def dot(first: Float[np.ndarray, "*#rows 3"], second: Float[np.ndarray, "*#rows 3"]) -> Float[np.ndarray, "*rows"]:
    return np.einsum("...i,...i->...", first, second)


def unit(vectors: Float[np.ndarray, "*rows 3"]) -> Float[np.ndarray, "*rows 3"]:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
