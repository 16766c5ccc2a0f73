"""The GNSS side from real files: the broadcast ephemeris as it is, and precise products as the truth."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Shaped

from jaxod._constants import SPEED_OF_LIGHT
from jaxod._exceptions import InputError
from jaxod._formats.antex import SatelliteAntenna
from jaxod._formats.navigation import Navigation
from jaxod._formats.orbits import Orbits
from jaxod._formats.rinex_clock import Clocks
from jaxod._gnss.antennas import nominal_axes
from jaxod._gnss.beidou import unusable_records
from jaxod._gnss.broadcast import BroadcastEphemeris
from jaxod._gnss.constellations import CONSTELLATIONS, satellite_numbers
from jaxod._gnss.ephemeris import nanoseconds
from jaxod._gnss.precise import PreciseEphemeris
from jaxod._gnss.record_changes import LARGEST_JUMP
from jaxod._gnss.spans import describe_span
from jaxod._simulation.built_in_sky import clock_bias
from jaxod._simulation.fast_clocks import fill_in_clock
from jaxod._simulation.sky import TABLE_STEP, Sky, covering_grid, plain_antenna, stream_of

_SECOND = np.timedelta64(1, "s")


def real_sky(
    systems: tuple[str, ...],
    time: Shaped[np.ndarray, " epochs"],
    seed: np.random.SeedSequence,
    navigation: Navigation,
    orbits: Orbits,
    clocks: Clocks | None,
    antennas: Sequence[SatelliteAntenna],
) -> Sky:
    """The satellites of `systems` that have both broadcast and precise values, around `time`."""
    clocks = Clocks(orbits.time, orbits.satellites, orbits.clock, orbits.sources) if clocks is None else clocks
    for product in (orbits, clocks):
        _require_coverage(product, time)
    names = _shared_satellites(systems, navigation, orbits, clocks)
    navigation = navigation.select(np.isin(navigation.satellite, names))
    broadcast = BroadcastEphemeris(navigation)
    if not broadcast.states(satellite_numbers(names), time[[0, len(time) // 2, -1], None]).usable.any():
        cause = f"the navigation data, {describe_span(broadcast.span)}, cover nothing {describe_span(time)}"
        raise InputError(cause, "Give `nav` and `sp3` of the same day.", ", ".join(navigation.sources) or None)

    orbits = _one_epoch_longer(_orbits_of(orbits, names), broadcast)
    grid = covering_grid(time, TABLE_STEP, 1)
    coarse = clocks.clock[:, [clocks.satellites.index(name) for name in names]]
    streams = {system: stream_of(seed, system) for system in systems}
    fine = [fill_in_clock(clocks.time, coarse[:, at], grid, streams[name[0]]) for at, name in enumerate(names)]

    calibrated = {antenna.satellite: antenna for antenna in antennas if antenna.is_valid_at(time[0])}
    chosen, shifts = _complete_antennas(broadcast, orbits, clocks, calibrated)
    for column, name in enumerate(names):
        if name not in calibrated:
            fine[column] += (shifts[column] + clock_bias(name[0], streams[name[0]])) / SPEED_OF_LIGHT
    return Sky(navigation, orbits, Clocks(grid, names, np.stack(fine, axis=1)), chosen)


def _require_coverage(product: Orbits | Clocks, time: Shaped[np.ndarray, " epochs"]) -> None:
    nodes = product.time
    if len(nodes) < 2 or time[0] < nodes[0] or time[-1] > nodes[-1] + (nodes[-1] - nodes[-2]):
        cause = f"the precise products, {describe_span(nodes)}, do not cover the time {describe_span(time)}"
        remedy = "Choose `start` and `duration` within them, or add the next day's files."
        raise InputError(cause, remedy, ", ".join(product.sources) or None)


def _shared_satellites(
    systems: tuple[str, ...], navigation: Navigation, orbits: Orbits, clocks: Clocks
) -> tuple[str, ...]:
    shared = (
        set(navigation.satellite[~unusable_records(navigation)].tolist())
        & set(orbits.satellites)
        & set(clocks.satellites)
    )
    names = [name for system in systems for name in sorted(shared) if name[0] == system and satellite_numbers(name)]
    for system in systems:
        if not any(name[0] == system for name in names):
            cause = f"no {CONSTELLATIONS[system].name} satellite is in both the navigation data and the products"
            raise InputError(cause, "Give multi-GNSS files, or other `systems`.")
    return tuple(names)


def _orbits_of(orbits: Orbits, names: tuple[str, ...]) -> Orbits:
    time, _, columns = orbits.as_table()
    picked = [column[:, [orbits.satellites.index(name) for name in names]] for column in columns]
    return Orbits.from_table((time, names, picked), orbits.frame, orbits.sources)


def _one_epoch_longer(orbits: Orbits, broadcast: BroadcastEphemeris) -> Orbits:
    """The last broadcast record carries the orbits on, and its error keeps its trend in the orbit's own axes."""
    time, names, (position, _, _, manoeuvre, _) = orbits.as_table()
    interval = time[-1] - time[-2]
    before, now, then = (
        broadcast.states(satellite_numbers(names), time[-1], count * interval / _SECOND) for count in (-1, 0, 1)
    )
    earlier, error = (
        np.einsum("sij,sj->si", sent.axes, true - sent.position)
        for sent, true in zip((before, now), position[-2:], strict=True)
    )
    error[np.linalg.norm(error, axis=1) > LARGEST_JUMP] = np.nan  # a wrong record must not bend the truth
    position = np.concatenate([position, [then.position + np.einsum("sij,si->sj", then.axes, 2 * error - earlier)]])
    no_clocks, manoeuvre = np.full(position.shape[:2], np.nan), np.pad(manoeuvre, ((0, 1), (0, 0)))
    return Orbits(np.append(time, time[-1] + interval), names, position, None, no_clocks, manoeuvre=manoeuvre)


