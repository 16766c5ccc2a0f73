"""A model applied to one kind of arc: all that stays the same from epoch to epoch."""

from collections.abc import Iterator
from typing import NamedTuple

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

# Position, velocity and clock have no process of their own: they are moved by the dynamics.
_KINEMATIC_STATE = State(sigma=0.0, limit=np.inf)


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
    states = [[state for _, _, state in _declared_states(model, setup, system)] for system in setup.systems]
    everything = _discretise([_KINEMATIC_STATE, *(state for each in states for state in each)], setup.step)

    def process(system: int) -> Process:
        columns = [np.zeros(KINEMATIC, int)]
        for index, block in enumerate(layout.declared):
            systems = {"receiver": [0], "pass": [system], "satellite": list(range(len(states)))}[block.per]
            columns.append(np.repeat(1 + index + len(states[0]) * np.array(systems), block.size // len(systems)))
        return Process(*everything[:, np.concatenate(columns)])

    return Configuration(model, setup, layout, tuple(map(process, range(len(states)))))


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


def _discretise(states: list[State], step: float) -> Float[Array, "6 states"]:
    fields = ("mean", "sigma", "walk", "relative_walk", "limit", "tau")
    mean, sigma, walk, relative_walk, limit, tau = jnp.array(
        [[getattr(each, name) for each in states] for name in fields], float
    )
    lasting, tau = tau > 1e15, jnp.minimum(tau, 1e15)
    decay = jnp.where(lasting, 1.0, jnp.exp(-step / tau))
    duration = jnp.where(lasting, step, -tau / 2 * jnp.expm1(-2 * step / tau))
    return jnp.stack([mean, sigma**2, decay, walk**2 * duration, relative_walk**2 * duration, limit])
