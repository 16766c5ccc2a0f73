"""The facts about what each reader gives."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxod._constants import EARTH_RADIUS
from jaxod._earth.iers_table import OrientationTable
from jaxod._formats.attitude import Attitude
from jaxod._formats.biases import Biases
from jaxod._formats.icgem import GravityCoefficients
from jaxod._formats.navigation import Navigation
from jaxod._formats.observations import Observations
from jaxod._formats.orbits import Orbits
from jaxod._formats.receiver_antex import ReceiverAntenna
from jaxod._formats.rinex_clock import Clocks
from jaxod._gnss.spans import describe_span
from jaxod._inspection.facts import Fact, percent, satellite_fact, system_name, time_facts


def observation_facts(observations: Observations) -> Iterator[Fact]:
    if receiver := ", ".join(filter(None, (observations.marker, observations.marker_type))):
        yield "marker", receiver
    if observations.antenna:
        records = observations.antenna._asdict().items()
        stated = [f"{key.replace('_', ' ')} {np.round(value, 4).tolist()}" for key, value in records if value]
        yield "antenna", f"in the body's frame: {', '.join(stated)}"
    yield from time_facts(observations.time)
    yield satellite_fact(observations.satellite.tolist())
    if not len(observations.satellite):
        return
    counts = np.bincount(observations.epoch, minlength=len(observations.time))
    spread = f"{counts.min()} to {counts.max()}, mean {counts.mean():.1f}"
    yield "per epoch", f"{spread}; fewer than four in {np.sum(counts < 4)} epochs"
    systems = observations.satellite.astype("U1")
    for system in np.unique(systems).tolist():
        shares = {code: np.isfinite(column[systems == system]).mean() for code, column in observations.values.items()}
        signals = [code + f" ({percent(share)})" * bool(share < 0.99) for code, share in shares.items() if share]
        yield system_name(system), ", ".join(sorted(signals)) or "no values"
    yield "slips", _slips(observations)


def _slips(observations: Observations) -> str:
    """A flag on a pass's first record is no slip."""
    if not any(np.isfinite(observations.values[code]).any() for code in observations.lock_lost):
        return "there is no carrier phase"
    flagged = np.any(list(observations.lock_lost.values()), axis=0)
    order = np.argsort(observations.satellite, kind="stable")
    satellite, epoch = observations.satellite[order], observations.epoch[order]
    continues = (satellite[1:] == satellite[:-1]) & (np.diff(epoch) == 1)
    passes = len(order) - continues.sum()
    if not flagged.any():
        return f"no lock flags at all in {passes} passes; the filter finds slips itself"
    return f"{np.sum(flagged[order][1:] & continues)} flagged within {passes} passes"


def navigation_facts(navigation: Navigation) -> Iterator[Fact]:
    if len(navigation):
        yield "span", f"reference times {describe_span(np.sort(navigation.toe))}, GPS time"
    yield satellite_fact(navigation.satellite.tolist())
    yield "records", _counted(Counter(navigation.message.tolist()))
    yield "unhealthy", ", ".join(np.unique(navigation.satellite[navigation.health != 0])) or "none"
    if navigation.skipped:
        yield "passed over", _counted(Counter(navigation.skipped))


def orbit_facts(orbits: Orbits) -> Iterator[Fact]:
    yield from time_facts(orbits.time)
    yield satellite_fact(orbits.satellites)
    yield "frame", orbits.frame
    _, _, (position, velocity, clock, manoeuvre, _) = orbits.as_table()
    columns = {"positions": position, "velocities": velocity, "clocks": clock}
    yield "values given", ", ".join(f"{name} {percent(np.isfinite(each).mean())}" for name, each in columns.items())
    heights = np.linalg.norm(position[np.isfinite(position).all(axis=-1)], axis=-1) - EARTH_RADIUS
    if len(heights):
        yield "height", f"{heights.min() / 1e3:.0f} to {heights.max() / 1e3:.0f} km above the equatorial radius"
    if manoeuvre.any():
        yield "manoeuvres", ", ".join(np.array(orbits.satellites)[manoeuvre.any(axis=0)])


def clock_facts(clocks: Clocks) -> Iterator[Fact]:
    yield from time_facts(clocks.time)
    yield satellite_fact(clocks.satellites)
    yield "values given", percent(np.isfinite(clocks.clock).mean())


def attitude_facts(attitude: Attitude) -> Iterator[Fact]:
    if attitude.name:
        yield "satellite", attitude.name
    yield from time_facts(attitude.time)


def bias_facts(biases: Biases) -> Iterator[Fact]:
    records = biases.records
    yield "span", f"{describe_span(np.array([records['start'].min(), records['end'].max()]))}, GPS time"
    yield satellite_fact(records["satellite"].tolist())
    systems = records["satellite"].astype("U1")
    for system in np.unique(systems).tolist():
        pairs = set(records[["signal", "other"]][systems == system].tolist())
        yield system_name(system), ", ".join(sorted("-".join(filter(None, pair)) for pair in pairs))


def _receiver_antenna_facts(antennas: Sequence[ReceiverAntenna]) -> Iterator[Fact]:
    names = ", ".join(antenna.name for antenna in antennas[:3]) + ", ..." * (len(antennas) > 3)
    yield "antennas", f"{len(antennas)} of receivers: {names}"
    yield "frequencies", ", ".join(sorted({name for antenna in antennas for name in antenna.offsets}))
    if len(antennas) == 1:
        azimuths, angles = next(iter(antennas[0].patterns.values())).shape
        yield "pattern", f"{angles} zenith angles" + f" by {azimuths - 1} azimuths" * (azimuths > 2)


def antenna_facts(antennas: Sequence[Any]) -> Iterator[Fact]:
    if isinstance(antennas[0], ReceiverAntenna):
        yield from _receiver_antenna_facts(antennas)
        return
    yield "antennas", f"{len(antennas)} of satellites"
    yield satellite_fact(antenna.satellite for antenna in antennas)
    yield "frequencies", ", ".join(sorted({name for antenna in antennas for name in antenna.offsets}))
    if starts := [antenna.valid_from for antenna in antennas if not np.isnat(antenna.valid_from)]:
        yield "newest", f"valid from {np.datetime_as_string(max(starts), 'D')}"


def orientation_facts(table: OrientationTable) -> Iterator[Fact]:
    yield "span", f"from {table.first_day} to {table.last_day}"
    yield "measured until", f"{table.measured_until}; predicted from there on"


def gravity_facts(field: GravityCoefficients) -> Iterator[Fact]:
    yield "model", field.name
    yield "degree", str(len(field.cosine) - 1)
    yield "tide system", field.tide_system


def _counted(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.most_common()) or "none"
