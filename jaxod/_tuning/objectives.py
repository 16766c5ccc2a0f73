"""What tuning minimises on one arc: the public likelihood, or the public orbit error, with the editing held."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxod._analysis.orbit_error import ReferenceOrbit
from jaxod._arc import Arc
from jaxod._filter.layout import POSITION
from jaxod._filter.likelihood import by_epoch, offered
from jaxod._filter.replay import replay, stride_of, thinned
from jaxod._filter.solution import Solution
from jaxod._filter.step import Estimates
from jaxod._model.model import Model

# Errors this far apart in time count as independent, s.
_ERROR_MEMORY = 1800.0


@dataclasses.dataclass(frozen=True)
class Objective:
    name: str
    horizon: float | None  # s
    holdout: float  # the share at the end of each arc that is scored but not tuned on
    feedback: bool = True  # false for the likelihood of the model's own noise, which nothing adapts

    @property
    def scores_orbit(self) -> bool:
        return self.name in ("reference", "smoothed")


class Score(NamedTuple):
    """Pairs: the part tuned on, the part held out."""

    loss: Float[Array, "2"]
    samples: Float[Array, "2"]  # observations, or independent orbit errors
    blocks: Float[Any, " blocks"]  # each half hour's share of the first loss, or what changes as that does
    adaptation: Float[Array, "4"]  # mean logarithm of the adaptive factors of code, phase, clock and dynamics


def score(
    model: Model,
    arc: Arc,
    editing: Solution,
    target: ReferenceOrbit | None,
    parts: Bool[Array, "2 epochs"],
    horizon: float | None,
    feedback: Float[Any, ""],
) -> Score:
    """`parts` is from `split`."""
    stride = stride_of(arc, horizon)
    estimates, parts = replay(model, arc, editing, stride, feedback), thinned(parts.T, stride).T
    if target is None:
        terms = -by_epoch(estimates, editing, stride)
        loss, samples = (jnp.sum(parts * each[None], axis=1) for each in (terms, thinned(offered(editing), stride)))
    else:
        # The negative log-likelihood of Gaussian errors whose size is fitted: it falls with the RMS.
        parts = parts & target.scored[None]
        terms = target.scored * jnp.sum((estimates.state[:, POSITION] - target.position) ** 2, axis=1)
        epochs, total = parts.sum(axis=1), jnp.sum(parts * terms[None], axis=1)
        samples = 3 * epochs * arc.setup.step / _ERROR_MEMORY
        loss = samples / 2 * jnp.log(jnp.where(epochs > 0, total / jnp.maximum(epochs, 1), 1.0))
        terms = terms * samples[0] / 2 / jnp.where(epochs[0] > 0, total[0], 1.0)
    length = max(round(_ERROR_MEMORY / (stride * arc.setup.step)), 1)
    blocks = jnp.pad(parts[0] * terms, (0, -len(terms) % length)).reshape(-1, length).sum(axis=1)
    return Score(loss, samples, blocks, _adaptation(estimates, thinned(editing._editing.used, stride)))


def split(arc: Arc, holdout: float) -> Bool[np.ndarray, "2 epochs"]:
    """The epochs that are tuned on, and those that are held out."""
    running = np.asarray(arc.epochs.running)
    tuned_on = np.cumsum(running) <= (1 - holdout) * running.sum()
    return np.stack([running & tuned_on, running & ~tuned_on])


def _adaptation(estimates: Estimates, used: Bool[Array, "updates kinds channels"]) -> Float[Array, "4"]:
    scale, anything = estimates.scale, used.any(axis=(1, 2))
    groups = ((scale.code, used[:, 0]), (scale.phase, used[:, -1]), (scale.clock, anything), (scale.dynamics, anything))
    return jnp.stack([jnp.sum(mask * jnp.log(factor)) / jnp.maximum(mask.sum(), 1) for factor, mask in groups])
