"""The state that the filter starts from: an orbit through the first few point fixes."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float, Int, Shaped

from jaxod._constants import EARTH_GM, EARTH_J2, EARTH_RADIUS, SPEED_OF_LIGHT
from jaxod._exceptions import InputError
from jaxod._gnss.ephemeris import SECOND
from jaxod._gnss.point_fix import PointFix

_FIX = np.dtype(
    [
        ("time", np.int64),  # of the grid epoch, ns
        ("offset", float),  # GPS time of reception minus `time`, s
        ("position", float, 3),
        ("clock", float),
        ("covariance", float, (3, 3)),
    ]
)

_WINDOWS = (3, 4, 6, 9, 14)  # numbers of latest fixes to try
_CLOSEST_FIXES = 10 * SECOND  # closer ones say little about the velocity
_OLDEST_FIX = 1300 * SECOND
_GOALS = np.array([20.0, 0.15])  # 3D sigmas of position and velocity, m and m/s
_NEARLY_LINEAR = 1000  # nudges: a correction below 1 km and 1 m/s needs no further iteration
_LARGEST_MISFIT = 9.0  # chi-square for each degree of freedom
_UNMODELLED_ACCELERATION = 1e-4  # m/s^2: the field beyond J2
_LONGEST_SUBSTEP = 30.0  # s
_LOWEST_ORBIT = EARTH_RADIUS + 80e3  # m
_TRIES_PER_LENIENCY, _MOST_LENIENT = 15, 8
_FIXES_ON_GROUND = 10  # in a row, before the receiver is believed to be there


@dataclass
class FirstFixSearch:
    """Collects point fixes until the latest ones lie on one orbit and determine it well enough."""

    fixes: Shaped[np.ndarray, " fixes"] = field(default_factory=lambda: np.zeros(0, _FIX))
    last_try: Int[np.ndarray, ""] = field(default_factory=lambda: np.array(0))
    tries: Int[np.ndarray, ""] = field(default_factory=lambda: np.array(0))
    on_ground: Int[np.ndarray, ""] = field(default_factory=lambda: np.array(0))
    # Position, velocity, clock and drift at the grid epoch of the last fix; empty until found.
    state: Float[np.ndarray, " eight"] = field(default_factory=lambda: np.zeros(0))

    @property
    def found(self) -> bool:
        return len(self.state) > 0

    @property
    def leniency(self) -> int:
        """A factor on the code's expected error and on the goals. It grows, so that a noisy receiver starts too."""
        return min(2 ** (int(self.tries) // _TRIES_PER_LENIENCY), _MOST_LENIENT)

    def take_turn(self, time: int) -> bool:
        """Whether a point fix is to be tried at `time` (ns)."""
        due = time - int(self.last_try) >= _CLOSEST_FIXES
        if due:
            self.last_try, self.tries = np.array(time), np.array(self.tries + 1)
        return due

    def turn(self, rotation: Float[np.ndarray, "3 3"]) -> None:
        self.fixes["position"] = self.fixes["position"] @ rotation.T
        self.state[:6] = (self.state[:6].reshape(-1, 3) @ rotation.T).ravel()

    def add(self, time: int, tag_offset: float, fix: PointFix) -> None:
        """Take the inertial `fix` of the grid epoch `time` (ns), and try for an orbit."""
        if np.linalg.norm(fix.position) < _LOWEST_ORBIT:
            self.on_ground = np.array(self.on_ground + 1)
            if self.on_ground >= _FIXES_ON_GROUND:
                raise InputError(
                    "the receiver is on or near the ground, not in orbit",
                    "Give the observations of a receiver on board a satellite.",
                )
            return
        latest = np.array([(time, tag_offset - fix.clock / SPEED_OF_LIGHT, *fix)], _FIX)
        recent = self.fixes[time - self.fixes["time"] <= _OLDEST_FIX]
        self.fixes, self.on_ground = np.concatenate([recent, latest])[-_WINDOWS[-1] :], np.array(0)
        for count in sorted({min(size, len(self.fixes)) for size in _WINDOWS if len(self.fixes) >= _WINDOWS[0]}):
            fixes = self.fixes[-count:]
            seconds = (fixes["time"] - time) / SECOND + fixes["offset"]
            if np.any(np.diff(seconds) <= 0):
                return
            orbit = _fit_orbit(seconds, fixes["position"], fixes["covariance"], self.leniency)
            if orbit is not None:
                self.state = np.concatenate([orbit, _fit_clock(seconds, fixes["clock"])])
                return


def _fit_clock(seconds: Float[np.ndarray, " fixes"], clock: Float[np.ndarray, " fixes"]) -> Float[np.ndarray, "2"]:
    """Clock and drift at second 0. A jump shows as a steep slope, so of two middle slopes the gentler is taken."""
    slopes = np.diff(clock) / np.diff(seconds)
    drift = slopes[np.argsort(np.abs(slopes))[(len(slopes) - 1) // 2]]
    return np.array([clock[-1] - drift * seconds[-1], drift])


def _fit_orbit(
    seconds: Float[np.ndarray, " fixes"],
    position: Float[np.ndarray, "fixes 3"],
    covariance: Float[np.ndarray, "fixes 3 3"],
    leniency: float,
) -> Float[np.ndarray, "6"] | None:
    """Position and velocity at second 0, if the fixes fit one orbit and determine it to the goals."""
    model_error = _UNMODELLED_ACCELERATION * (seconds - seconds.mean()) ** 2 / 2
    whiten = np.linalg.inv(np.linalg.cholesky(covariance + model_error[:, None, None] ** 2 * np.eye(3)))
    interval = seconds[-1] - seconds[-2]
    velocity = (position[-1] - position[-2]) / interval + _gravity(position[-1]) * interval / 2
    state = _propagate(np.concatenate([position[-1], velocity]), -seconds[-1])
    nudges = np.array([1.0, 1.0, 1.0, 1e-3, 1e-3, 1e-3])
    for _ in range(4):
        states, tracks = state + np.vstack([np.zeros(6), np.diag(nudges)]), []
        for duration in np.diff(seconds[::-1], prepend=0.0):
            states = _propagate(states, duration)
            tracks.append(states[:, :3].T)
        track = np.array(tracks[::-1])
        design = (whiten @ ((track[..., 1:] - track[..., :1]) / nudges)).reshape(-1, 6)
        residual = (whiten @ (position[..., None] - track[..., :1])).ravel()
        unit_covariance = np.linalg.pinv(design.T @ design, hermitian=True)
        # By how much the variances could grow and still meet the goals.
        headroom = np.min((leniency * _GOALS) ** 2 / np.diag(unit_covariance).reshape(2, 3).sum(axis=1))
        if headroom < 1:
            return None
        correction = unit_covariance @ design.T @ residual
        state = state + correction
        if np.abs(correction / nudges).max() < _NEARLY_LINEAR:
            break
    misfit = np.sum((residual - design @ correction) ** 2) / (len(residual) - 6)
    return state if misfit <= min(_LARGEST_MISFIT, headroom) else None


def _gravity(position: Float[np.ndarray, "*states 3"]) -> Float[np.ndarray, "*states 3"]:
    """Point mass and J2, about the inertial z axis."""
    radius = np.linalg.norm(position, axis=-1, keepdims=True)
    oblateness = 1.5 * EARTH_J2 * (EARTH_RADIUS / radius) ** 2
    shape = np.array([1.0, 1.0, 3.0]) - 5 * (position[..., 2:] / radius) ** 2
    return -EARTH_GM * position / radius**3 * (1 + oblateness * shape)


def _propagate(state: Float[np.ndarray, "*states 6"], duration: float) -> Float[np.ndarray, "*states 6"]:
    def rate(at: np.ndarray) -> np.ndarray:
        return np.concatenate([at[..., 3:], _gravity(at[..., :3])], axis=-1)

    substeps = int(abs(duration) // _LONGEST_SUBSTEP) + 1
    step = duration / substeps
    for _ in range(substeps):
        first = rate(state)
        second = rate(state + step / 2 * first)
        third = rate(state + step / 2 * second)
        state = state + step / 6 * (first + 2 * second + 2 * third + rate(state + step * third))
    return state
