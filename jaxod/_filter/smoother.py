"""The fixed-interval smoother, in the modified Bryson-Frazier form.

It carries the adjoint of the state backward and never inverts a covariance. A restart is a transition with zero decay,
so no information crosses it, and the empty channels' zero variances do no harm.
"""

import dataclasses

import jax
import jax.numpy as jnp

from jaxod._arc import Arc
from jaxod._filter.layout import ORBIT
from jaxod._filter.parts import Parts
from jaxod._filter.replay import Carry, LinearisedEpoch, Replayed, prepare_replay
from jaxod._filter.run import revised, run_filter
from jaxod._filter.solution import Solution
from jaxod._filter.step import Estimates
from jaxod._kalman.smoothing import Adjoint, adjoint_before_update


def smooth(model: Parts, arc: Arc, *, editing: Solution | None = None) -> Solution:
    """Filter an arc, then let every epoch learn from the later ones. The result is not real time.

    Flags, normalised innovations and likelihood are those of the forward filter. `editing` is as in `run_filter`.
    """
    solution = run_filter(model, arc) if editing is None else editing
    plan = prepare_replay(model, arc, solution)

    def forward(start: Carry, stretch: LinearisedEpoch) -> tuple[Carry, Carry]:
        return plan.run(start, stretch, lambda _: None)[0], start

    def backward(adjoint: Adjoint, inputs: tuple[Carry, LinearisedEpoch]) -> tuple[Adjoint, Estimates]:
        return jax.lax.scan(_smoother_step, adjoint, plan.run(*inputs, lambda all_of_it: all_of_it)[1], reverse=True)

    starts = jax.lax.scan(forward, plan.start, plan.stretches)[1]
    nothing = Adjoint(*map(jnp.zeros_like, plan.start[0]))
    estimates = plan.joined(jax.lax.scan(backward, nothing, (starts, plan.stretches), reverse=True)[1])
    return dataclasses.replace(revised(model, arc, solution, estimates), smoothed=True)


def _smoother_step(later: Adjoint, replayed: Replayed) -> tuple[Adjoint, Estimates]:
    filtered, step, design, update = replayed
    covariance = update.covariance
    correction, gained = covariance @ later.vector, covariance @ later.matrix
    smoothed = filtered._replace(
        state=filtered.state + correction,
        # Rounding can take more than all from a wide prior that the next epochs pin down.
        variance=jnp.maximum(filtered.variance - jnp.sum(gained * covariance, axis=1), 0.0),
        orbit_covariance=filtered.orbit_covariance - gained[ORBIT] @ covariance[:, ORBIT],
        residual=filtered.residual - (design @ correction).reshape(filtered.residual.shape),
    )
    white = update.white_innovation, update.whitener @ design, update.white_cross_covariance
    vector, matrix = adjoint_before_update(later, *white)
    back = step._replace(matrix=step.matrix.T)
    return Adjoint(back.apply(vector), back.apply(back.apply(matrix).T)), smoothed
