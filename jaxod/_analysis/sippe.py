"""The true error of the broadcast ephemeris along the line of sight (SIPPE), and how much of it a filter absorbs."""

import warnings
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Shaped

from jaxod._analysis.comparison import AXES, SETTLING_TIME, as_orbit, compare, solution_orbit
from jaxod._arc import satellite_name
from jaxod._constants import SYSTEMS
from jaxod._earth.frames import orbit_axes
from jaxod._earth.orientation import environment_at
from jaxod._exceptions import InputError, JaxodWarning
from jaxod._filter.flags import Flag
from jaxod._filter.solution import Solution
from jaxod._formats.netcdf import Variable, to_dataset
from jaxod._gnss.ephemeris import EmitterStates, Ephemeris
from jaxod._gnss.load import Source, load_ephemeris
from jaxod._model.model import Model
from jaxod._observation.error import Link

PARTS = (*AXES, "clock")
_LIGHT_TIME = 0.075  # s; the difference of two ephemerides does not change within its spread


def sippe_analysis(
    model: Model,
    solution: Solution,
    *,
    reference: Source,
    nav: Source,
    sp3: Source,
    clk: Source | None = None,
    antex: Source | None = None,
    skip: float = SETTLING_TIME,
) -> Any:
    """The true SIPPE of the observations that a filter used, and what its states left of it, as an `xarray.Dataset`.

    SIPPE is range minus clock by the precise products, less the same by the broadcast ephemeris, less the offset
    that all satellites of a constellation share at that epoch. A satellite's `absorption` is
    1 - RMS(`remaining`) / RMS(`sippe`). docs/simulation.md lists the variables.

    Args:
        model: The model that gave `solution`.
        solution: One arc's result, found with the broadcast ephemeris.
        reference: The low satellite's reference orbit.
        nav: That broadcast ephemeris.
        sp3: Precise GNSS orbits.
        clk: Precise clocks that go with `sp3`; by default its own.
        antex: Antenna offsets that go with `sp3`.
        skip: Seconds at the start that the RMS values leave out, while the filter converges.
    """
    if not isinstance(model, Model) or not isinstance(solution, Solution) or model.method != solution.method:
        raise InputError("these are not a model and its solution", "Give the model first, then what it gave.")
    comparison = compare(solution_orbit(solution, "L01"), as_orbit(reference), skip=skip)
    broadcast, precise = load_ephemeris(nav=nav), load_ephemeris(sp3=sp3, clk=clk, antex=antex)
    time, host = comparison.time, jax.device_get(solution)
    in_solution = np.searchsorted(host.time, time.astype(np.int64))
    kind = int(solution._layout.uses_phase)  # phase where the model has it, or else code
    epoch, channel = np.nonzero(np.isin(host.flags[in_solution, kind], (Flag.USED, Flag.NEW_ARC, Flag.SLIP)))
    row = in_solution[epoch], channel
    satellite, direction = host.satellite[row], host.direction[row]
    numbers, column = np.unique(satellite, return_inverse=True)
    for notice in precise.notices(numbers, time):
        warnings.warn(notice, JaxodWarning, stacklevel=2)

    sent, error, offset = _ephemeris_errors(broadcast, precise, time, epoch, satellite)
    to_fixed = np.asarray(environment_at(time).to_fixed)[epoch]
    emitter_axes = sent.axes @ to_fixed
    parts = error * np.column_stack([np.einsum("rij,rj->ri", emitter_axes, direction), -np.ones(len(epoch))])
    sippe = parts.sum(axis=1)

    # A residual is what the states left of SIPPE, plus the noise, less what the orbit's error took up.
    receiver_axes = orbit_axes(host.position[row[0]], host.velocity[row[0]])
    in_orbit_axes = np.einsum("rij,rj->ri", receiver_axes, direction)
    remaining = host.residuals[:, kind][row] - np.sum(in_orbit_axes * comparison.position_error[epoch], axis=1)
    if kind == 0:
        link: dict[str, Any] = {
            "direction": direction,
            "emitter_axes": emitter_axes,
            "receiver_axes": receiver_axes,
            "emitter_position": np.einsum("rij,ri->rj", to_fixed, sent.position),
            "to_fixed": to_fixed,
            "sin_elevation": in_orbit_axes @ np.asarray(model.antenna.boresight),
            "system": satellite // 100,
            "prn": satellite % 100,
            "signal_strength": host.signal_strength[row],
        }
        states: dict[str, dict[str, Any]] = {key: {} for key in model.errors}
        for block in solution._layout.error_blocks:
            states[block.owner][block.name] = host.states[block.name][row[0] if block.per == "receiver" else row]
        share, variance = _code_model(model, Link(**link), states)
        remaining = _without_noise(remaining, sippe - np.asarray(share), np.asarray(variance), epoch, satellite)

    known = np.isfinite(sippe + remaining)
    if not (known & comparison.scored[epoch]).any():
        cause = "the broadcast ephemeris and the precise products do not both cover any scored observation"
        raise InputError(cause, "Give those of the solution's day.", ", ".join(broadcast.sources + precise.sources))

    def table(values: Float[np.ndarray, "rows *more"]) -> Float[np.ndarray, "epochs satellites *more"]:
        full = np.full((len(time), len(numbers), *values.shape[1:]), np.nan)
        full[epoch[known], column[known]] = values[known]
        return full

    tables = {"sippe": sippe, "sippe_part": parts, "error": error, "offset": offset, "remaining": remaining}
    variables = _variables(time, numbers, comparison.scored, {name: table(each) for name, each in tables.items()})
    return to_dataset(
        variables, {"format_version": 1, "method": solution.method, "observable": ("code", "phase")[kind]}
    )


