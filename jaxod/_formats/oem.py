"""The CCSDS Orbit Ephemeris Message, version 2.0 (CCSDS 502.0-B-2), in key-value notation."""

import datetime
from collections.abc import Iterable

import numpy as np
from jaxtyping import Float, Shaped

from jaxod._exceptions import InputError
from jaxod._formats.rinex_header import plain_ascii, wrap_comments

_KILOMETRE = 1e3
_LONGEST_TEXT = 200  # with its keyword, within the 254 characters that a line may have
_INTERPOLATION_DEGREE = 7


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
    whole_microseconds = not np.any(time.astype("datetime64[ns]").astype(np.int64) % 1000)
    epochs = np.datetime_as_string(time, "us" if whole_microseconds else "ns")
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        *(f"COMMENT {comment}" for comment in wrap_comments(comments, _LONGEST_TEXT)),
        f"CREATION_DATE = {datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = JAXOD",
        "",
        "META_START",
        f"OBJECT_NAME = {_as_value(name)}",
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


def _as_value(text: str) -> str:
    """Readers split a line at its equals sign, and take what stands in square brackets for a unit."""
    words = plain_ascii(text).translate(str.maketrans("=[]", "-()")).split()
    return " ".join(words)[:_LONGEST_TEXT].rstrip() or "UNKNOWN"
