"""The CCSDS Orbit Ephemeris Message in key-value notation. Version 2.0 (CCSDS 502.0-B-2) is written."""

import datetime
from collections.abc import Iterable

import numpy as np
from jaxtyping import Float, Shaped

from jaxod._earth.celestial_frames import celestial_frame
from jaxod._exceptions import InputError
from jaxod._formats.ccsds import LONGEST_TEXT, Segment, as_value, format_dates, is_earth_fixed, read_segments
from jaxod._formats.orbits import Orbits, one_orbit
from jaxod._formats.rinex_header import wrap_comments
from jaxod._formats.text import Text

_KILOMETRE = 1e3
_INTERPOLATION_DEGREE = 7


def parse_oem(text: Text) -> list[Orbits]:
    """Each segment in its own frame, without the records that it gives outside its useable span."""
    return [_read_segment(segment) for segment in read_segments(text)]


def _read_segment(segment: Segment) -> Orbits:
    if (centre := segment.value("CENTER_NAME")).upper() != "EARTH":
        raise segment.error("CENTER_NAME", f"this orbit's centre is {centre}, not the Earth", "Give an Earth orbit.")
    frame = segment.value("REF_FRAME")
    # With an epoch of its own, a frame "of date" does not move.
    if not (celestial_frame(frame) or is_earth_fixed(frame)) or (
        celestial_frame(frame) in ("MOD", "TOD", "TEME") and "REF_FRAME_EPOCH" in segment.keywords
    ):
        remedy = "Use GCRF, ICRF, EME2000 or ITRF; or MOD, TOD or TEME without a REF_FRAME_EPOCH."
        raise segment.error("REF_FRAME", f"an orbit in the frame {frame} is not read", remedy)
    time, state = segment.table(6, 9)
    useable = ~((time < segment.date("USEABLE_START_TIME")) | (time > segment.date("USEABLE_STOP_TIME")))
    if not useable.any():
        raise segment.error("USEABLE_START_TIME", "no record lies in the useable span", "Check its dates.")
    name, source = segment.value("OBJECT_NAME", ""), str(segment.text.path)
    return one_orbit(name, time[useable], state[useable] * _KILOMETRE, frame, source)


def format_oem(
    name: str,
    time: Shaped[np.ndarray, " epochs"],
    state: Float[np.ndarray, "epochs 6"],
    covariance: Float[np.ndarray, "epochs 6 6"],
    comments: Iterable[str] = (),
) -> str:
    """One segment of GCRF positions and velocities with their covariances, given in SI units at GPS times."""
    if not len(time) or not (np.isfinite(state).all() and np.isfinite(covariance).all()):
        raise InputError("an OEM cannot hold an orbit that is empty or not finite", "Check the run's status.")
    epochs = format_dates(time)
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        *(f"COMMENT {comment}" for comment in wrap_comments(comments, LONGEST_TEXT)),
        f"CREATION_DATE = {datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = JAXOD",
        "",
        "META_START",
        f"OBJECT_NAME = {as_value(name)}",
        "OBJECT_ID = UNKNOWN",
        "CENTER_NAME = EARTH",
        "REF_FRAME = GCRF",
        "TIME_SYSTEM = GPS",
        f"START_TIME = {epochs[0]}",
        f"STOP_TIME = {epochs[-1]}",
    ]
    if len(time) > _INTERPOLATION_DEGREE:
        lines += ["INTERPOLATION = LAGRANGE", f"INTERPOLATION_DEGREE = {_INTERPOLATION_DEGREE}"]
    lines += ["META_STOP", ""]
    for epoch, (x, y, z, *velocity) in zip(epochs, (state / _KILOMETRE).tolist(), strict=True):
        lines.append(f"{epoch} {x:.9f} {y:.9f} {z:.9f} " + " ".join(f"{part:.12f}" for part in velocity))
    lines += ["", "COVARIANCE_START"]
    for epoch, matrix in zip(epochs, (covariance / _KILOMETRE**2).tolist(), strict=True):
        lines.append(f"EPOCH = {epoch}")
        lines += [" ".join(f"{entry:.12e}" for entry in row[: index + 1]) for index, row in enumerate(matrix)]
    return "\n".join([*lines, "COVARIANCE_STOP", ""])
