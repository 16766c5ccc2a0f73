"""An orbit against a reference orbit."""

import dataclasses
import warnings
from typing import Any

import numpy as np
from jaxtyping import Float, Shaped

from jaxod._analysis.frame_rotation import rotation_notice
from jaxod._constants import EARTH_ROTATION_RATE, SPEED_OF_LIGHT
from jaxod._earth.frames import orbit_axes
from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.orbit_checks import TURNED_FRAME
from jaxod._formats.orbits import Orbits
from jaxod._formats.reading import read_orbits
from jaxod._formats.spacecraft import Owner
from jaxod._gnss.ephemeris import nanoseconds
from jaxod._gnss.tabulated import Tabulated

SETTLING_TIME = 3600.0  # s
AXES = ("radial", "along", "cross")

_NODES = 10
# Beyond this spacing of a low orbit's records, interpolation is off by centimetres, s.
_WIDEST_SPACING = 150.0

Times = Shaped[np.ndarray, " epochs"]
Vectors = Float[np.ndarray, "epochs 3"]


@dataclasses.dataclass(frozen=True, repr=False)
class Comparison:
    """Orbit minus reference, as radial, along-track and cross-track parts in m and m/s. Made by `compare`.

    The errors cover every common epoch. The RMS and mean values are of those that are `scored`.
    """

    time: Times  # datetime64, GPS time
    position_error: Vectors
    velocity_error: Vectors
    scored: Shaped[np.ndarray, " epochs"]

    @property
    def position_rms(self) -> Float[np.ndarray, "3"]:
        return np.sqrt(np.mean(self.position_error[self.scored] ** 2, axis=0))

    @property
    def velocity_rms(self) -> Float[np.ndarray, "3"]:
        return np.sqrt(np.mean(self.velocity_error[self.scored] ** 2, axis=0))

    @property
    def position_mean(self) -> Float[np.ndarray, "3"]:
        return np.mean(self.position_error[self.scored], axis=0)

    @property
    def position_rms_3d(self) -> float:
        return float(np.linalg.norm(self.position_rms))

    @property
    def velocity_rms_3d(self) -> float:
        return float(np.linalg.norm(self.velocity_rms))

    def to_dict(self) -> dict[str, Any]:
        """The figures, as they stand in `summary.json`."""

        def by_axis(values: np.ndarray) -> dict[str, float]:
            return dict(zip(AXES, values.tolist(), strict=True))

        return {
            "epochs": int(self.scored.sum()),
            "position_rms_m": by_axis(self.position_rms) | {"3d": self.position_rms_3d},
            "velocity_rms_m_per_s": by_axis(self.velocity_rms) | {"3d": self.velocity_rms_3d},
            "position_mean_m": by_axis(self.position_mean),
            "position_max_m": float(np.linalg.norm(self.position_error[self.scored], axis=1).max()),
        }

    def __repr__(self) -> str:
        first, last = np.datetime_as_string(self.time[self.scored][[0, -1]], "s")
        rows = (
            ("position RMS, cm", [*(100 * self.position_rms), 100 * self.position_rms_3d], 1),
            ("position mean, cm", 100 * self.position_mean, 1),
            ("velocity RMS, mm/s", [*(1e3 * self.velocity_rms), 1e3 * self.velocity_rms_3d], 3),
        )
        lines = [f"{self.scored.sum()} epochs from {first} to {last}", " " * 18 + "".join(f"{a:>9}" for a in AXES)]
        lines[-1] += f"{'3D':>9}"
        lines += [f"{label:18}" + "".join(f" {value:8.{digits}f}" for value in row) for label, row, digits in rows]
        return "\n".join(lines)


def compare(orbit: Any, reference: Any, *, skip: float = SETTLING_TIME, sp3_id: str | None = None) -> Comparison:
    """Compare an orbit with a reference orbit, which is interpolated to the orbit's epochs.

    Args:
        orbit: A `Solution`, or SP3, GNV1B, OEM, EOF or GROOPS files.
        reference: Likewise. Velocities that it lacks are derived from its positions.
        skip: Seconds at the orbit's start that are not scored, while the filter converges.
        sp3_id: Which satellite to take from files that hold several, such as "L09".
    """
    if not skip >= 0:
        raise InputError(f"cannot skip {skip} s", "Give zero or more seconds.")
    own = as_orbit(orbit, sp3_id)
    other = as_orbit(reference, sp3_id, own.satellites[0])
    position, velocity = reference_at(other, own.time)
    own_velocity = reference_at(own, own.time)[1] if _lacks_velocity(own) else own.as_table()[2][1][:, 0]
    errors = np.stack([own.position[:, 0] - position, own_velocity - velocity])
    common = np.isfinite(errors).all(axis=(0, 2))
    scored = (own.time - own.time[0]) / np.timedelta64(1, "s") >= skip
    if not (common & scored).any():
        raise _nothing_in_common(own, other, scored, skip)
    counted = common & scored
    _warn_of_predictions(other, own.time[counted])
    turned = [file for orbit in (own, other) if TURNED_FRAME in orbit.frame for file in orbit.sources]
    if turned and (notice := rotation_notice(own.time[counted], position[counted], errors[0, counted])):
        warnings.warn(f"{', '.join(turned)}: {notice}", JaxodWarning, stacklevel=2)
    axes = orbit_axes(position[common], (velocity + np.cross([0.0, 0.0, EARTH_ROTATION_RATE], position))[common])
    position_error, velocity_error = np.einsum("eij,kej->kei", axes, errors[:, common])
    return Comparison(own.time[common], position_error, velocity_error, scored[common])


