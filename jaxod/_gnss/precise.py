"""Precise orbits and clocks, interpolated and moved to the antenna."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from jaxod._arc import satellite_name
from jaxod._constants import EARTH_ROTATION_RATE, SPEED_OF_LIGHT
from jaxod._formats.antex import SatelliteAntenna
from jaxod._formats.orbits import Orbits
from jaxod._formats.rinex_clock import Clocks
from jaxod._gnss.antennas import body_offsets, nominal_axes
from jaxod._gnss.beidou import unusable_positions
from jaxod._gnss.constellations import reference_combination, satellite_numbers
from jaxod._gnss.ephemeris import POLE, SECOND, EmitterStates, Ephemeris, nanoseconds, turn
from jaxod._gnss.spans import describe_span
from jaxod._gnss.tabulated import Tabulated

_ORBIT_NODES = 10


class PreciseEphemeris(Ephemeris):
    """An SP3 orbit with its own clocks or separate ones. Without `antennas`, positions are centres of mass."""

    def __init__(
        self, orbits: Orbits, clocks: Clocks | None = None, antennas: Sequence[SatelliteAntenna] | None = None
    ) -> None:
        time, names, (position, _, own_clock, manoeuvre, clock_event) = orbits.as_table()
        satellite = satellite_numbers(names)
        unusable = unusable_positions(orbits)
        position = np.where(unusable[..., None], np.nan, position)
        self.unusable, self.span = satellite[unusable.all(axis=0)], time[[0, -1]]
        self.satellites = np.setdiff1d(satellite[satellite > 0], self.unusable)
        self._given_orbits, self._given_clocks = orbits, clocks
        self.sources = orbits.sources + (() if clocks is None else clocks.sources)
        self._antennas = antennas

        # In axes that do not turn with the Earth, the orbit is smoother and the polynomial fits it better.
        self._origin = int(nanoseconds(time[0]))
        angle = EARTH_ROTATION_RATE * (nanoseconds(time) - self._origin) / SECOND
        unturned = turn(position, POLE, angle[:, None])
        self._orbits = Tabulated(nanoseconds(time), satellite, unturned, manoeuvre, _ORBIT_NODES)

        if clocks is None:
            own_clock = np.where(own_clock == 0, np.nan, own_clock)  # some writers' "no value"
            self._clocks = Tabulated(nanoseconds(time), satellite, own_clock[..., None], clock_event, nodes=2)
        else:
            time, no_events = clocks.time, np.zeros(clocks.clock.shape, bool)
            numbers = satellite_numbers(clocks.satellites)
            zero = clocks.clock == 0  # true of the one reference clock at most
            clock = np.where(zero & (zero.sum(axis=1, keepdims=True) > 1), np.nan, clocks.clock)
            self._clocks = Tabulated(nanoseconds(time), numbers, clock[..., None], no_events, nodes=2)
        self.clock_interval = float(np.median(np.diff(nanoseconds(time))) / SECOND) if len(time) > 1 else 0.0

    def notices(self, satellite: Int[np.ndarray, " satellites"], time: ArrayLike) -> list[str]:
        first, last = np.asarray(time).min(), np.asarray(time).max()
        return self._antenna_notices(satellite, first) + self._prediction_notices(satellite, first, last)

    def missing_part(self, satellite: Int[np.ndarray, " n"], time: Int[np.ndarray, " n"]) -> str | None:
        has_orbit, has_clock = (
            np.isfinite(table.at(satellite, time, np.zeros(len(time)))[0][:, 0])
            for table in (self._orbits, self._clocks)
        )
        if np.sum(has_orbit & ~has_clock) <= np.sum(~has_orbit):
            return None
        if (clocks := self._given_clocks) is None:
            return f"the clocks in {', '.join(self._given_orbits.sources)} are missing or zero"
        return f"the clocks in {', '.join(clocks.sources)}, {describe_span(clocks.time)}, are missing or zero"

    def _prediction_notices(
        self, satellite: Int[np.ndarray, " satellites"], first: np.datetime64, last: np.datetime64
    ) -> list[str]:
        orbits = self._given_orbits
        if orbits.predicted is None:
            return []
        start, stop = np.searchsorted(orbits.time, [first, last])
        flags = orbits.predicted[start : stop + 1, np.isin(satellite_numbers(orbits.satellites), satellite)]
        flags = flags & [True, self._given_clocks is None]
        if not flags.any():
            return []
        parts = " and ".join(np.array(["orbits", "clocks"])[flags.any(axis=(0, 1))])
        since = np.datetime_as_string(orbits.time[start + np.argmax(flags.any(axis=(1, 2)))], "s")
        return [
            f"The GNSS {parts} in {', '.join(orbits.sources)} are predicted from {since} on, in "
            f"{flags.any(axis=-1).mean():.0%} of the records. The filter weights them as final ones, so its formal "
            "error is too small. Give final or rapid products, or the broadcast ephemeris."
        ]

    def _antenna_notices(self, satellite: Int[np.ndarray, " satellites"], time: np.datetime64) -> list[str]:
        consequence = "their antennas are taken to be at the centre of mass, which is off by up to 2.7 m."
        if self._antennas is None:
            return [f"No ANTEX file is given for the GNSS satellites, so {consequence} Give `antex`."]
        moment = np.full(len(satellite), nanoseconds(time))
        offsets = body_offsets(self._antennas, satellite, moment, reference_combination(satellite))
        names = ", ".join(map(satellite_name, satellite[np.isnan(offsets[:, 0])]))
        return [f"The ANTEX data lack {names} on that day, so {consequence} Give a newer file."] if names else []

    def _flat_states(
        self,
        satellite: Int[np.ndarray, " n"],
        time: Int[np.ndarray, " n"],
        offset: Float[np.ndarray, " n"],
        combination: Int[np.ndarray, " n"],
    ) -> EmitterStates:
        angle = -EARTH_ROTATION_RATE * ((time - self._origin) / SECOND + offset)
        position, velocity = (turn(each, POLE, angle) for each in self._orbits.at(satellite, time, offset))
        relativity = -2 * np.sum(position * velocity, axis=-1) / SPEED_OF_LIGHT
        clock = SPEED_OF_LIGHT * self._clocks.at(satellite, time, offset)[0][:, 0] + relativity
        velocity -= EARTH_ROTATION_RATE * np.cross(POLE, position)
        if self._antennas is not None:
            in_body = np.nan_to_num(body_offsets(self._antennas, satellite, time, combination))
            position += np.einsum("nij,ni->nj", nominal_axes(position, time, offset), in_body)
        return EmitterStates(position, velocity, clock)
