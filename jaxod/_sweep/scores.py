"""A run's row of the table, reduced where the filter runs. Only a few numbers a run come back from the device."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxod._analysis.comparison import SETTLING_TIME, compare, reference_at
from jaxod._analysis.summary import NOTABLE_STRETCH
from jaxod._arc import Arc, Epoch
from jaxod._constants import EARTH_ROTATION_RATE, SYSTEMS
from jaxod._earth.frames import orbit_axes
from jaxod._filter.configuration import configure_for
from jaxod._filter.diagnosis import Evidence, evidence
from jaxod._filter.divergence import Doubt
from jaxod._filter.flags import Flag
from jaxod._filter.layout import KINEMATIC, POSITION
from jaxod._filter.run import assemble, run_filter, scan_filter
from jaxod._filter.solution import Solution
from jaxod._filter.status import TagWatch, epoch_status, flags, new_tag_watch, no_doubt
from jaxod._filter.step import Record
from jaxod._formats.orbits import Orbits
from jaxod._model.model import Model
from jaxod._runtime.few_kernels import few_kernels


class Track(NamedTuple):
    """A reference orbit at an arc's epochs, Earth-fixed; zero where it is not scored."""

    state: Float[Any, "epochs 2 3"]  # position and velocity
    axes: Float[Any, "epochs 3 3"]
    scored: Bool[Any, " epochs"]


class ScoredDay(NamedTuple):
    arc: Arc
    track: Track


class Scores(NamedTuple):
    """Means over no epochs are NaN. Pairs are of code and phase, or of position and velocity."""

    evidence: Evidence  # with the status
    earth_orientation_date: Int[Array, ""]
    log_likelihood: Float[Array, ""]
    chi_square: Float[Array, ""]
    epochs: Int[Array, ""]
    formal_variance: Float[Array, ""]
    flag_counts: Int[Array, "2 flags"]
    residual_square: Float[Array, "2"]
    manoeuvres: Int[Array, ""]
    clock_jumps: Int[Array, ""]
    gaps: Int[Array, ""]
    excluded_epochs: Int[Array, " satellite_numbers"]
    compared_epochs: Int[Array, ""]
    compared_variance: Float[Array, ""]
    error_square: Float[Array, "2 3"]
    mean_error: Float[Array, "3"]
    largest_error: Float[Array, ""]


def make_track(arc: Arc, reference: Orbits | None) -> Track:
    """It scores the epochs that `compare` would, and raises and warns as that does."""
    time = np.asarray(arc.epochs.time).astype("datetime64[ns]")
    track = Track(np.zeros((len(time), 2, 3)), np.zeros((len(time), 3, 3)), np.zeros(len(time), bool))
    if reference is not None:
        running = time[np.asarray(arc.epochs.running)]
        anywhere = np.zeros((len(running), 1, 3))
        common = compare(Orbits(running, reference.satellites, anywhere, anywhere, anywhere[..., 0]), reference)
        track.scored[:] = np.isin(time, common.time[common.scored])
        position, velocity = reference_at(reference, time[track.scored])
        track.state[track.scored] = np.stack([position, velocity], axis=1)
        track.axes[track.scored] = orbit_axes(position, velocity + np.cross([0.0, 0.0, EARTH_ROTATION_RATE], position))
    return track


def scored_day(padded: Arc, track: Track) -> ScoredDay:
    more = len(padded.epochs.time) - len(track.scored)
    return ScoredDay(padded, Track(*(np.pad(part, [(0, more)] + [(0, 0)] * (part.ndim - 1)) for part in track)))


def solution_and_scores(model: Model, day: ScoredDay) -> tuple[Solution | None, Scores]:
    solution = run_filter(model, day.arc)
    return solution, reduce_to_scores(solution, day)


def scores_alone(model: Model, day: ScoredDay) -> tuple[Solution | None, Scores]:
    """In a tenth of the memory. Each epoch is judged at once, as in live use, so that little has to outlive it."""
    solution, variance = few_kernels(lambda: _judged_solution(model, day.arc))
    return None, reduce_to_scores(solution, day, variance)