def _complete_antennas(
    broadcast: BroadcastEphemeris, orbits: Orbits, clocks: Clocks, calibrated: dict[str, SatelliteAntenna]
) -> tuple[list[SatelliteAntenna], Float[np.ndarray, " satellites"]]:
    """An antenna for every satellite, and the shift (m) that the true clock of one without a calibration needs.

    Such an antenna is put where the broadcast orbit has it on average. The precise clock holds the product's own,
    unknown, offset. The shift removes that, and with it the constant range error, which cannot be told from it.
    """
    names, time, always = orbits.satellites, orbits.time[:-1], np.datetime64("NaT", "ns")
    known = {
        name: dataclasses.replace(each, valid_from=always, valid_until=always) for name, each in calibrated.items()
    }
    numbers = satellite_numbers(names)
    precise = PreciseEphemeris(orbits, clocks, list(known.values())).states(numbers, time[:, None])
    sent = broadcast.states(numbers, time[:, None])
    moments = np.repeat(nanoseconds(time), len(names))
    axes = nominal_axes(precise.position.reshape(-1, 3), moments, np.zeros(len(moments)))
    offsets = _median(np.einsum("esij,esj->esi", axes.reshape(len(time), -1, 3, 3), sent.position - precise.position))
    offsets[:, 1] = 0.0  # no GNSS antenna is far off along the panels' axis, and a fit there takes along-track error
    shifts = _median(sent.clock - precise.clock)
    # The range error that a constellation's calibrated satellites share is one of time scales, and is kept for all.
    shared = np.where(np.isin(names, list(known)), shifts + offsets[:, 2], np.nan)
    shifts -= _median(np.where(numbers[:, None] // 100 == numbers // 100, shared[:, None], np.nan))
    return [known.get(name) or plain_antenna(name, offset) for name, offset in zip(names, offsets, strict=True)], shifts


def _median(values: Float[np.ndarray, "epochs *shape"]) -> Float[np.ndarray, "*shape"]:
    return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(0.0)
