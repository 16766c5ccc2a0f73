"""Tabulated orbits, whatever file they came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool, Float, Shaped

from jaxod._formats.merging import Table, merge_tables, source_names, tabulate
from jaxod._formats.spacecraft import known_id


@dataclass(frozen=True)
class Orbits:
    """Earth-fixed positions in m, velocities in m/s and clock offsets in s, at GPS times. NaN where missing."""

    time: Shaped[np.ndarray, " epochs"]
    satellites: tuple[str, ...]
    position: Float[np.ndarray, "epochs satellites 3"]
    velocity: Float[np.ndarray, "epochs satellites 3"] | None
    clock: Float[np.ndarray, "epochs satellites"]
    frame: str = "ITRF"
    sources: tuple[str, ...] = ()
    manoeuvre: Bool[np.ndarray, "epochs satellites"] | None = None
    """A manoeuvre since the previous epoch. The readers always fill in both flags."""
    clock_event: Bool[np.ndarray, "epochs satellites"] | None = None
    """A jump of the clock since the previous epoch."""
    predicted: Bool[np.ndarray, "epochs satellites 2"] | None = None
    """The position, and the clock, were not fitted to observations. None where nothing is predicted."""

    def as_table(self) -> Table:
        """Position, velocity, clock, manoeuvre and clock event, with NaN or False in place of None."""
        velocity = np.full(self.position.shape, np.nan) if self.velocity is None else self.velocity
        flags = [
            np.zeros(self.clock.shape, bool) if flag is None else flag for flag in (self.manoeuvre, self.clock_event)
        ]
        return self.time, self.satellites, [self.position, velocity, self.clock, *flags]

    @staticmethod
    def from_table(table: Table, frame: str, sources: tuple[str, ...]) -> "Orbits":
        time, satellites, (position, velocity, clock, manoeuvre, clock_event) = table
        known_velocity = None if np.isnan(velocity).all() else velocity
        return Orbits(time, satellites, position, known_velocity, clock, frame, sources, manoeuvre, clock_event)


def one_orbit(
    name: str, time: Shaped[np.ndarray, " epochs"], state: Float[np.ndarray, "epochs 6"], frame: str, source: str
) -> Orbits:
    """From a format that names its satellite in words, if at all. It stays in `frame` until it is checked."""
    position = np.where(state[:, :3].any(axis=1, keepdims=True), state[:, :3], np.nan)
    no_flags, names = np.zeros(len(time), bool), np.full(len(time), known_id(name) or name or "unnamed")
    columns = [position, state[:, 3:], np.full(len(time), np.nan), no_flags, no_flags]
    return Orbits.from_table(tabulate(time, names, columns, (source,)), frame, (source,))


def merge_orbits(parts: Sequence[Orbits]) -> Orbits:
    """Join files in any order. At a shared epoch the file that starts last counts, as midnight is its own."""
    sources = source_names(part.sources for part in parts)
    frame = "+".join(sorted({part.frame for part in parts}))
    merged = Orbits.from_table(merge_tables([part.as_table() for part in parts], sources), frame, sources)
    if all(part.predicted is None for part in parts):
        return merged
    flags = merge_tables([_prediction_table(part) for part in parts], sources)[2]
    return replace(merged, predicted=np.stack(flags, axis=-1) == 1)


def _prediction_table(orbits: Orbits) -> Table:
    """The flags as numbers, NaN where their value is missing, so that each is merged as its value is."""
    flags = np.zeros((*orbits.clock.shape, 2)) if orbits.predicted is None else orbits.predicted
    values = (orbits.position.sum(axis=-1), orbits.clock)
    return orbits.time, orbits.satellites, [flags[..., index] + 0 * value for index, value in enumerate(values)]