def _judged_solution(model: Model, arc: Arc) -> tuple[Solution, Float[Array, " epochs"]]:
    """And the position's variance. Only what the scores read of the solution is right."""
    configuration = configure_for(model, arc)

    def judge(doubts: tuple[Doubt, TagWatch], record: Record, epoch: Epoch) -> tuple[Any, Any]:
        fates = flags(record, epoch)
        doubt, watch, status = epoch_status(model.divergence, arc.setup.step, *doubts, record, epoch, fates)
        state, variance, *_ = record.estimates
        kept = record.with_estimates(state=state[:KINEMATIC]), variance[POSITION].sum()
        return (doubt, watch), (*kept, status, watch.doubt)

    start = no_doubt(), new_tag_watch(configuration.layout.channels)
    records, variance, statuses, tag_doubts = scan_filter(configuration, arc, judge, start)
    # The compiler drops all that the scores do not use, and the zeros for the other states take no memory.
    state = jnp.pad(records.estimates.state, ((0, 0), (0, configuration.layout.size - KINEMATIC)))
    return assemble(model, arc, records.with_estimates(state=state), (statuses, tag_doubts)), variance


def reduce_to_scores(solution: Solution, day: ScoredDay, variance: Float[Array, " epochs"] | None = None) -> Scores:
    """`variance` is that of the Earth-fixed position, by default the solution's."""
    valid, fates, track = solution.valid, solution.flags, day.track
    settled = valid & (solution.time - solution.time[jnp.argmax(valid)] >= round(SETTLING_TIME * 1e9))
    if variance is None:
        variance = jnp.trace(solution.covariance_fixed[:, :3, :3], axis1=1, axis2=2)
    used = fates == Flag.USED
    offset = jnp.stack([solution.position_fixed, solution.velocity_fixed], axis=1) - track.state
    errors = jnp.sum(track.axes[:, None] * offset[:, :, None], axis=-1)
    excluded = (fates == Flag.EXCLUDED).any(axis=1).astype(np.int32)
    return Scores(
        evidence=evidence(solution),
        earth_orientation_date=solution.earth_orientation_date,
        log_likelihood=solution.log_likelihood,
        chi_square=solution.chi_square,
        epochs=valid.sum(),
        formal_variance=_mean(variance, jnp.where(settled.any(), settled, valid)),
        flag_counts=jnp.stack([jnp.sum(fates == flag, axis=(0, 2)) for flag in range(max(Flag) + 1)], axis=1),
        residual_square=jnp.mean(solution.residuals**2, axis=(0, 2), where=used),
        manoeuvres=solution.manoeuvre.sum(),
        clock_jumps=solution.clock_jump.sum(),
        gaps=_notable_stretches(valid & ~used[:, 0].any(axis=1), day.arc.setup.step),
        excluded_epochs=jnp.zeros(100 * len(SYSTEMS), np.int32).at[solution.satellite].add(excluded),
        compared_epochs=track.scored.sum(),
        compared_variance=_mean(variance, track.scored),
        error_square=_mean(errors**2, track.scored),
        mean_error=_mean(errors[:, 0], track.scored),
        largest_error=jnp.sqrt(jnp.max(jnp.where(track.scored, jnp.sum(errors[:, 0] ** 2, axis=1), 0.0))),
    )


def _mean(values: Float[Array, "epochs ..."], where: Bool[Array, " epochs"]) -> Float[Array, "..."]:
    return jnp.mean(values, axis=0, where=where.reshape(-1, *(1,) * (values.ndim - 1)))


def _notable_stretches(holds: Bool[Array, " epochs"], step: float) -> Int[Array, ""]:
    """Each has one epoch at which it becomes long enough."""
    index = jnp.arange(len(holds), dtype=np.int32)
    length = index - jax.lax.cummax(jnp.where(holds, -1, index))
    return jnp.sum(length == math.ceil(NOTABLE_STRETCH / step - 1e-9) + 1)
