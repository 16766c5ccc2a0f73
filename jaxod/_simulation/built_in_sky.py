"""Nominal constellations whose broadcast errors have the statistics of real days."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from jaxod._constants import SPEED_OF_LIGHT
from jaxod._earth.timescales import GPS_EPOCH, from_gps, to_gps
from jaxod._formats.navigation import Navigation, merge_navigation
from jaxod._formats.orbits import Orbits
from jaxod._formats.rinex_clock import Clocks
from jaxod._gnss.broadcast import BroadcastEphemeris
from jaxod._gnss.constellations import CONSTELLATIONS, HOUR, satellite_numbers
from jaxod._gnss.ephemeris import nanoseconds
from jaxod._simulation.processes import gauss_markov
from jaxod._simulation.sky import TABLE_STEP, Sky, covering_grid, group_delays, plain_antenna, stream_of

_SECOND = np.timedelta64(1_000_000_000, "ns")
_WEEK = 7 * 24 * HOUR
_ORBIT_STEP = 900.0
_ANTENNA_DEPTH = 1.0  # m from the centre of mass toward the Earth
_NODE_RATE = -7e-9  # rad/s
_POLE_MEMORY = 72 * HOUR  # the error of an orbit's plane changes little from one upload to the next


class _Shell(NamedTuple):
    """Satellites spread evenly over planes."""

    prns: tuple[int, ...]
    planes: int
    semi_major_axis: float
    inclination_deg: float
    eccentricity: float  # the largest


class _Errors(NamedTuple):
    """RMS values in m."""

    along: float
    in_plane: float  # radial, once a revolution; along-track it is twice as large
    cross: float  # once a revolution
    clock: float


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Design:
    """A constellation. Times are in s."""

    shells: tuple[_Shell, ...]
    message: str
    time_scale: str
    record_interval: int
    sent_after_toe: int
    upload_interval: int
    upload_makes_record: bool  # at once, and not only with the next regular record
    fresh: _Errors  # just after an upload
    growth: _Errors  # added by the time of the next
    orbit_memory: float  # successive predictions share their data, so a fresh error outlasts frequent uploads
    fit: float  # m along-track, and m an hour: each record's own misfit
    clock_bias: float  # m: what stays with a satellite
    clock_walk: float  # m/sqrt(s), the median of the satellites
    clock_spread: float  # of its logarithm
    clock_tau: float


# GPS as in 2008-2010, the others as in 2023: see experiments/accuracy/broadcast_errors.py.
_DESIGNS = {
    "G": _Design(
        shells=(_Shell(tuple(range(2, 32)), 6, 26_559.7e3, 55.0, 0.02),),
        message="LNAV",
        time_scale="GPS",
        record_interval=2 * HOUR,
        sent_after_toe=-2 * HOUR,
        upload_interval=24 * HOUR,
        upload_makes_record=True,
        fresh=_Errors(0.7, 0.1, 0.44, 0.2),
        growth=_Errors(1.5, 0.2, 0.3, 0.8),
        orbit_memory=8 * HOUR,
        fit=0.25,
        clock_bias=0.4,
        clock_walk=3.4e-3,
        clock_spread=0.5,
        clock_tau=3 * HOUR,
    ),
    "E": _Design(
        shells=(_Shell(tuple(range(1, 25)), 3, 29_599.8e3, 56.0, 5e-4),),
        message="FNAV",
        time_scale="GAL",
        record_interval=600,
        sent_after_toe=700,
        upload_interval=6000,
        upload_makes_record=False,
        fresh=_Errors(0.2, 0.05, 0.18, 0.03),
        growth=_Errors(0.15, 0.04, 0.03, 0.05),
        orbit_memory=2.5 * HOUR,
        fit=0.02,
        clock_bias=0.04,
        clock_walk=4e-4,
        clock_spread=0.3,
        clock_tau=3 * HOUR,
    ),
    "C": _Design(
        shells=(
            _Shell((*range(19, 31), *range(32, 38), *range(41, 47)), 3, 27_906.1e3, 55.0, 1e-3),
            _Shell((38, 39, 40), 3, 42_162.2e3, 55.0, 3e-3),
        ),
        message="D1",
        time_scale="BDT",
        record_interval=HOUR,
        sent_after_toe=0,
        upload_interval=HOUR,
        upload_makes_record=False,
        fresh=_Errors(0.45, 0.06, 0.36, 0.36),
        growth=_Errors(0.05, 0.01, 0.03, 0.1),
        orbit_memory=24 * HOUR,
        fit=0.03,
        clock_bias=0.3,
        clock_walk=5e-4,
        clock_spread=0.3,
        clock_tau=3 * HOUR,
    ),
}


def built_in_sky(systems: tuple[str, ...], time: Shaped[np.ndarray, " epochs"], seed: np.random.SeedSequence) -> Sky:
    """The constellations `systems` around `time`."""
    orbit_time, clock_time = covering_grid(time, _ORBIT_STEP, 5), covering_grid(time, TABLE_STEP, 1)
    exact, broadcast, clocks, names = [], [], [], []
    for system in systems:
        design, random = _DESIGNS[system], stream_of(seed, system)
        for name, elements in _slots(system, random):
            toe, sent, upload, age = _schedule(design, orbit_time, random)
            records = _exact_records(name, elements, toe, sent, time[0])
            offset, drift = 2e-4 * random.standard_normal(), 3e-12 * random.standard_normal()
            clock = {"af0": offset + drift * ((toe - time[0]) / _SECOND), "af1": np.full(len(toe), drift)}
            exact.append(records)
            broadcast.append(_with_errors(dataclasses.replace(records, **clock), upload, age, random))
            clocks.append(
                offset + drift * ((clock_time - time[0]) / _SECOND) + _clock_noise(design, clock_time, random)
            )
            names.append(name)

    antenna = BroadcastEphemeris(merge_navigation(exact)).states(satellite_numbers(names), orbit_time[:, None]).position
    centre = antenna * (1 + _ANTENNA_DEPTH / np.linalg.norm(antenna, axis=-1, keepdims=True))
    return Sky(
        merge_navigation(broadcast),
        Orbits(orbit_time, tuple(names), centre, None, np.full(centre.shape[:2], np.nan)),
        Clocks(clock_time, tuple(names), np.stack(clocks, axis=1)),
        [plain_antenna(name, np.array([0.0, 0.0, _ANTENNA_DEPTH])) for name in names],
    )


def clock_bias(system: str, random: np.random.Generator) -> float:
    """Draw the part of a satellite's broadcast range error that stays all day, in m."""
    return _DESIGNS[system].clock_bias * random.standard_normal()


