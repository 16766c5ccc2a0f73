"""An orbit file against itself: its frame against its motion, and its velocities against its positions."""

import warnings
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from jaxod._constants import EARTH_GM, EARTH_RADIUS, EARTH_ROTATION_RATE
from jaxod._earth.celestial_frames import celestial_frame, rotation_to_gcrf
from jaxod._earth.frames import to_fixed
from jaxod._earth.orientation import environment_at
from jaxod._earth.orientation_error import prediction_notice
from jaxod._exceptions import JaxodWarning
from jaxod._formats.dates import SECOND
from jaxod._formats.orbits import Orbits

Vectors = Float[np.ndarray, "epochs satellites 3"]

TURNED_FRAME = "ITRF (from"  # how the frame of an orbit that was inertial begins

_SPIN = np.array([0.0, 0.0, EARTH_ROTATION_RATE])
_NODES = 7
# Records that are further apart than this, in radians of the orbit, tell too little of its derivatives.
_WIDEST_ANGLE = 0.4
# Positions that miss the central force by a larger share follow no orbit, and prove nothing.
_FREE_FALL = 0.05
# A frame is told by the motion only if the other one misses the central force by so many times more.
_CLEAR_RATIO = 10.0
# How far a filter's corrections move a position between two records, m.
_POSITION_JUMP = 5.0
# Shares of the speed by which most velocities, and any one of them, may differ from the positions' rate.
_USUAL_MISFIT, _LARGEST_MISFIT = 1e-4, 0.05
_UNIT_FACTORS = (1e-4, 1e-3, 1e-2, 0.1, 10.0, 100.0, 1e3, 1e4)


def checked_orbits(orbits: Orbits) -> Orbits:
    """What one file gave, in the frame that it names, as Earth-fixed orbits. Each repair gets a warning."""
    rate, angle = _rate(orbits, orbits.position), _angle_between_records(orbits)
    misfits = _force_misfits(orbits, rate)
    judged = (angle < _WIDEST_ANGLE) & (misfits.min(axis=0) < _FREE_FALL)
    frame = _true_frame(orbits, misfits[:, judged])
    orbits = replace(orbits, velocity=_true_velocity(orbits, rate, angle, judged))
    return replace(orbits, frame="ITRF") if frame is None and celestial_frame(orbits.frame) else _fixed(orbits, frame)


def _force_misfits(orbits: Orbits, rate: Vectors) -> Float[np.ndarray, "2 epochs satellites"]:
    """The share of the central force by which the motion departs from it, if the axes are inertial and if they turn."""
    radius = np.maximum(np.linalg.norm(orbits.position, axis=-1), EARTH_RADIUS)
    unexplained = _rate(orbits, rate) + EARTH_GM * orbits.position / radius[..., None] ** 3
    turning = np.cross(_SPIN, 2 * rate + np.cross(_SPIN, orbits.position))
    return np.linalg.norm([unexplained, unexplained + turning], axis=-1) * radius**2 / EARTH_GM


def _true_frame(orbits: Orbits, misfits: Float[np.ndarray, "2 records"]) -> str | None:
    """The inertial frame of the positions, or None if they are Earth-fixed."""
    named = celestial_frame(orbits.frame)
    if not misfits.size:
        return named
    as_inertial, as_fixed = np.median(misfits, axis=1)
    if named and as_inertial > _CLEAR_RATIO * as_fixed:
        _warn(orbits, f"the file names the inertial frame {orbits.frame}, but its orbit is Earth-fixed, and read so.")
        return None
    if not named and as_fixed > _CLEAR_RATIO * as_inertial:
        _warn(
            orbits,
            f"the file names the frame {orbits.frame!r}, but its orbit is inertial. The GCRF is assumed: EME2000 is "
            "up to 0.8 m from it in low orbit, and a frame of date kilometres.",
        )
        return "GCRF"
    return named


