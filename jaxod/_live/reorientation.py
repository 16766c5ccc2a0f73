"""A new Earth orientation table in a running filter.

The filter's orbit is right in the ITRF. A new table moves the GCRF under it, by metres if the old one was weeks old.
"""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxod._earth.orientation import environment_at
from jaxod._filter.layout import ORBIT
from jaxod._gnss.preparation import Preparation
from jaxod._live.stepping import Progress

_ROUNDING = 1e-13  # rad


def orientation_in_use(preparation: Preparation, time: np.datetime64) -> Float[np.ndarray, "3 3"]:
    """The rotation into the ITRF at the latest time tag, if there is one."""
    return np.eye(3) if np.isnat(time) else np.asarray(environment_at(time, preparation.orientation).to_fixed)


def reoriented(
    preparation: Preparation, progress: Progress | None, time: np.datetime64, earlier: Float[np.ndarray, "3 3"]
) -> Progress | None:
    """Turn what was estimated under the `earlier` orientation into the GCRF of the preparation's table."""
    rotation = orientation_in_use(preparation, time).T @ earlier
    if np.abs(rotation - np.eye(3)).max() < _ROUNDING:
        return progress
    preparation.turn(rotation)
    if progress is None:
        return None
    turn = np.eye(len(progress.estimate.state))
    turn[ORBIT, ORBIT] = np.kron(np.eye(2), rotation)
    covariance = turn @ progress.estimate.covariance @ turn.T
    turned: dict[str, Any] = {"state": turn @ progress.estimate.state, "covariance": (covariance + covariance.T) / 2}
    return progress._replace(estimate=progress.estimate._replace(**turned))
