"""Control flow that stays cheap under `vmap`."""

import jax
from jaxtyping import Array, Bool


@jax.custom_batching.custom_vmap
def in_any_run(condition: Bool[Array, ""]) -> Bool[Array, ""]:
    """The condition; under `vmap`, whether it holds for any of the batch.

    A branch on it stays a branch, where `vmap` would compute both sides. What it guards must leave alone the runs for
    which the condition is false.
    """
    return condition


@in_any_run.def_vmap
def _(size: int, batched: list[bool], condition: Bool[Array, " runs"]) -> tuple[Bool[Array, ""], bool]:
    return in_any_run(condition.any()), False