def _true_velocity(
    orbits: Orbits,
    rate: Vectors,
    angle: Float[np.ndarray, "epochs satellites"],
    judged: Bool[np.ndarray, "epochs satellites"],
) -> Vectors | None:
    """The file's velocities, in another unit if that makes them fit; or None, so that the positions give them."""
    if orbits.velocity is None:
        return None
    judged = judged & np.isfinite(orbits.velocity).all(axis=-1)
    if not judged.any():
        return orbits.velocity
    given, rate = orbits.velocity[judged], rate[judged]
    speed = np.sqrt(EARTH_GM / np.maximum(np.linalg.norm(orbits.position[judged], axis=-1), EARTH_RADIUS))
    truncation = angle[judged] ** (min(_NODES, len(orbits.time)) - 1) * speed
    margin = truncation + _POSITION_JUMP / np.median(np.diff(orbits.time) / SECOND)

    def excess(factor: float) -> Float[np.ndarray, " judged"]:
        return (np.linalg.norm(factor * given - rate, axis=-1) - margin) / speed

    factor = next((each for each in (1.0, *_UNIT_FACTORS) if np.median(excess(each)) < _USUAL_MISFIT), None)
    if factor is None:
        misfit = np.median(np.linalg.norm(given - rate, axis=-1))
        _warn(orbits, f"the velocities are {misfit:.4g} m/s off the rate of the positions, which is used instead.")
        return None
    if factor != 1:
        _warn(orbits, f"the velocities are in a wrong unit. They are multiplied by {factor:g}, to fit the positions.")
    wild = np.zeros_like(judged)
    wild[judged] = excess(factor) > _LARGEST_MISFIT
    if wild.any():
        first = np.datetime_as_string(orbits.time[wild.any(axis=1)][0], "s")
        _warn(orbits, f"{wild.sum()} velocities contradict the positions and are left out, first at {first}.")
    return np.where(wild[..., None], np.nan, factor * orbits.velocity)


def _fixed(orbits: Orbits, frame: str | None) -> Orbits:
    if frame is None:
        return orbits
    environment = environment_at(orbits.time[:, None])
    if notice := prediction_notice(environment, np.nanmax(np.linalg.norm(orbits.position, axis=-1), initial=0.0)):
        _warn(orbits, f"the orbit is inertial, and is turned into the ITRF. {notice} Upgrade astropy-iers-data.")
    rotation = rotation_to_gcrf(frame, orbits.time)
    position, velocity = (np.einsum("eij,esj->esi", rotation, each) for each in orbits.as_table()[2][:2])
    position, velocity = to_fixed(environment, position, velocity)
    known_velocity = None if orbits.velocity is None else velocity
    return replace(orbits, position=position, velocity=known_velocity, frame=f"{TURNED_FRAME} {frame})")


def _rate(orbits: Orbits, values: Vectors) -> Vectors:
    """The derivative of the polynomial through the nearest records, at each record; NaN beside a missing one."""
    seconds = (orbits.time - orbits.time[0]) / SECOND
    if len(seconds) < 2:
        return np.full_like(values, np.nan)
    window = _windows(len(seconds))
    nodes = seconds[window] - seconds[:, None]
    own = nodes == 0
    # Lagrange's barycentric weights give the row of the differentiation matrix.
    products = np.prod(nodes[:, :, None] - nodes[:, None, :] + np.eye(window.shape[1]), axis=-1)
    weights = np.where(own, 0.0, -products[own][:, None] / products / (nodes + own))
    rate = np.zeros_like(values)
    for weight, node in zip(weights.T, window.T, strict=True):
        rate += weight[:, None, None] * (values[node] - values)
    return rate


def _angle_between_records(orbits: Orbits) -> Float[np.ndarray, "epochs satellites"]:
    """What a circular orbit at each position covers in the longest interval nearby."""
    intervals = np.diff(orbits.time[_windows(len(orbits.time))], axis=1) / SECOND
    radius = np.maximum(np.linalg.norm(orbits.position, axis=-1), EARTH_RADIUS)
    return intervals.max(axis=1, initial=0.0)[:, None] * np.sqrt(EARTH_GM / radius**3)


def _windows(epochs: int) -> np.ndarray:
    nodes = min(_NODES, epochs)
    return np.clip(np.arange(epochs) - nodes // 2, 0, epochs - nodes)[:, None] + np.arange(nodes)


def _warn(orbits: Orbits, message: str) -> None:
    warnings.warn(f"{', '.join(orbits.sources)}: {message}", JaxodWarning, stacklevel=2)
