"""Faults to put into a real day. Each takes a `Flight` and returns the damaged one."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

import jaxod
from jaxod._analysis.comparison import reference_at
from jaxod._constants import SPEED_OF_LIGHT
from jaxod._dynamics.force import Force
from jaxod._dynamics.integrator import advance
from jaxod._earth.environment import Environment
from jaxod._earth.frames import to_fixed, to_inertial
from jaxod._earth.orientation import environment_at
from jaxod._formats.navigation import Navigation
from jaxod._formats.observations import Observations, is_phase, select_rows
from jaxod._formats.orbits import Orbits
from jaxod._gnss.constellations import satellite_numbers
from jaxod._gnss.load import load_ephemeris
from jaxod._runtime.compilation import quick_jit

HOUR = 3600.0
_WAVELENGTHS = {"1": SPEED_OF_LIGHT / 1575.42e6, "2": SPEED_OF_LIGHT / 1227.60e6}
_DATA_STEP = 10.0  # s

Rows = Float[np.ndarray, " rows"]


class Flight(NamedTuple):
    observations: Observations
    navigation: Navigation
    reference: Orbits

    @property
    def seconds(self) -> Float[np.ndarray, " epochs"]:
        return (self.observations.time - self.observations.time[0]) / np.timedelta64(1, "s")

    def at(self, seconds: float) -> np.datetime64:
        return self.observations.time[0] + np.timedelta64(round(seconds), "s")


def wrong_clock(flight: Flight, error: Callable[[np.ndarray], np.ndarray], phase_too: bool = True) -> Flight:
    """The same signals, stamped by a clock that is `error(seconds)` ahead."""
    nanoseconds = np.round(1e9 * error(flight.seconds))
    metres = (1e-9 * SPEED_OF_LIGHT * nanoseconds)[flight.observations.epoch]
    flight = _lengthened(flight, metres, metres * phase_too)
    time = flight.observations.time + nanoseconds.astype("timedelta64[ns]")
    return flight._replace(observations=dataclasses.replace(flight.observations, time=time))


def code_outliers(flight: Flight, share: float = 0.05, seed: int = 0) -> Flight:
    """Errors of 30 m to 3000 km: at random, and in three channels of each of the first epochs."""
    random, epoch = np.random.default_rng(seed), flight.observations.epoch
    rank = np.arange(len(epoch)) - np.searchsorted(epoch, epoch)
    hit = (random.random(len(epoch)) < share) | ((flight.seconds[epoch] < 90) & ((rank + epoch) % 3 == 0))
    size = 30 * 10 ** random.uniform(0, 5, len(epoch)) * random.choice([-1, 1], len(epoch))
    return _lengthened(flight, hit * size, np.zeros(len(epoch)))


def biased_code(flight: Flight, satellite: str, metres: float, start: float, length: float) -> Flight:
    """One satellite's code is wrong for a while, and its phase is not."""
    seconds = flight.seconds[flight.observations.epoch]
    hit = (flight.observations.satellite == satellite) & (seconds >= start) & (seconds < start + length)
    return _lengthened(flight, hit * metres, np.zeros(len(hit)))


def noisy_code(flight: Flight, sigma: float) -> Flight:
    """White noise on each code, as from a cheaper receiver."""
    random, values = np.random.default_rng(2), flight.observations.values
    noisy = {
        name: column + random.normal(0, sigma, len(column)) for name, column in values.items() if not is_phase(name)
    }
    return flight._replace(observations=dataclasses.replace(flight.observations, values=values | noisy))


def as_from_champ(flight: Flight) -> Flight:
    """No lock flags, and each satellite's phase tens of thousands of km from its code."""
    old = flight.observations
    offset = -2e7 - 1e6 * satellite_numbers(old.satellite)
    unflagged = dataclasses.replace(old, lock_lost={name: np.zeros_like(lost) for name, lost in old.lock_lost.items()})
    return _lengthened(flight._replace(observations=unflagged), 0 * offset, offset)


def slip_everywhere(flight: Flight, when: float, equal: bool) -> Flight:
    """An unflagged slip on the first frequency of every satellite."""
    observations = flight.observations
    cycles = np.full(100, 7) if equal else np.random.default_rng(1).integers(1, 40, 100) * (-1) ** np.arange(100)
    slip = cycles[satellite_numbers(observations.satellite)] * (flight.seconds[observations.epoch] >= when)
    values = {code: column + slip * code.startswith("L1") for code, column in observations.values.items()}
    return flight._replace(observations=dataclasses.replace(observations, values=values))


