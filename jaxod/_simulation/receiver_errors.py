"""Noise, multipath and faults, at the levels of GRACE-A's receiver: see experiments/accuracy/calibrate_simulator.py."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxod._simulation.processes import gauss_markov
from jaxod._simulation.ranges import Vectors

# By elevation above the antenna's plane. Sigmas are of one band; the ionosphere-free pair has three times as much.
_ELEVATIONS = np.radians([-3.0, 2.5, 7.5, 15.0, 30.0, 55.0, 90.0])
_CODE_SIGMA = (2.0, 1.5, 1.0, 0.38, 0.13, 0.066, 0.05)  # m
_PHASE_SIGMA = (17e-3, 7.5e-3, 4.4e-3, 1.65e-3, 0.65e-3, 0.38e-3, 0.3e-3)  # m
_SLIP_RATE = (6.5e-3, 3.2e-3, 4e-4, 2e-5, 2e-5, 2e-5, 2e-5)  # 1/s, of those that the receiver does not flag
_FLAGGED_PER_UNFLAGGED = 1.1
_SINGLE_CYCLE_SHARE = 0.7

# The shares of the code's sigma: white noise with heavy tails, passing multipath, and a pattern fixed to the body.
_WHITE, _MULTIPATH, _PATTERN = 0.41, 0.71, 0.4
_TAIL_FREEDOM = 2.5  # of Student's distribution
_MULTIPATH_TAU = 40.0  # s
_PHASE_PATTERN = 2e-3  # m
_WAVES, _WAVE_NUMBER = 24, 3.0  # of a pattern; the latter per rad

# A false lock of the second band's code lasts the pass, and puts 15.5 m into the ionosphere-free code.
_FALSE_LOCK_SHARE, _FALSE_LOCK_SIZE = 0.014, 10.0
_WILD_RATE, _WILD_SIZE = 4e-6, 4e6  # 1/s for each satellite, m
_GAP_RATE, _GAP_DURATION = 2 / 86_400, 180.0  # 1/s for the whole receiver, s


class Links(NamedTuple):
    """One row for each satellite at each epoch that it is tracked, sorted by satellite and then by epoch."""

    epoch: Int[np.ndarray, " rows"]
    column: Int[np.ndarray, " rows"]  # the satellite's place in the sky's tables
    first: Bool[np.ndarray, " rows"]  # of a pass

    @classmethod
    def of(cls, tracked: Bool[np.ndarray, "epochs satellites"]) -> "Links":
        column, epoch = np.nonzero(tracked.T)
        return cls(epoch, column, (np.diff(column, prepend=-1) != 0) | (np.diff(epoch, prepend=-2) != 1))

    @property
    def pass_start(self) -> Int[np.ndarray, " rows"]:
        """The first row of each row's pass."""
        return np.flatnonzero(self.first)[np.cumsum(self.first) - 1]


class Faults(NamedTuple):
    code: Float[np.ndarray, "rows 2"]  # m
    cycles: Int[np.ndarray, "rows 2"]  # slipped since the pass began
    lock_lost: Bool[np.ndarray, " rows"]


def measurement_noise(
    direction: Vectors, step: float, random: np.random.Generator
) -> tuple[Float[np.ndarray, "rows 2"], Float[np.ndarray, "rows 2"]]:
    """Each band's error of code and of phase in m, for the rows of `Links`. `direction` is in the antenna's axes."""
    shape = (len(direction), 2)
    code_pattern, phase_pattern = _pattern(direction, random), _pattern(direction, random)
    code = _WHITE * random.standard_t(_TAIL_FREEDOM, shape) + _PATTERN * code_pattern
    code += _MULTIPATH * gauss_markov(random, shape, step, _MULTIPATH_TAU)
    phase = _by_elevation(_PHASE_SIGMA, direction)[:, None] * random.standard_normal(shape)
    return _by_elevation(_CODE_SIGMA, direction)[:, None] * code, phase + _PHASE_PATTERN * phase_pattern


def draw_faults(links: Links, direction: Vectors, step: float, random: np.random.Generator) -> Faults:
    """Passes of wrong code, single wild values, and cycle slips, which crowd near the horizon."""
    rows, pass_start = len(links.epoch), links.pass_start

    def signs(count: int) -> Int[np.ndarray, " count"]:
        return random.choice([-1, 1], count)

    code = np.zeros((rows, 2))
    code[:, 1] = (_FALSE_LOCK_SIZE * signs(rows) * (random.random(rows) < _FALSE_LOCK_SHARE))[pass_start]
    wild = random.random(rows) < _WILD_RATE * step
    code[wild] = _WILD_SIZE * random.uniform(-1, 1, (wild.sum(), 1))

    chance = step * _by_elevation(_SLIP_RATE, direction)
    flagged = random.random(rows) < _FLAGGED_PER_UNFLAGGED * chance
    slipped = np.flatnonzero(flagged | (random.random(rows) < chance))
    jumps, count = np.zeros((rows, 2), np.int64), len(slipped)
    jumps[slipped, random.integers(2, size=count)] = signs(count) * random.geometric(_SINGLE_CYCLE_SHARE, count)
    total = np.cumsum(jumps, axis=0)
    return Faults(code, total - total[pass_start], flagged)


def outages(epochs: int, step: float, random: np.random.Generator) -> Bool[np.ndarray, " epochs"]:
    """The epochs at which the receiver gives nothing."""
    silent = np.zeros(epochs, bool)
    for first in np.flatnonzero(random.random(epochs) < _GAP_RATE * step):
        silent[first : first + 1 + int(random.exponential(_GAP_DURATION) / step)] = True
    return silent


def _by_elevation(table: tuple[float, ...], direction: Vectors) -> Float[np.ndarray, " rows"]:
    return np.exp(np.interp(direction[:, 2], np.sin(_ELEVATIONS), np.log(table)))


def _pattern(direction: Vectors, random: np.random.Generator) -> Float[np.ndarray, "rows 2"]:
    """Reflections off the satellite itself: for each band a smooth function of the direction, of unit variance."""
    waves = _WAVE_NUMBER * random.standard_normal((3, _WAVES))
    phases, weights = random.uniform(0, 2 * np.pi, _WAVES), random.standard_normal((_WAVES, 2))
    return np.sqrt(2) * np.cos(direction @ waves + phases) @ (weights / np.linalg.norm(weights, axis=0))
