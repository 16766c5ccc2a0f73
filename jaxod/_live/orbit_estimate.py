"""What the navigator answers with."""

import dataclasses

import numpy as np
from jaxtyping import ArrayLike, Float

from jaxod._earth.environment import Environment
from jaxod._earth.frames import to_fixed
from jaxod._earth.orientation_error import orbit_covariances, table_date
from jaxod._filter.flags import Status


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OrbitEstimate:
    """The centre of mass at one time, in SI units. Made by `Navigator`.

    Attributes:
        time: GPS time.
        position: In the GCRF.
        velocity: In the GCRF.
        covariance: Of those two, with the error of a predicted Earth orientation.
        position_fixed: In the ITRF.
        velocity_fixed: In the ITRF.
        covariance_fixed: Of those two.
        earth_orientation_date: The last day that the Earth orientation table has measured.
        status: At the latest filter epoch: `OK`; `NO_DATA` if it used no observation; `DIVERGED` while orbit and
            observations keep disagreeing; `BAD_TIME_TAGS` while the tags disagree with the ranges;
            `NOT_FINITE` if the filter has broken down.
        satellites: Those that the latest filter epoch used.
    """

    time: np.datetime64
    position: Float[np.ndarray, "3"]
    velocity: Float[np.ndarray, "3"]
    covariance: Float[np.ndarray, "6 6"]
    position_fixed: Float[np.ndarray, "3"]
    velocity_fixed: Float[np.ndarray, "3"]
    covariance_fixed: Float[np.ndarray, "6 6"]
    earth_orientation_date: np.datetime64
    status: Status
    satellites: tuple[str, ...]

    @property
    def position_sigma(self) -> float:
        """The formal 3D error."""
        variance = np.trace(self.covariance[:3, :3])
        return float(np.sqrt(variance)) if variance >= 0 else np.nan

    def __repr__(self) -> str:
        time = str(np.datetime_as_string(self.time, "ms")).removesuffix(".000")
        error = f"formal error {self.position_sigma:.3g} m"
        return f"OrbitEstimate({time}, {self.status.name}, {len(self.satellites)} satellites, {error})"


def orbit_estimate(
    time: np.datetime64,
    environment: Environment,
    orbit: Float[ArrayLike, "6"],
    covariance: Float[ArrayLike, "6 6"],
    status: Status,
    satellites: tuple[str, ...],
) -> OrbitEstimate:
    """With arrays of its own, so that a caller who changes them does not change the filter."""
    position, velocity = np.array(orbit).reshape(2, 3)
    position_fixed, velocity_fixed = to_fixed(environment, position, velocity)
    inertial, fixed = orbit_covariances(environment, np.asarray(orbit), np.asarray(covariance))
    return OrbitEstimate(
        time=time,
        position=position,
        velocity=velocity,
        covariance=inertial,
        position_fixed=position_fixed,
        velocity_fixed=velocity_fixed,
        covariance_fixed=fixed,
        earth_orientation_date=table_date(environment.measured_until),
        status=status,
        satellites=satellites,
    )
