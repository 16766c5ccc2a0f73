"""The border between files and filter: fixed-shape arrays with masks."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxod._constants import SYSTEMS
from jaxod._earth.environment import Environment
from jaxod._exceptions import InputError
from jaxod._formats.netcdf import Variable, to_dataset

# Satellites of one constellation that the filter can remember at once.
SLOTS_PER_SYSTEM = 32


def satellite_name(number: int) -> str:
    """The name, such as G01, of a number that `Epoch.satellite` holds."""
    return f"{SYSTEMS[number // 100]}{number % 100:02d}"


class Epoch(eqx.Module):
    """One filter step's input, or many along leading axes. Vectors are in the GCRF, all in SI units.

    Every number is finite, in empty channels too, so that no NaN reaches a gradient.
    """

    time: Int[Array, "*epochs"]  # GPS time as datetime64[ns] counts it; a whole multiple of the step
    running: Bool[Array, "*epochs"]  # false up to and including the epoch of the first fix, and in padding
    environment: Environment
    tag_offset: Float[Array, "*epochs"]  # the receiver's time tag minus `time`

    satellite: Int[Array, "*epochs channels"]  # 100 * index in SYSTEMS + PRN; 0 in an empty channel
    slot: Int[
        Array, "*epochs channels"
    ]  # SLOTS_PER_SYSTEM * index in Arc.systems + its number there; -1 in an empty channel
    code: Float[Array, "*epochs channels"]  # ionosphere-free; with one frequency, the plain code
    phase: Float[Array, "*epochs channels"]  # ionosphere-free; with one frequency, (code + phase) / 2
    has_code: Bool[Array, "*epochs channels"]
    has_phase: Bool[Array, "*epochs channels"]
    wind_up_length: Float[Array, "*epochs channels"]  # what one turn of the antenna adds to `phase`
    signal_strength: Float[Array, "*epochs channels 2"]  # of both bands, in the file's unit; 0 where it gives none

    new_satellite: Bool[Array, "*epochs channels"]  # the slot held no satellite, or another one, before
    new_pass: Bool[Array, "*epochs channels"]  # the channel did not hold this satellite one step earlier
    new_phase_arc: Bool[Array, "*epochs channels"]  # the phase does not continue that of one step earlier
    new_ephemeris: Bool[Array, "*epochs channels"]  # the record changed since the satellite last had a channel

    # Old minus new ephemeris, summed over those changes: radial, along, cross, clock.
    ephemeris_jump: Float[Array, "*epochs channels 4"]
    emit_offset: Float[Array, "*epochs channels"]  # GPS time of the next three, near transmission, minus `time`
    emitter_position: Float[Array, "*epochs channels 3"]  # antenna phase centre
    emitter_velocity: Float[Array, "*epochs channels 3"]
    emitter_clock: Float[Array, "*epochs channels"]  # times c, with relativity and the signals' group delay

    # Turns the body's vectors into the GCRF. Zeros where it is not known; None in an arc that has no attitude at all.
    attitude: Float[Array, "*epochs 3 3"] | None = None


class Fix(eqx.Module):
    """The rough state that the filter starts from, found from the code alone at the last epoch before it runs."""

    position: Float[Array, "*arcs 3"]
    velocity: Float[Array, "*arcs 3"]
    clock: Float[Array, "*arcs"]  # receiver time minus GPS time, times c
    drift: Float[Array, "*arcs"]


class Setup(eqx.Module):
    """What holds for all epochs of an arc."""

    step: float = eqx.field(static=True)  # s
    systems: tuple[str, ...] = eqx.field(static=True)  # in the order of SYSTEMS
    single_frequency: bool = eqx.field(static=True)
    precise: bool = eqx.field(static=True)  # precise products, not the broadcast ephemeris
    clock_interval: Float[Array, "*arcs"]  # spacing of the precise clocks in s; 0 with the broadcast ephemeris


class Arc(eqx.Module):
    """Observations and GNSS ephemerides on a regular time grid, ready for `run_filter`. Made by `load_arc`."""

    epochs: Epoch
    start: Fix
    setup: Setup

    def to_xarray(self) -> Any:
        """The observations and the GNSS satellites' states as an `xarray.Dataset` by time and satellite, with units."""
        epochs, setup = jax.device_get(self.epochs), self.setup
        if epochs.time.ndim != 1:
            raise InputError("these are several arcs", "Take one out with jax.tree.map(lambda x: x[i], ...).")
        tracked = epochs.satellite > 0
        numbers, column = np.unique(epochs.satellite[tracked], return_inverse=True)
        names = np.array([satellite_name(number) for number in numbers], str)
        variables = {
            "time": Variable(("time",), epochs.time.astype("datetime64[ns]"), {"time_scale": "GPS"}),
            "satellite": Variable(("satellite",), names, {}),
            "xyz": Variable(("xyz",), np.array(list("xyz")), {}),
        }
        for name, (unit, meaning) in _DESCRIBED.items():
            values = getattr(epochs, name)
            if name in ("code", "phase"):
                values = np.where(getattr(epochs, f"has_{name}"), values, np.nan)
            empty = False if values.dtype == bool else np.nan
            table = np.full((len(tracked), len(numbers), *values.shape[2:]), empty)
            table[np.nonzero(tracked)[0], column] = values[tracked]
            dimensions = ("time", "satellite", "band" if name == "signal_strength" else "xyz")[: table.ndim]
            variables[name] = Variable(dimensions, table, {"units": unit, "long_name": meaning})
        if epochs.attitude is not None:
            axes = np.where(epochs.attitude.any(axis=(1, 2), keepdims=True), epochs.attitude, np.nan)
            variables["body_axis"] = Variable(("body_axis",), np.array(list("xyz")), {})
            attributes = {"units": "1", "long_name": "the body's axes in the GCRF"}
            variables["attitude"] = Variable(("time", "xyz", "body_axis"), axes, attributes)
        ephemeris, frequencies = "precise" if setup.precise else "broadcast", 1 if setup.single_frequency else 2
        return to_dataset(variables, {"step": setup.step, "ephemeris": ephemeris, "frequencies": frequencies})

    def __repr__(self) -> str:
        setup, epochs = self.setup, self.epochs
        parts = []
        # Under `vmap`'s `in_axes` or `eqx.partition` the leaves are not arrays at all.
        if len(shape := list(getattr(epochs.satellite, "shape", ()))) >= 2:
            parts += [f"{' x '.join(map(str, shape[:-2]))} stacked"] * (len(shape) > 2)
            parts += [f"{shape[-2]} epochs of {setup.step:g} s", f"{shape[-1]} channels"]
        if parts and eqx.is_array(epochs.time) and not isinstance(epochs.time, jax.core.Tracer) and epochs.time.size:
            time = np.asarray(epochs.time).astype("datetime64[ns]")
            parts.append(f"{np.datetime_as_string(time.min(), 's')} to {np.datetime_as_string(time.max(), 's')}")
        parts += ["+".join(setup.systems), "single-frequency" if setup.single_frequency else "dual-frequency"]
        return f"Arc({', '.join(parts)}, {'precise' if setup.precise else 'broadcast'} ephemeris)"