def _ephemeris_errors(
    broadcast: Ephemeris,
    precise: Ephemeris,
    time: Shaped[np.ndarray, " epochs"],
    epoch: Int[np.ndarray, " rows"],
    satellite: Int[np.ndarray, " rows"],
) -> tuple[EmitterStates, Float[np.ndarray, "rows 4"], Float[np.ndarray, " rows"]]:
    """The broadcast states, precise minus broadcast by PARTS, and the common offset that was taken out of the clock.

    That offset is the median over the whole constellation, tracked or not: the two products' time scales differ, and
    so do their antenna heights.
    """
    numbers = np.unique(satellite)
    everyone = np.union1d(numbers, broadcast.satellites[np.isin(broadcast.satellites // 100, numbers // 100)])
    sent = broadcast.states(everyone, time[:, None], -_LIGHT_TIME)
    error = precise.states(everyone, time[:, None], -_LIGHT_TIME).minus(sent)
    radial_range = np.ma.masked_invalid(error[..., 0] - error[..., 3])
    offset = np.zeros(radial_range.shape)
    for system in np.unique(everyone // 100):
        members = everyone // 100 == system
        offset[:, members] = np.ma.median(radial_range[:, members], axis=1, keepdims=True).filled(np.nan)
    error[..., 3] += offset
    row = epoch, np.searchsorted(everyone, satellite)
    return EmitterStates(*(each[row] for each in sent)), error[row], offset[row]


@eqx.filter_jit
def _code_model(
    model: Model, link: Link, states: dict[str, Any]
) -> tuple[Float[Array, " rows"], Float[Array, " rows"]]:
    """What the model's range errors add to each code, and the code's variance."""

    def total(link: Link, states: dict[str, dict[str, Array]]) -> Array:
        shares = (jnp.atleast_1d(each.error(link, states[key]))[0] for key, each in model.errors.items())
        return sum(shares, jnp.zeros(()))

    return jax.vmap(total)(link, states), jax.vmap(model.noise.variances)(link)[:, 0]


def _without_noise(
    noisy: Float[np.ndarray, " rows"],
    before_clock: Float[np.ndarray, " rows"],
    variance: Float[np.ndarray, " rows"],
    epoch: Int[np.ndarray, " rows"],
    satellite: Int[np.ndarray, " rows"],
) -> Float[np.ndarray, " rows"]:
    """Code noise would swamp what is left, so the residuals give only the share that the receiver clock took."""
    group = epoch * len(SYSTEMS) + satellite // 100
    weight = np.isfinite(before_clock) / variance
    total = np.bincount(group, weight)[group]
    taken = np.bincount(group, weight * np.nan_to_num(before_clock - noisy))[group]
    return before_clock - taken / np.where(total > 0, total, 1.0)


def _variables(
    time: Shaped[np.ndarray, " epochs"],
    numbers: Int[np.ndarray, " satellites"],
    scored: Bool[np.ndarray, " epochs"],
    tables: dict[str, np.ndarray],
) -> dict[str, Variable]:
    def rms(values: Float[np.ndarray, "epochs satellites"]) -> Float[np.ndarray, " satellites"]:
        return np.sqrt(np.ma.masked_invalid(values[scored] ** 2).mean(axis=0).filled(np.nan))

    before, after = rms(tables["sippe"]), rms(tables["remaining"])
    ratio, raw_ratio = 1 - after / before, 1 - after / rms(tables["sippe"] + tables["offset"])
    by_link, by_part, by_satellite = ("time", "satellite"), ("time", "satellite", "part"), ("satellite",)
    described = {
        "sippe": (by_link, tables["sippe"], "m", "true error of the broadcast range"),
        "sippe_part": (by_part, tables["sippe_part"], "m", "its parts along the line of sight"),
        "error": (by_part, tables["error"], "m", "precise minus broadcast orbit and clock"),
        "offset": (by_link, tables["offset"], "m", "shared by the constellation, and not in sippe"),
        "remaining": (by_link, tables["remaining"], "m", "what the filter's states left of sippe"),
        "scored": (("time",), scored, "1", "counts in the RMS values"),
        "sippe_rms": (by_satellite, before, "m", "RMS of sippe"),
        "remaining_rms": (by_satellite, after, "m", "RMS of remaining"),
        "absorption": (by_satellite, ratio, "1", "1 - remaining_rms / sippe_rms"),
        "mean_absorption": ((), np.nanmean(ratio), "1", "over the satellites"),
        "mean_absorption_with_offset": ((), np.nanmean(raw_ratio), "1", "the same of sippe + offset"),
    }
    return {
        "time": Variable(("time",), time, {"time_scale": "GPS"}),
        "satellite": Variable(("satellite",), np.array([satellite_name(number) for number in numbers]), {}),
        "part": Variable(("part",), np.array(PARTS), {}),
    } | {
        name: Variable(dimensions, np.asarray(values), {"units": unit, "long_name": meaning})
        for name, (dimensions, values, unit, meaning) in described.items()
    }
