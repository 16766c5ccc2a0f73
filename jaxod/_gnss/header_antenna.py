"""What the observations' header says of the antenna and its satellite, beside the satellite's own settings."""

import warnings
from typing import Any

import numpy as np

from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.observations import Observations
from jaxod._formats.reading import read_observations
from jaxod._formats.spacecraft import known_id
from jaxod._formats.toml import format_value
from jaxod._satellite import Satellite

# Differences up to these are not worth a warning: in m, and between unit vectors.
_SAME_PLACE, _SAME_DIRECTION = 0.01, 0.05


def read_with_antenna(sources: Any, craft: Satellite, *, has_attitude: bool) -> tuple[Observations, Satellite]:
    """The satellite's observations, and itself with their header's antenna if its settings describe none."""
    observations = read_observations(sources, craft.as_owner())
    return observations, _with_header_antenna(craft, observations, has_attitude)


def _with_header_antenna(craft: Satellite, observations: Observations, has_attitude: bool) -> Satellite:
    if observations.antenna is None or _has_antenna(craft):
        return craft
    adopted = craft.with_antenna_from(observations)
    if adopted.boresight[0] < -0.5 and not has_attitude:
        cause = "by the header's B.SIGHT the antenna faces the Earth, so the body does not fly as the satellite says"
        remedy = "Set the satellite's `nadir_body` and `forward_body`, or give the attitude."
        raise InputError(cause, remedy, ", ".join(observations.sources) or None)
    if adopted != craft:
        offset = ", ".join(f"{part:.3f}" for part in adopted.antenna_offset)
        _warn(observations, f"the antenna is the header's: {offset} m radial, along and cross in nominal flight.")
    return adopted


def warn_of_other_twin(craft: Satellite, observations: Observations) -> None:
    if len({craft.as_owner().known_id, known_id(observations.marker)} - {None}) > 1:
        _warn(observations, f"the observations are of {observations.marker}, but the satellite is {craft.name}.")


def warn_of_unused_records(craft: Satellite | None, observations: Observations) -> None:
    if (records := observations.antenna) is None:
        return
    own = craft or Satellite()
    offset = records.offset(to_phase_centre=own.antenna_file is None)
    if offset is None and records.reference_point is not None:
        _warn(observations, "the header places the antenna but not the centre of mass, so that record is not used.")
    _, _, up = axes = own.antenna_axes()
    compared = {
        "antenna_offset_body": (offset, own.antenna_offset, _SAME_PLACE),
        "boresight_body": (_unit(records.boresight), up, _SAME_DIRECTION),
        "antenna_north_body": (_unit(records.north) if own.antenna_file else None, axes[0], _SAME_DIRECTION),
    }
    keys = [
        f"{key} = {format_value(np.round(stated, 4))}"
        for key, (stated, used, tolerance) in compared.items()
        if stated is not None and np.linalg.norm(own.nominal_axes() @ stated - used) > tolerance
    ]
    if keys:
        remedy = "To use the header's, put that into the satellite's file, or call `Satellite.with_antenna_from`."
        _warn(observations, f"the header says {' and '.join(keys)}, but the satellite's own antenna applies. {remedy}")


def _has_antenna(craft: Satellite) -> bool:
    blank = Satellite()
    return any(getattr(craft, key) != getattr(blank, key) for key in ("antenna_offset", "boresight", "antenna_north"))


def _unit(vector: tuple[float, float, float] | None) -> np.ndarray | None:
    return None if vector is None else np.array(vector) / np.linalg.norm(vector)


def _warn(observations: Observations, message: str) -> None:
    warnings.warn(f"{', '.join(observations.sources) or 'Observations'}: {message}", JaxodWarning, stacklevel=3)