def _nothing_in_common(own: Orbits, other: Orbits, scored: np.ndarray, skip: float) -> InputError:
    spans = [" to ".join(np.datetime_as_string(each.time[[0, -1]], "s")) for each in (other, own)]
    uncovered = f"the reference ({spans[0]}) covers no epoch of the orbit ({spans[1]})"
    within, file = (own.time >= other.time[0]) & (own.time <= other.time[-1]), ", ".join(other.sources) or None
    if not within.any():
        return InputError(uncovered, "Give that day's orbit.", file)
    if not (within & scored).any():
        return InputError(f"{uncovered} after its first {skip:g} s", "Skip less.", file)
    for name, orbit in (("reference", other), *[("orbit", own)] * _lacks_velocity(own)):
        known = orbit.time[np.isfinite(orbit.position).all(axis=(1, 2))]
        if len(known) > 1 and (spacing := np.median(np.diff(known)) / np.timedelta64(1, "s")) > _WIDEST_SPACING:
            cause = f"the {name}'s records are {spacing:g} s apart, too far to interpolate a low orbit"
            remedy = f"Give one with records at most {_WIDEST_SPACING:g} s apart."
            return InputError(cause, remedy, ", ".join(orbit.sources) or None)
    cause = f"positions are missing: where orbit and reference overlap, there are never {_NODES} in a row"
    return InputError(cause, "Give orbits without so many holes.", file)


def _warn_of_predictions(reference: Orbits, time: Times) -> None:
    if reference.predicted is not None:
        nearest = np.searchsorted(reference.time, time).clip(max=len(reference.time) - 1)
        if count := int(reference.predicted[nearest, 0, 0].sum()):
            message = f"at {count} of the {len(time)} epochs compared, the reference is flagged as a prediction."
            warnings.warn(f"{', '.join(reference.sources)}: {message}", JaxodWarning, stacklevel=3)


def as_orbit(source: Any, sp3_id: str | None = None, preferred: str | None = None) -> Orbits:
    """One satellite's Earth-fixed orbit, from a `Solution` or from files."""
    if hasattr(source, "position_fixed"):
        return solution_orbit(source, sp3_id or "L01")
    orbits = read_orbits(source, Owner(wanted) if (wanted := sp3_id or preferred) else None)
    name = orbits.satellites[0] if len(orbits.satellites) == 1 else sp3_id or preferred
    if name not in orbits.satellites:
        cause = (
            f"holds the orbits of {', '.join(orbits.satellites[:4])}, ... but not of {name or 'one satellite alone'}"
        )
        raise InputError(cause, "Give the low satellite's orbit, or name it by its SP3 id.", ", ".join(orbits.sources))
    time, _, columns = orbits.as_table()
    own = [orbits.satellites.index(name)]
    position, velocity, clock, *flags = (column[:, own] for column in columns)
    predicted = None if orbits.predicted is None else orbits.predicted[:, own]
    return Orbits(time, (name,), position, velocity, clock, orbits.frame, orbits.sources, flags[0], flags[1], predicted)


def solution_orbit(solution: Any, sp3_id: str) -> Orbits:
    valid = np.asarray(solution.valid)
    if valid.ndim != 1 or not valid.any():
        raise InputError("this is not one solution with an orbit", "Take one day out of a batch with jax.tree.map.")
    columns = (solution.position_fixed, solution.velocity_fixed, solution.states["clock"])
    position, velocity, clock = (np.asarray(column)[valid, None] for column in columns)
    manoeuvre, jump = (np.asarray(flag)[valid, None] for flag in (solution.manoeuvre, solution.clock_jump))
    time = np.asarray(solution.time)[valid].astype("datetime64[ns]")
    return Orbits(time, (sp3_id,), position, velocity, clock / SPEED_OF_LIGHT, manoeuvre=manoeuvre, clock_event=jump)


def reference_at(reference: Any, time: Times) -> tuple[Vectors, Vectors]:
    """Earth-fixed position and velocity at `time`; NaN where the reference does not tell."""
    orbit = as_orbit(reference)
    _, _, (position, velocity, _, manoeuvre, _) = orbit.as_table()
    tags = nanoseconds(orbit.time)
    breaks = (np.diff(tags, prepend=tags[:1]) > _WIDEST_SPACING * 1e9)[:, None] | manoeuvre
    values = position if _lacks_velocity(orbit) else np.concatenate([position, velocity], axis=-1)
    table = Tabulated(tags, np.ones(1, int), values, breaks, min(_NODES, len(tags)))
    value, rate = table.at(np.ones(len(time), int), nanoseconds(time), np.zeros(len(time)))
    return value[:, :3], rate if _lacks_velocity(orbit) else value[:, 3:]


def _lacks_velocity(orbit: Orbits) -> bool:
    known = np.isfinite(orbit.position).all(axis=-1)
    return orbit.velocity is None or not np.isfinite(orbit.velocity[known]).all()