def _slots(system: str, random: np.random.Generator) -> list[tuple[str, dict[str, float]]]:
    """Each satellite's name and constants at the start. `node` is its Earth-fixed longitude then."""
    slots = []
    for shell in _DESIGNS[system].shells:
        first_node, first_phase = random.uniform(0, 2 * np.pi, 2)
        for index, prn in enumerate(shell.prns):
            perigee = random.uniform(-np.pi, np.pi)
            phase = first_phase + 2 * np.pi * index / len(shell.prns) + 0.05 * random.standard_normal()
            elements = {
                "sqrt_a": np.sqrt(shell.semi_major_axis),
                "eccentricity": shell.eccentricity * random.uniform(0.1, 1),
                "inclination": np.radians(shell.inclination_deg),
                "node": first_node + 2 * np.pi * (index % shell.planes) / shell.planes,
                "perigee": perigee,
                "mean_anomaly": phase - perigee,
                "group_delay": 5e-9 * random.standard_normal(),
            }
            slots.append((f"{system}{prn:02d}", elements))
    return sorted(slots, key=lambda slot: slot[0])


def _schedule(
    design: _Design, time: Shaped[np.ndarray, " epochs"], random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, Int[np.ndarray, " records"], Float[np.ndarray, " records"]]:
    """One satellite's records: reference and transmit time, the upload's number, and its age at the former in s."""
    toe = to_gps(covering_grid(time, design.record_interval, 3), design.time_scale)
    sent = toe + (design.sent_after_toe + 6 * random.integers(5, size=len(toe))) * _SECOND
    first_upload = sent[0] - (1 + random.integers(design.upload_interval)) * _SECOND
    uploads = np.arange(first_upload, sent[-1], design.upload_interval * _SECOND)
    if design.upload_makes_record:
        replaced = np.searchsorted(sent, uploads[1:], side="right") - 1
        toe, sent = np.append(toe, toe[replaced] - 16 * _SECOND), np.append(sent, uploads[1:])
    upload = np.searchsorted(uploads, sent, side="right") - 1
    return toe, sent, upload, (nanoseconds(toe) - nanoseconds(uploads[upload])) / 1e9


