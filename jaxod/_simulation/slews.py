"""The simulated satellite's attitude: nominal flight, from which it turns away and back again."""

import dataclasses
import math
import numbers
from typing import Any

import numpy as np
from jaxtyping import Float, Shaped

from jaxod._analysis.comparison import reference_at
from jaxod._earth.orientation import environment_at
from jaxod._exceptions import InputError
from jaxod._formats.attitude import Attitude, as_quaternions
from jaxod._formats.orbits import Orbits
from jaxod._satellite import Satellite
from jaxod._simulation.ranges import nominal_body
from jaxod._simulation.sky import covering_grid

# The rows of `nominal_body` that they turn about.
_AXES = {"yaw": 0, "roll": 1, "pitch": 2}
_RECORD_INTERVAL = 5.0  # s


@dataclasses.dataclass(frozen=True)
class Slew:
    """In the middle of every `period` from `start` on, the satellite turns by `angle`, holds it, and turns back."""

    angle: float  # rad, right-handed about the radial, along-track or cross-track direction
    axis: str
    start: np.datetime64
    period: float = 7200.0  # s
    turning_time: float = 180.0
    holding_time: float = 600.0

    def __post_init__(self) -> None:
        angle: Any = self.angle
        if isinstance(angle, bool) or not isinstance(angle, numbers.Real) or not abs(float(angle)) <= math.pi:
            raise InputError(f"slew={angle!r} is not an angle within half a turn", "Give it in radians.")
        if not isinstance(self.axis, str) or self.axis not in _AXES:
            raise InputError(f"slew_axis={self.axis!r} is not understood", f"Choose from: {', '.join(_AXES)}.")

    def turns(self, time: Shaped[np.ndarray, " epochs"]) -> Float[np.ndarray, "epochs 3 3"]:
        """Rows: the turned axes, on the nominal ones."""
        from_middle = np.abs((time - self.start) / np.timedelta64(1, "s") % self.period - self.period / 2)
        share = np.clip(1 - (from_middle - self.holding_time / 2) / self.turning_time, 0, 1)
        angle = self.angle * np.sin(np.pi / 2 * share) ** 2
        first, second = (_AXES[self.axis] + 1) % 3, (_AXES[self.axis] + 2) % 3
        turns = np.tile(np.eye(3), (len(time), 1, 1))
        turns[:, first, first] = turns[:, second, second] = np.cos(angle)
        turns[:, first, second], turns[:, second, first] = np.sin(angle), -np.sin(angle)
        return turns

    def attitude(self, craft: Satellite, flight: Orbits, observed: Shaped[np.ndarray, " epochs"]) -> Attitude:
        """What a faultless star camera records while the receiver observes."""
        time = covering_grid(observed, _RECORD_INTERVAL, 0)
        body = self.turns(time) @ nominal_body(*reference_at(flight, time)) @ np.asarray(environment_at(time).to_fixed)
        known = np.isfinite(body).all(axis=(1, 2))
        return Attitude(time[known], as_quaternions(body[known].swapaxes(1, 2) @ craft.nominal_axes()), craft.name)
