"""The CCSDS Attitude Ephemeris Message, versions 1 and 2, in key-value notation."""

import re
from collections.abc import Iterable

import numpy as np
from jaxtyping import Float

from jaxod._earth.celestial_frames import celestial_frame, rotation_to_gcrf
from jaxod._earth.orientation import environment_at
from jaxod._formats.attitude import Attitude, as_matrices, as_quaternions, is_rotation, merge_attitudes, tidy_attitude
from jaxod._formats.ccsds import LONGEST_TEXT, Segment, as_value, format_dates, is_earth_fixed, read_segments
from jaxod._formats.dates import Times
from jaxod._formats.free_format import REPAIR
from jaxod._formats.rinex_header import wrap_comments
from jaxod._formats.text import Text

# How many numbers a record of each type has. The quaternion comes first.
_TYPES = {"QUATERNION": 4, "QUATERNION/DERIVATIVE": 8, "QUATERNION/RATE": 7, "QUATERNION/ANGVEL": 7}
_BODY_FRAME = re.compile(r"SC_BODY.*|BODY.*|SRF|SBF")
_FRAMES = ("REF_FRAME_A", "REF_FRAME_B")


def parse_aem(text: Text) -> Attitude:
    segments = read_segments(text)
    parts = [_read_segment(segment) for segment in segments]
    bodies = [_body_and_space(segment)[0] for segment in segments]
    for segment, body in zip(segments, bodies, strict=True):
        if segment.value(body).upper() != segments[0].value(bodies[0]).upper():
            raise segment.error(body, "this segment is of another body frame than the first", "Keep those of one.")
    return merge_attitudes(parts)


def format_aem(attitude: Attitude, comments: Iterable[str] = ()) -> str:
    """Version 2.0, with one segment. Its date of creation is its first epoch, so that equal data give equal files."""
    epochs = format_dates(attitude.time)
    lines = [
        "CCSDS_AEM_VERS = 2.0",
        *(f"COMMENT {comment}" for comment in wrap_comments(comments, LONGEST_TEXT)),
        f"CREATION_DATE = {epochs[0]}",
        "ORIGINATOR = JAXOD",
        "",
        "META_START",
        f"OBJECT_NAME = {as_value(attitude.name)}",
        "OBJECT_ID = UNKNOWN",
        "CENTER_NAME = EARTH",
        "REF_FRAME_A = GCRF",
        "REF_FRAME_B = SC_BODY_1",
        "TIME_SYSTEM = GPS",
        f"START_TIME = {epochs[0]}",
        f"STOP_TIME = {epochs[-1]}",
        "ATTITUDE_TYPE = QUATERNION",
        "META_STOP",
        "",
        "DATA_START",
    ]
    for epoch, (w, x, y, z) in zip(epochs, attitude.quaternion.tolist(), strict=True):
        lines.append(f"{epoch} {x:.12f} {y:.12f} {z:.12f} {w:.12f}")
    return "\n".join([*lines, "DATA_STOP", ""])


def _read_segment(segment: Segment) -> Attitude:
    if (kind := segment.value("ATTITUDE_TYPE").upper()) not in _TYPES:
        raise segment.error("ATTITUDE_TYPE", f"an attitude of the type {kind} is not read", "Export it as QUATERNION.")
    time, numbers = segment.table(_TYPES[kind])
    # Version 1 must say both, and version 2 has fixed them.
    is_first_version = re.search(r"CCSDS_AEM_VERS\s*=\s*1", segment.text.content[:4096]) is not None
    order = segment.choice("QUATERNION_TYPE", ("FIRST", "LAST"), None if is_first_version else "LAST")
    direction = segment.choice("ATTITUDE_DIR", ("A2B", "B2A"), None if is_first_version else "A2B")
    quaternion = np.roll(numbers[:, :4], int(order == "LAST"), axis=1)
    if not (valid := is_rotation(quaternion)).all():
        raise segment.text.error("this is not a unit quaternion", REPAIR, segment.records[np.argmin(valid)][0])
    # The rotation that carries the axes of A into those of B gives a vector's components in A from those in B.
    body, space = _body_and_space(segment)
    rotation = as_matrices(quaternion)
    if (body == "REF_FRAME_B") != (direction == "A2B"):
        rotation = rotation.swapaxes(1, 2)
    in_gcrf = as_quaternions(_to_gcrf(segment.value(space), time) @ rotation)
    return tidy_attitude(time, in_gcrf, segment.value("OBJECT_NAME", ""), (str(segment.text.path),))


def _body_and_space(segment: Segment) -> tuple[str, str]:
    """The keywords of the two frames."""
    for body, space in (_FRAMES, _FRAMES[::-1]):
        frame = segment.value(space)
        if _BODY_FRAME.fullmatch(segment.value(body).upper()) and (celestial_frame(frame) or is_earth_fixed(frame)):
            return body, space
    cause = f"an attitude between {' and '.join(map(segment.value, _FRAMES))} is not read"
    raise segment.error(_FRAMES[0], cause, "Give SC_BODY against GCRF, ICRF, EME2000, MOD, TOD, TEME or ITRF.")


def _to_gcrf(frame: str, time: Times) -> Float[np.ndarray, "epochs 3 3"]:
    if inertial := celestial_frame(frame):
        return rotation_to_gcrf(inertial, time)
    return np.asarray(environment_at(time).to_fixed).swapaxes(1, 2)