_DESCRIBED = {
    "code": ("m", "ionosphere-free pseudorange; with one frequency, the plain code"),
    "phase": ("m", "ionosphere-free phase; with one frequency, (code + phase) / 2"),
    "signal_strength": ("dB-Hz, or the file's own", "of the first and second band; 0 where unknown"),
    "new_pass": ("1", "the satellite was acquired"),
    "new_phase_arc": ("1", "the phase does not continue that of one step earlier"),
    "new_ephemeris": ("1", "the ephemeris record changed"),
    "emit_offset": ("s", "time of the emitter's state, near transmission, minus time"),
    "emitter_position": ("m", "antenna phase centre of the GNSS satellite, GCRF"),
    "emitter_velocity": ("m/s", "its velocity, GCRF"),
    "emitter_clock": ("m", "its clock times c, with relativity and group delay"),
}

# An empty channel's emitter is on a plausible orbit, so that its range and its axes are well defined.
_EMPTY_CHANNEL: dict[str, Any] = {
    "satellite": 0,
    "slot": -1,
    **dict.fromkeys(("code", "phase", "wind_up_length", "emit_offset", "emitter_clock"), 0.0),
    **dict.fromkeys(("has_code", "has_phase", "new_satellite", "new_pass", "new_phase_arc", "new_ephemeris"), False),
    "signal_strength": (0.0, 0.0),
    "ephemeris_jump": (0.0, 0.0, 0.0, 0.0),
    "emitter_position": (1.6e7, 1.2e7, 1.75e7),
    "emitter_velocity": (-2.3e3, 3.1e3, 0.0),
}


