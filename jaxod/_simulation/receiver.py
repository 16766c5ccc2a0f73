"""What a receiver in orbit observes."""

import dataclasses

import numpy as np
from jaxtyping import Bool, Float, Shaped

from jaxod._analysis.comparison import reference_at
from jaxod._constants import SPEED_OF_LIGHT, SYSTEMS
from jaxod._exceptions import InputError
from jaxod._formats.observations import Observations, tidy_observations
from jaxod._formats.orbits import Orbits
from jaxod._satellite import Satellite
from jaxod._simulation.ionosphere import ionospheric_delay
from jaxod._simulation.processes import gauss_markov, random_walk
from jaxod._simulation.ranges import antenna_pose, nominal_body, trace_paths
from jaxod._simulation.receiver_errors import Links, draw_faults, measurement_noise, outages
from jaxod._simulation.sky import Sky, bands
from jaxod._simulation.slews import Slew
from jaxod._simulation.tracking import tracked_satellites

_TRACKING_MODES = {"G": "CW", "E": "CQ", "C": "II"}
_CLOCK_OFFSET, _CLOCK_DRIFT = 300.0, 0.05  # m, m/s
_SYSTEM_BIAS, _SYSTEM_BIAS_SWING, _SYSTEM_BIAS_TAU = 5.0, 0.02, 6 * 3600.0  # m, m, s
_BAND_BIAS = 1.0  # m
_AMBIGUITY_CYCLES = 100_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class Receiver:
    craft: Satellite
    step: float
    channels: int
    single_frequency: bool
    noise: bool
    faults: bool
    slew: Slew | None = None

    def observe(
        self, time: Shaped[np.ndarray, " epochs"], flight: Orbits, sky: Sky, seed: np.random.SeedSequence
    ) -> Observations:
        """The observations whose tags, by the receiver's own clock, are `time`."""
        for_clock, for_tracking, for_hardware, for_noise, for_faults = map(np.random.default_rng, seed.spawn(5))
        clock = self._clock(len(time), for_clock)
        arrival = time - np.round(clock / SPEED_OF_LIGHT * 1e9).astype("timedelta64[ns]")
        centre, velocity = reference_at(flight, arrival)
        body = nominal_body(centre, velocity)
        pose = antenna_pose(self.craft, arrival, centre, self.slew.turns(arrival) @ body if self.slew else body)
        tracked = tracked_satellites(sky, pose, self.channels, for_tracking)
        if self.faults:
            tracked[outages(len(time), self.step, for_faults)] = False
        if not tracked.any():
            remedy = "Check the satellite's altitude and boresight, and that the products have clocks at that time."
            raise InputError("the receiver tracks no satellite", remedy)

        links = Links.of(tracked)
        pose, satellite = pose.select(links.epoch), sky.satellites[links.column]
        paths, frequencies = trace_paths(pose, satellite, sky.truth), sky.frequencies[links.column]
        biases = _system_biases(len(time), self.step, for_hardware)[links.epoch, satellite // 100]
        common = (paths.range + clock[links.epoch] + biases)[:, None]
        ionosphere = ionospheric_delay(pose.time, pose.position, paths.direction, frequencies)
        band_bias = _BAND_BIAS * for_hardware.standard_normal() * (frequencies[:, :1] / frequencies) ** 2
        code, phase = common + ionosphere + sky.group_delays[links.column] + band_bias, common - ionosphere
        cycles = for_hardware.integers(-_AMBIGUITY_CYCLES, _AMBIGUITY_CYCLES, code.shape)[links.pass_start]
        turns = np.unwrap(np.nan_to_num(paths.wind_up), period=1.0)

        lock_lost, at_antenna = links.first, np.einsum("rij,rj->ri", pose.axes, paths.direction)
        if self.noise:
            errors = measurement_noise(at_antenna, self.step, for_noise)
            code, phase = code + errors[0], phase + errors[1]
        if self.faults:
            faults = draw_faults(links, at_antenna, self.step, for_faults)
            code, cycles, lock_lost = code + faults.code, cycles + faults.cycles, lock_lost | faults.lock_lost
        phase = phase * frequencies / SPEED_OF_LIGHT + turns[:, None] + cycles
        names = np.array(sky.orbits.satellites)[links.column]
        return self._as_observations(time[links.epoch], names, code, phase, lock_lost)

    def _clock(self, epochs: int, random: np.random.Generator) -> Float[np.ndarray, " epochs"]:
        """Receiver time minus GPS time, in m."""
        offset, drift = _CLOCK_OFFSET * random.standard_normal(), _CLOCK_DRIFT * random.standard_normal()
        walk = self.craft.clock_walk * random_walk(random, (epochs,), self.step)
        return offset + drift * self.step * np.arange(epochs) + walk

    def _as_observations(
        self,
        tag: Shaped[np.ndarray, " rows"],
        satellite: Shaped[np.ndarray, " rows"],
        code: Float[np.ndarray, "rows 2"],
        phase: Float[np.ndarray, "rows 2"],
        lock_lost: Bool[np.ndarray, " rows"],
    ) -> Observations:
        values: dict[str, np.ndarray] = {}
        systems = satellite.astype("U1")
        for system in np.unique(systems).tolist():
            for band in range(1 if self.single_frequency else 2):
                signal = bands(system)[band] + _TRACKING_MODES[system][band]
                for name, column in ((f"C{signal}", code), (f"L{signal}", phase)):
                    values[name] = np.where(systems == system, column[:, band], values.get(name, np.nan))
        flags = {name: lock_lost & np.isfinite(column) for name, column in values.items() if name[0] == "L"}
        rows = Observations(tag, np.arange(len(tag)), satellite, values, flags)
        return dataclasses.replace(tidy_observations(rows), marker=self.craft.name, marker_type="SPACEBORNE")


def _system_biases(epochs: int, step: float, random: np.random.Generator) -> Float[np.ndarray, "epochs systems"]:
    """The receiver's delay of each constellation's signals, less that of the first's, in m."""
    others = len(SYSTEMS) - 1
    swing = _SYSTEM_BIAS_SWING * gauss_markov(random, (epochs, others), step, _SYSTEM_BIAS_TAU)
    return np.pad(_SYSTEM_BIAS * random.standard_normal(others) + swing, ((0, 0), (1, 0)))
