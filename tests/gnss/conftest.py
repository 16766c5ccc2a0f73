import dataclasses
import warnings

import numpy as np
import pytest

from jaxod._arc import satellite_name
from jaxod._earth.frames import to_fixed, to_inertial
from jaxod._earth.orientation import environment_at
from jaxod._exceptions import JaxodWarning
from jaxod._formats.observations import Observations
from jaxod._formats.reading import read_navigation, read_observations, read_orbits
from jaxod._gnss.broadcast import BroadcastEphemeris
from jaxod._gnss.constellations import combination_index
from jaxod._gnss.load import load_arc
from jaxod._gnss.spans import slice_epochs

C = 299_792_458.0
FREQUENCY = {"1": 1575.42e6, "5": 1176.45e6, "7": 1207.14e6, "6": 1268.52e6, "G2": 1227.6e6, "C2": 1561.098e6}


@pytest.fixture(scope="session")
def grace_day(data):
    return read_observations(data / "grace-a-2007-080" / "graa0800.07o.gz")


@pytest.fixture(scope="session")
def grace_hour(grace_day):
    """From 07:30, across a change of ephemeris. Every satellite in it has a record."""
    return slice_epochs(grace_day, 2700, 3060)


@pytest.fixture(scope="session")
def grace_nav(data):
    return read_navigation(data / "grace-a-2007-080" / "brdc0800.07n.gz")


@pytest.fixture(scope="session")
def grace_truth(data):
    """The reference orbit's GCRF position and velocity at a grid time in ns."""
    orbit = read_orbits(data / "grace-a-2007-080" / "GRAA_07_080.sp3.gz")

    def state(time):
        time = np.datetime64(int(time), "ns")
        seconds = (orbit.time - time) / np.timedelta64(1, "s")
        near = np.argsort(np.abs(seconds))[:9]
        series = np.polynomial.polynomial.polyfit(seconds[near] / 100, orbit.position[near, 0], 8)
        return to_inertial(environment_at(time), series[0], series[1] / 100)

    return state


@pytest.fixture(scope="session")
def multi_nav(data):
    return read_navigation(sorted((data / "gnss-days" / "2023-001").glob("BRDC*")))


@pytest.fixture(scope="session")
def quiet_load():
    def load(*args, **kwargs):
        with warnings.catch_warnings(action="ignore", category=JaxodWarning):
            return load_arc(*args, **kwargs)

    return load


@pytest.fixture(scope="session")
def edited():
    """Observations with some rows or observables left out, or with values replaced."""

    def edit(observations, *, rows=slice(None), only=None, **values):
        values = {name: column for name, column in (observations.values | values).items() if name in (only or [name])}
        return dataclasses.replace(
            observations,
            epoch=observations.epoch[rows],
            satellite=observations.satellite[rows],
            values={name: column[rows] for name, column in values.items()},
            lock_lost={name: flags[rows] for name, flags in observations.lock_lost.items() if name in values},
        )

    return edit


class Receiver:
    """An ideal receiver on a circular orbit on 2023-01-01, or on the ground."""

    START = np.datetime64("2023-01-01T06:00", "ns")
    RADIUS = 7.0e6

    def __init__(self, navigation):
        self.ephemeris = BroadcastEphemeris(navigation)

    def state(self, seconds):
        rate = np.sqrt(3.986004415e14 / self.RADIUS**3 * (1 + 1.5 * 1.0826257e-3 * (6_378_137 / self.RADIUS) ** 2))
        cosine, sine, zero = np.cos(rate * seconds), np.sin(rate * seconds), 0 * seconds
        return self.RADIUS * np.stack([cosine, sine, zero], -1), self.RADIUS * rate * np.stack(
            [-sine, cosine, zero], -1
        )

    def observe(self, tags, signals, *, clock=0.0, biases=None, ionosphere=8.0, grounded=False):
        """`signals` maps a system to names like "1C"; `clock` (s) and `tags` (s after START) are by epoch."""
        time = self.START + np.round(tags * 1e9).astype("timedelta64[ns]")
        clock = np.broadcast_to(clock, tags.shape)
        environment = environment_at(time - np.round(clock * 1e9).astype("timedelta64[ns]"))
        position = to_fixed(environment, *self.state(tags - clock))[0]
        if grounded:
            position = np.tile([4.0e6, 1.0e6, 4.85e6], (len(tags), 1))
        numbers = np.array(
            sorted((n for n in self.ephemeris.satellites if satellite_name(n)[0] in signals), key=satellite_name)
        )
        sight = self.ephemeris.states(numbers, time[:, None]).position - position[:, None]
        epoch, column = np.nonzero(np.einsum("esi,ei->es", sight, position) > 0)
        names = np.array([satellite_name(number) for number in numbers])[column]

        values = {}
        for system, tracked in signals.items():
            rows = np.flatnonzero(np.char.startswith(names, system))
            at = epoch[rows]
            bands = combination_index(system, "".join(dict.fromkeys(name[0] for name in tracked[:2])))
            distance = np.zeros(len(rows))
            for _ in range(4):
                emitter = self.ephemeris.states(numbers[column[rows]], time[at], -clock[at] - distance / C, bands)
                angle, (x, y, z) = 7.292115e-5 * distance / C, emitter.position.T
                turned = [x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle), z]
                distance = np.linalg.norm(np.transpose(turned) - position[at], axis=-1)
            plain = distance - emitter.clock + C * clock[at] + (biases or {}).get(system, 0.0)
            for name in tracked:
                frequency = FREQUENCY.get(name[0]) or FREQUENCY[system + name[0]]
                delay = ionosphere * (distance / 2.2e7) ** 4 * (1575.42e6 / frequency) ** 2
                for kind, value in (("C", plain + delay), ("L", (plain - delay) * frequency / C)):
                    values.setdefault(kind + name, np.full(len(epoch), np.nan))[rows] = value
        flags = {name: np.zeros(len(epoch), bool) for name in values if name[0] == "L"}
        return Observations(time, epoch, names, values, flags, sources=("ideal.rnx",))


@pytest.fixture(scope="session")
def receiver(multi_nav):
    return Receiver(multi_nav)
