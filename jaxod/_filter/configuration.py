"""A model applied to one kind of arc: all that stays the same from epoch to epoch."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxod._arc import SLOTS_PER_SYSTEM, Arc, Epoch, Setup
from jaxod._component import State, declared
from jaxod._constants import SYSTEMS
from jaxod._exceptions import InputError
from jaxod._filter.layout import CLOCK, DRIFT, KINEMATIC, POSITION, VELOCITY, Block, Layout
from jaxod._filter.parts import Parts
from jaxod._filter.tracking import Tracking
from jaxod._observation.error import RangeSource


class Process(NamedTuple):
    """Each state's process over one step."""

    mean: Float[Array, " states"]
    prior_variance: Float[Array, " states"]
    decay: Float[Array, " states"]
    variance: Float[Array, " states"]
    relative_variance: Float[Array, " states"]
    limit: Float[Array, " states"]


class Configuration(NamedTuple):
    model: Parts
    setup: Setup
    layout: Layout
    processes: tuple[Process, ...]  # by the constellation that a channel tracks, which matters to the states per pass

    def process(self, epoch: Epoch) -> Process:
        first, *others = self.processes
        for index, other in enumerate(others, 1):
            here = self.layout.by_channel(epoch.slot // SLOTS_PER_SYSTEM == index)
            first = Process(*(jnp.where(here, new, old) for new, old in zip(other, first, strict=True)))
        return first

    def tracking(self, epoch: Epoch | None = None) -> Tracking:
        """Without an epoch, all channels are empty."""
        layout, setup = self.layout, self.setup
        if epoch is None:
            channels = (jnp.full(layout.channels, -1), *jnp.zeros((2, layout.channels), bool))
        else:
            channels = (epoch.slot, epoch.new_pass, epoch.new_ephemeris)
        slot, new_pass, new_ephemeris = channels
        return Tracking(slot, new_pass, new_ephemeris, setup.step, layout.kinds, layout.slots, setup.single_frequency)


def configure(model: Parts, setup: Setup, channels: int) -> Configuration:
    layout = make_layout(model, setup, channels)
    columns: dict[str, list[Array]] = {}
    for system in setup.systems:
        for _, name, state in _declared_states(model, setup, system):
            columns.setdefault(name, []).append(_discretise(state, setup.step))

    def process(system: int) -> Process:
        parts: list[Any] = [np.tile([[0.0], [0.0], [1.0], [0.0], [0.0], [np.inf]], (1, KINEMATIC))]
        for block in layout.declared:
            each = columns[block.name]
            chosen = {"receiver": each[:1], "pass": [each[system]], "satellite": each}[block.per]
            parts.append(jnp.repeat(jnp.stack(chosen, axis=1), block.size // len(chosen), axis=1))
        return Process(*jnp.concatenate(parts, axis=1))

    return Configuration(model, setup, layout, tuple(map(process, range(len(setup.systems)))))


def configure_for(model: Parts, arc: Arc) -> Configuration:
    if arc.epochs.slot.ndim > 2:
        remedy = "Use equinox.filter_vmap(jaxod.run_filter, in_axes=(None, 0)), or take one arc at a time."
        raise InputError(f"these are {len(arc.epochs.slot)} stacked arcs, where one is needed", remedy)
    return configure(model, arc.setup, arc.epochs.slot.shape[-1])


def make_layout(model: Parts, setup: Setup, channels: int) -> Layout:
    slots = SLOTS_PER_SYSTEM * len(setup.systems)
    blocks = [
        Block("position", "", "receiver", "m", POSITION.start, 3),
        Block("velocity", "", "receiver", "m/s", VELOCITY.start, 3),
        Block("clock", "", "receiver", "m", CLOCK, 1),
        Block("clock_drift", "", "receiver", "m/s", DRIFT, 1),
    ]
    for owner, name, state in _declared_states(model, setup, setup.systems[0]):
        sizes = {"receiver": 1} if owner in model.forces else {"receiver": 1, "pass": channels, "satellite": slots}
        if any(block.name == name for block in blocks):
            raise InputError(f"{owner!r} declares the state {name!r}, which exists already", "Give it another name.")
        if state.per not in sizes:
            raise InputError(f"the state {name!r} of {owner!r} is per {state.per!r}", f"Choose from {list(sizes)}.")
        if state.ambiguity and (state.per != "pass" or any(block.ambiguity for block in blocks)):
            remedy = 'A model has one ambiguity at most, and it is per "pass".'
            raise InputError(f"the state {name!r} of {owner!r} cannot be the ambiguity", remedy)
        if state.adaptive and state.per == "pass":
            remedy = 'Make it per "receiver" or per "satellite".'
            raise InputError(f"the state {name!r} of {owner!r} cannot be adaptive", remedy)
        place = blocks[-1].span.stop, sizes[state.per]
        blocks.append(Block(name, owner, state.per, state.unit, *place, bool(state.ambiguity), bool(state.adaptive)))
    return Layout(tuple(blocks), KINEMATIC + sum(block.owner in model.forces for block in blocks), channels, slots)


def _declared_states(model: Parts, setup: Setup, system: str) -> Iterator[tuple[str, str, State]]:
    """Owner, name and definition of the forces' states, then of the range errors' for one constellation."""
    source = RangeSource(
        SYSTEMS.index(system), setup.systems, setup.step, setup.single_frequency, setup.precise, setup.clock_interval
    )
    for key, force in sorted(model.forces.items()):
        yield from ((key, *each) for each in declared(key, force.states()))
    for key, error in sorted(model.errors.items()):
        yield from ((key, *each) for each in declared(key, error.states(source)))


def _discretise(state: State, step: float) -> Float[Array, "6"]:
    if isinstance(state.tau, float) and state.tau == np.inf:
        decay, duration = jnp.asarray(1.0), jnp.asarray(step)
    else:
        tau = jnp.minimum(state.tau, 1e15)
        decay, duration = jnp.exp(-step / tau), -tau / 2 * jnp.expm1(-2 * step / tau)
    noise = state.walk**2 * duration, state.relative_walk**2 * duration
    return jnp.array([state.mean, state.sigma**2, decay, *noise, state.limit], dtype=float)
