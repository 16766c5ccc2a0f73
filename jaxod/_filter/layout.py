"""Where each named state sits in the state vector."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Shaped

POSITION, VELOCITY, ORBIT, CLOCK, DRIFT = slice(0, 3), slice(3, 6), slice(0, 6), 6, 7
KINEMATIC = 8  # the states above; the forces' states follow


class Block(NamedTuple):
    """One named state: a single number, a vector, or one number per channel or per satellite slot."""

    name: str
    owner: str  # its key in Model.forces or Model.errors
    per: str
    unit: str
    start: int
    size: int
    ambiguity: bool = False
    adaptive: bool = False

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.size)


@dataclasses.dataclass(frozen=True)
class Layout:
    """The first `core` states mix as the orbit moves; each of the others only decays."""

    blocks: tuple[Block, ...]
    core: int
    channels: int
    slots: int

    def __getitem__(self, name: str) -> Block:
        return {block.name: block for block in self.blocks}[name]

    @property
    def size(self) -> int:
        return self.blocks[-1].span.stop

    @property
    def declared(self) -> tuple[Block, ...]:
        """The states of forces and range errors."""
        return tuple(block for block in self.blocks if block.start >= KINEMATIC)

    @property
    def error_blocks(self) -> tuple[Block, ...]:
        return tuple(block for block in self.blocks if block.start >= self.core)

    @property
    def uses_phase(self) -> bool:
        return any(block.ambiguity for block in self.blocks)

    @property
    def kinds(self) -> int:
        """Observations per channel: the code, and the phase if it is used."""
        return 1 + self.uses_phase

    @property
    def ambiguities(self) -> slice:
        return next((block.span for block in self.blocks if block.ambiguity), slice(0, 0))

    def vector(self, values: Callable[[Block], ArrayLike | None], default: ArrayLike) -> Shaped[Array, " states"]:
        """A value for each state: `values` of its block, or the default where that gives None."""
        parts: list[Array] = []
        for missing, run in itertools.groupby(((b.size, values(b)) for b in self.blocks), lambda each: each[1] is None):
            pairs = list(run)
            pairs = [(sum(size for size, _ in pairs), None)] if missing else pairs
            parts += [jnp.broadcast_to(default if value is None else value, size) for size, value in pairs]
        return jnp.concatenate(parts)

    def by_channel(self, mask: Shaped[Array, " channels"], others: bool = False) -> Shaped[Array, " states"]:
        """A channel's value for each of its states per pass."""
        return self.vector(lambda block: mask if block.per == "pass" else None, others)