def wrong_ephemeris(flight: Flight, satellite: str, metres: float, part: str) -> Flight:
    """All of one satellite's records, still marked healthy, with an "along"-track or a "clock" error."""
    records = flight.navigation
    error = metres * (records.satellite == satellite)
    if part == "clock":
        return flight._replace(navigation=dataclasses.replace(records, af0=records.af0 + error / SPEED_OF_LIGHT))
    anomaly = records.mean_anomaly + 2 * np.arcsin(error / (2 * records.sqrt_a**2))
    return flight._replace(navigation=dataclasses.replace(records, mean_anomaly=anomaly))


def few_satellites(flight: Flight, start: float, length: float, count: int) -> Flight:
    """Only the `count` lowest PRNs in view are tracked for a while; none makes a gap."""
    epoch = flight.observations.epoch
    during = (flight.seconds[epoch] >= start) & (flight.seconds[epoch] < start + length)
    return _only(flight, ~during | (np.arange(len(epoch)) - np.searchsorted(epoch, epoch) < count))


def manoeuvre(flight: Flight, when: float, delta_v: float) -> Flight:
    """An along-track impulse. The orbit moves by the difference of two propagations, and the ranges follow."""
    observations = flight.observations
    time = flight.at(when) + np.arange((flight.seconds[-1] - when) / _DATA_STEP + 20) * np.timedelta64(10, "s")
    environment = environment_at(time)
    position, velocity = (part[0] for part in to_inertial(environment, *reference_at(flight.reference, time)))
    starts = np.stack([np.r_[position, velocity * (1 + push / np.linalg.norm(velocity))] for push in (0, delta_v)])
    forces = jaxod.make_model("code", satellite="grace-a", gravity_degree=50).forces
    steps = jax.tree.map(lambda leaf: leaf[1:], environment)
    coasting, pushed = np.asarray(quick_jit(_propagate)({"gravity": forces["gravity"]}, starts, steps))
    change = np.concatenate([np.zeros((1, 6)), pushed - coasting])
    moved = to_fixed(environment, change[:, :3], change[:, 3:])[0]

    def shift(at: np.ndarray) -> np.ndarray:
        return moved[np.clip(np.searchsorted(time, at), 0, len(time) - 1)]

    tags, ephemeris = observations.time[observations.epoch], load_ephemeris(nav=flight.navigation)
    emitter = ephemeris.states(satellite_numbers(observations.satellite), tags)
    sight = emitter.position - reference_at(flight.reference, observations.time)[0][observations.epoch]
    motion = emitter.velocity + np.cross([0.0, 0.0, np.linalg.norm(environment.spin[0])], emitter.position)
    longer = np.nan_to_num(_range(sight - shift(tags), motion) - _range(sight, motion))
    reference = dataclasses.replace(
        flight.reference, position=flight.reference.position + shift(flight.reference.time)[:, None]
    )
    return _only(_lengthened(flight, longer, longer), emitter.usable)._replace(reference=reference)


def _propagate(forces: dict[str, Force], starts: Float[Array, "2 6"], steps: Environment) -> Float[Array, "2 steps 6"]:
    def step(orbit: Array, environment: Environment) -> tuple[Array, Array]:
        return (advance(forces, orbit, jnp.zeros(0), environment, _DATA_STEP).orbit,) * 2

    return jax.vmap(lambda start: jax.lax.scan(step, start, steps)[1])(starts)


def _range(sight: Float[np.ndarray, "rows 3"], motion: Float[np.ndarray, "rows 3"]) -> Rows:
    distance = np.linalg.norm(sight, axis=1)
    for _ in range(2):
        distance = np.linalg.norm(sight - motion * distance[:, None] / SPEED_OF_LIGHT, axis=1)
    return distance


def _lengthened(flight: Flight, code: Rows, phase: Rows) -> Flight:
    values = {
        name: column + (phase / _WAVELENGTHS[name[1]] if is_phase(name) else code)
        for name, column in flight.observations.values.items()
    }
    return flight._replace(observations=dataclasses.replace(flight.observations, values=values))


def _only(flight: Flight, kept: Bool[np.ndarray, " rows"]) -> Flight:
    return flight._replace(observations=select_rows(flight.observations, kept))