def _exact_records(
    name: str,
    elements: dict[str, float],
    toe: Shaped[np.ndarray, " records"],
    sent: Shaped[np.ndarray, " records"],
    origin: np.datetime64,
) -> Navigation:
    """Records that all describe the one true orbit, with a clock of zero."""
    design, constellation, count = _DESIGNS[name[0]], CONSTELLATIONS[name[0]], len(toe)
    elapsed = (nanoseconds(toe) - nanoseconds(origin)) / 1e9
    toe_seconds = (nanoseconds(from_gps(toe, design.time_scale)) - nanoseconds(GPS_EPOCH)) / 1e9 % _WEEK
    node = elements["node"] + _NODE_RATE * elapsed + constellation.rotation_rate * (toe_seconds - elapsed)
    mean_anomaly = elements["mean_anomaly"] + np.sqrt(constellation.gm) / elements["sqrt_a"] ** 3 * elapsed
    zeros = ("af0", "af1", "af2", "inclination_rate", "mean_motion_offset", "cuc", "cus", "crc", "crs", "cic", "cis")
    columns: dict[str, Any] = {
        key: np.full(count, value) for key, value in (dict.fromkeys(zeros, 0.0) | elements).items()
    }
    columns |= {
        "node": (node + np.pi) % (2 * np.pi) - np.pi,
        "mean_anomaly": (mean_anomaly + np.pi) % (2 * np.pi) - np.pi,
        "group_delay": np.tile([elements["group_delay"], 0.0], (count, 1)),
    }
    return Navigation(
        satellite=np.full(count, name),
        toc=toe,
        toe=toe,
        transmitted=sent,
        toe_seconds=toe_seconds,
        node_rate=np.full(count, _NODE_RATE),
        issue=np.arange(count) % 240,
        health=np.zeros(count, np.int64),
        accuracy=np.full(count, 2.0),
        fit_interval=np.full(count, 4.0 * HOUR * (name[0] == "G")),
        message=np.full(count, design.message, "U4"),
        **columns,
    )


def _with_errors(
    records: Navigation,
    upload: Int[np.ndarray, " records"],
    age: Float[np.ndarray, " records"],
    random: np.random.Generator,
) -> Navigation:
    """The records as they are broadcast: each upload draws errors, which grow until the next."""
    system = records.satellite[0][0]
    design, uploads = _DESIGNS[system], int(upload.max()) + 1
    # Columns: along-track, two of the eccentricity vector, two of the orbit's pole, clock.
    sizes, growth = (np.array(errors)[[0, 1, 1, 2, 2, 3]] for errors in (design.fresh, design.growth))
    in_plane = gauss_markov(random, (uploads, 3), design.upload_interval, design.orbit_memory)
    pole = gauss_markov(random, (uploads, 2), design.upload_interval, _POLE_MEMORY)
    fresh = sizes * np.column_stack([in_plane, pole, random.standard_normal(uploads)])[upload]
    rate = growth / design.upload_interval * random.standard_normal((uploads, 6))[upload]
    along, stretch, turn, tilt, swing, clock = (fresh + rate * age[:, None]).T
    misfit, misfit_rate, radial_misfit = design.fit * random.standard_normal((3, len(records)))

    radius = records.sqrt_a**2
    node_change = swing / radius / np.sin(records.inclination)
    perigee_change = turn / radius / records.eccentricity
    clock += clock_bias(system, random)
    if system == "C":  # its broadcast clock is that of the second band
        clock -= group_delays(system, records.group_delay[0, 0])[1]
    return dataclasses.replace(
        records,
        eccentricity=records.eccentricity + stretch / radius,
        perigee=records.perigee + perigee_change - node_change * np.cos(records.inclination),
        mean_anomaly=records.mean_anomaly - perigee_change + (along + misfit) / radius,
        mean_motion_offset=(rate[:, 0] + misfit_rate / HOUR) / radius,
        crs=radial_misfit / 2,
        inclination=records.inclination + tilt / radius,
        node=records.node + node_change,
        af0=records.af0 + clock / SPEED_OF_LIGHT,
        af1=records.af1 + rate[:, 5] / SPEED_OF_LIGHT,
    )


def _clock_noise(
    design: _Design, time: Shaped[np.ndarray, " epochs"], random: np.random.Generator
) -> Float[np.ndarray, " epochs"]:
    """What no polynomial predicts of one satellite's clock, in s."""
    walk = design.clock_walk * np.exp(design.clock_spread * np.clip(random.standard_normal(), -2, 2))
    sigma = walk * np.sqrt(design.clock_tau / 2) / SPEED_OF_LIGHT
    return sigma * gauss_markov(random, time.shape, TABLE_STEP, design.clock_tau)