def empty_channels(shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """The fields of `Epoch` that have a channel axis, all empty. `shape` ends with the number of channels."""
    return {name: np.full(shape + np.shape(value), value) for name, value in _EMPTY_CHANNEL.items()}


def pad_arc(arc: Arc, epochs: int | None = None, channels: int | None = None) -> Arc:
    """Add idle epochs at the end and empty channels, up to these numbers. Arcs of one shape share a compiled filter."""
    old = jax.tree.map(np.asarray, arc.epochs)
    *stack, old_epochs, old_channels = old.satellite.shape
    epochs, channels = old_epochs if epochs is None else epochs, old_channels if channels is None else channels
    if epochs < old_epochs or channels < old_channels:
        raise InputError(
            f"an arc of {old_epochs} epochs and {old_channels} channels does not fit into {epochs} and {channels}",
            "Pad to at least its own size.",
        )
    fields: dict[str, Any] = empty_channels((*stack, epochs, channels))
    for name, table in fields.items():
        table[tuple(map(slice, old.satellite.shape))] = getattr(old, name)

    source = np.minimum(np.arange(epochs), old_epochs - 1)
    beyond = np.arange(epochs) - source

    def repeat_last(leaf: np.ndarray) -> np.ndarray:
        return leaf.take(source, axis=len(stack))

    padded = Epoch(
        time=repeat_last(old.time) + beyond * round(arc.setup.step * 1e9),
        running=repeat_last(old.running) & (beyond == 0),
        environment=jax.tree.map(repeat_last, old.environment),
        tag_offset=repeat_last(old.tag_offset) * (beyond == 0),
        attitude=jax.tree.map(repeat_last, old.attitude),
        **fields,
    )
    return dataclasses.replace(arc, epochs=padded)


def with_room_for_attitude(epochs: Epoch) -> Epoch:
    """The same epochs, in the shape of those that have an attitude."""
    unknown: Any = np.zeros((*epochs.time.shape, 3, 3))
    return dataclasses.replace(epochs, attitude=unknown) if epochs.attitude is None else epochs


def stack_arcs(arcs: Iterable[Arc]) -> Arc:
    """Join arcs along a new first axis, for `vmap`. All are padded to the most epochs and channels of any."""
    arcs = list(arcs)
    if not arcs:
        raise InputError("there are no arcs to stack", "Give at least one.")
    for name in ("step", "systems", "single_frequency", "precise"):
        for index, arc in enumerate(arcs):
            if (value := getattr(arc.setup, name)) != (first := getattr(arcs[0].setup, name)):
                raise InputError(
                    f"arc {index} has {name}={value!r}, but arc 0 has {name}={first!r}",
                    "Load them with the same settings and the same kind of ephemeris, or stack them in groups.",
                )
    if any(arc.epochs.attitude is not None for arc in arcs):
        arcs = [dataclasses.replace(arc, epochs=with_room_for_attitude(arc.epochs)) for arc in arcs]
    epochs, channels = (max(arc.epochs.satellite.shape[axis] for arc in arcs) for axis in (-2, -1))
    return jax.tree.map(lambda *leaves: np.stack(leaves), *(pad_arc(arc, epochs, channels) for arc in arcs))
