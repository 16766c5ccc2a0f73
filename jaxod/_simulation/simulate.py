"""`simulate`: from a few settings to a mission's files."""

import math
import numbers
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from jaxod._exceptions import InputError
from jaxod._formats.atomic import require_writable
from jaxod._formats.reading import read_navigation, read_orbits
from jaxod._formats.rinex_clock import read_clocks
from jaxod._gnss.load import Source, read_antennas
from jaxod._gnss.preparation import checked_channels, checked_step, checked_systems
from jaxod._gnss.spans import Moment, gps_time
from jaxod._satellite import Satellite, load_satellite
from jaxod._simulation.built_in_sky import built_in_sky
from jaxod._simulation.files import SimulatedFiles, write_simulation
from jaxod._simulation.flight import given_flight, integrated_flight
from jaxod._simulation.real_sky import real_sky
from jaxod._simulation.receiver import Receiver
from jaxod._simulation.sky import TABLE_STEP, covering_grid
from jaxod._simulation.slews import Slew

_DEFAULT_START = "2020-01-01"
_CHANNELS_PER_SYSTEM = 10
_LONGEST_DURATION = 10 * 86_400.0
_MOST_EPOCHS = 100_000  # about 1 GB with three constellations


def simulate(
    out: str | os.PathLike[str],
    *,
    satellite: str | os.PathLike[str] | Satellite = "grace-a",
    start: Moment | None = None,
    duration: float = 86_400.0,
    step: float = 30.0,
    seed: int = 0,
    systems: str | Iterable[str] = "G",
    single_frequency: bool = False,
    channels: int | None = None,
    noise: bool = True,
    faults: bool = True,
    nav: Source | None = None,
    sp3: Source | None = None,
    clk: Source | None = None,
    antex: Source | None = None,
    orbit: Source | None = None,
    orbit_node: float | None = None,
    orbit_phase: float | None = None,
    slew: float | None = None,
    slew_axis: str = "yaw",
) -> SimulatedFiles:
    """Simulate a receiver in low orbit, and write its observations, a broadcast ephemeris and the truth.

    The result holds the files' paths: `observations`, `nav`, `truth` (the low satellite's orbit), and `sp3`, `clk`
    and `antex` (the true GNSS satellites). With a `slew` there is also `attitude`.

    Args:
        out: The folder to write into.
        satellite: A preset's name, a TOML file or a `Satellite`.
        start: GPS time of the first epoch, rounded up to a multiple of `step`. By default the first epoch of `sp3`,
            or else of `orbit`, or else 2020-01-01.
        duration: In seconds.
        step: Seconds between observations.
        seed: The same seed and settings give the same data.
        systems: Letters among G, E and C.
        single_frequency: Observe the first band alone.
        channels: The most satellites tracked at once; by default 10 for each constellation.
        noise: Add noise and multipath.
        faults: Add outliers, cycle slips and gaps.
        nav: A real broadcast ephemeris, which needs `sp3`. By default the constellations are built in.
        sp3: Precise GNSS orbits of the same days, taken as the truth.
        clk: Precise clocks that go with `sp3`; by default its own.
        antex: Antenna offsets that go with `sp3`; those that it lacks are fitted to the broadcast orbits.
        orbit: An SP3 orbit to fly along, in place of the satellite's nominal one.
        orbit_node: Right ascension of the nominal orbit's ascending node in rad; by default drawn from the seed.
        orbit_phase: Its argument of latitude near the start, likewise.
        slew: An angle in rad, by which the satellite turns away from its nominal flight 52 minutes after the start
            and then every two hours. It turns for 3 minutes, stays for 10, and turns back.
        slew_axis: "yaw", "roll" or "pitch".

    Raises:
        InputError: The arguments or the files cannot give a simulation.
    """
    craft, step, constellations = load_satellite(satellite), checked_step(step), checked_systems(systems)
    channels = checked_channels(channels) or _CHANNELS_PER_SYSTEM * len(constellations)
    _check_numbers(duration, step, seed, {"orbit_node": orbit_node, "orbit_phase": orbit_phase})
    switches = {"single_frequency": single_frequency, "noise": noise, "faults": faults}
    for name, value in switches.items():
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name}={value!r} is not understood", "Give True or False.")
    if (nav is None) != (sp3 is None) or (sp3 is None and (clk is not None or antex is not None)):
        raise InputError("a real GNSS side needs both `nav` and `sp3`", "Give both, or no GNSS file at all.")
    if orbit is not None and (orbit_node is not None or orbit_phase is not None):
        raise InputError("a given `orbit` has its own node and phase", "Leave out `orbit_node` and `orbit_phase`.")
    require_writable(out)

    products, given = (None if source is None else read_orbits(source) for source in (sp3, orbit))
    if start is None:
        start = next((each.time[0] for each in (products, given) if each is not None), _DEFAULT_START)
    first = covering_grid(np.array([gps_time(start, "start")]), step, 0)[-1]
    time = first + np.arange(math.ceil(duration / step - 1e-9)) * np.timedelta64(round(step * 1e9), "ns")
    # The start is part of the seed, so that the days of a study differ.
    entropy = [int(seed), int(first.astype("datetime64[s]").astype(np.int64)) % 2**32]
    for_flight, for_sky, for_receiver = np.random.SeedSequence(entropy).spawn(3)

    turning = None if slew is None else Slew(slew, slew_axis, first)
    if products is None or nav is None:
        sky = built_in_sky(constellations, time, for_sky)
    else:
        clocks, antennas = None if clk is None else read_clocks(clk), [] if antex is None else read_antennas(antex)
        sky = real_sky(constellations, time, for_sky, read_navigation(nav), products, clocks, antennas)
    nodes = covering_grid(time, TABLE_STEP, 5)
    if given is None:
        flight = integrated_flight(craft, nodes, orbit_node, orbit_phase, np.random.default_rng(for_flight))
    else:
        flight = given_flight(craft, nodes, given)
    receiver = Receiver(craft=craft, step=step, channels=channels, slew=turning, **switches)
    attitude = None if turning is None else turning.attitude(craft, flight, time)
    return write_simulation(Path(out), receiver.observe(time, flight, sky, for_receiver), flight, sky, seed, attitude)


def _check_numbers(duration: Any, step: float, seed: Any, angles: dict[str, Any]) -> None:
    longest = min(_LONGEST_DURATION, _MOST_EPOCHS * step)
    if not isinstance(duration, numbers.Real) or not step <= float(duration) <= longest:
        cause = f"duration={duration!r} is not a number of seconds from {step:g} to {longest:g}"
        raise InputError(cause, "Simulate a long mission day by day.")
    if not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise InputError(f"seed={seed!r} is not a whole number of 0 or more", "Give one such as 0.")
    for name, angle in angles.items():
        if angle is not None and not (isinstance(angle, numbers.Real) and abs(float(angle)) <= 2 * math.pi):
            raise InputError(f"{name}={angle!r} is not an angle within one turn", "Give it in radians.")
