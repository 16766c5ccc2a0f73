"""A run's judgement of itself in words: what looks wrong, and its likely cause. For batch and live use."""

from collections import deque
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxod._filter.flags import Flag, Status

if TYPE_CHECKING:
    from jaxod._filter.solution import Solution

# Each symptom is a mean over this time, s, and needs so many cases.
WINDOW, FEWEST_CASES = 1800.0, 40


class Symptom(NamedTuple):
    limit: float
    finding: str  # with a place for the mean
    cause: str


# In the order of `count_symptoms`, which is also that in which they explain a divergence.
SYMPTOMS = (
    Symptom(
        0.3,  # more than two wrong satellites of eight
        "up to {:.0%} of the observations are excluded, as their satellites keep disagreeing with the ephemeris",
        "the ephemeris is wrong or in another time system, or the time tags or the satellites' numbers are wrong",
    ),
    Symptom(
        0.08,  # a real manoeuvre takes one or two epochs
        "up to {:.0%} of the epochs look like a manoeuvre",
        "a force is missing, such as thrust, or the satellite's mass and area are wrong, or the ranges are not its own",
    ),
    Symptom(
        1 / 3,
        "up to {:.0%} of the codes are rejected",
        "the codes are far noisier than `noise.code`, or in a wrong unit, or their signals are mislabelled",
    ),
    Symptom(
        1 / 3,
        "up to {:.0%} of the phases fail their test, and start a new ambiguity",
        "the phases have a wrong sign, unit or frequency, or are far noisier than `noise.phase`, or the tags are off",
    ),
    Symptom(
        3.0,  # the gates cut off the largest, so that it cannot grow much further
        "the innovations have up to {:.1f} times their expected variance, so the formal error is too small",
        "the noise parameters are too small (`jaxod tune` finds them), or the antenna's offset or a force is wrong",
    ),
)
_FAILURES = {
    Status.DIVERGED: "The filter diverged",
    Status.NOT_FINITE: "The filter broke down: its state is not finite. Likely cause: an extreme parameter, or a force "
    "or an error of your own that gives NaN.",
    Status.NO_DATA: "No observation was used. Likely cause: every signal is rejected, or grazes the atmosphere.",
}
_UNEXPLAINED = "too few satellites to hold the orbit, or codes that fit no orbit, as from two receivers"


class Evidence(NamedTuple):
    """All that `explain` needs of a solution."""

    status: Int[Array, ""]
    time_tag_error: Float[Array, ""]
    worst: Float[Array, " symptoms"]  # each symptom's largest mean over a window
    since: Int[Array, " symptoms"]  # the end of the first window beyond its limit, ns


def diagnose(solution: "Solution") -> list[str]:
    """The warnings of one solution. If its status is not OK, the first gives the likely cause."""
    return explain(_evidence(jax.device_get(solution), np))


def evidence(solution: "Solution") -> Evidence:
    """A pure function, so that a batch need not leave its device."""
    return _evidence(solution, jnp)


def explain(found: Evidence) -> list[str]:
    """`diagnose`, from the evidence of one solution."""
    notices = [
        _notice(symptom, float(mean), np.datetime64(int(time), "ns"))
        for symptom, mean, time in zip(SYMPTOMS, found.worst, found.since, strict=True)
        if mean > symptom.limit
    ]
    return _with_cause(Status(int(found.status)), float(found.time_tag_error), notices)


def count_symptoms(
    flags: Int[Array, "*epochs 2 channels"],
    normalised: Float[Array, "*epochs kinds channels"],
    manoeuvre: Bool[Array, "*epochs"],
) -> Float[Array, "*epochs 2 symptoms"]:
    """Each symptom's sum, and its number of cases. For NumPy or JAX arrays."""
    xp: Any = flags.__array_namespace__()

    def count(kind: int, *fates: Flag) -> Array:
        return sum((flags[..., kind, :] == fate).sum(axis=-1) for fate in fates)  # type: ignore[return-value]

    used = flags[..., : normalised.shape[-2], :] == Flag.USED
    codes = count(0, Flag.USED, Flag.OUTLIER)
    pairs = [
        (count(0, Flag.EXCLUDED), codes + count(0, Flag.EXCLUDED)),
        (manoeuvre, codes > 0),
        (count(0, Flag.OUTLIER), codes),
        (count(1, Flag.SLIP, Flag.OUTLIER), count(1, Flag.SLIP, Flag.OUTLIER, Flag.USED)),
        (xp.sum(xp.where(used, normalised**2, 0.0), axis=(-2, -1)), used.sum(axis=(-2, -1))),
    ]
    return xp.stack([xp.stack([1.0 * part for part in side], axis=-1) for side in zip(*pairs, strict=True)], axis=-2)


class Monitor:
    """`diagnose` for a run that goes on: it names each symptom and each failure as it begins."""

    def __init__(self) -> None:
        self._recent: deque[tuple[np.datetime64, np.ndarray]] = deque()
        self._sums = np.zeros((2, len(SYMPTOMS)))
        self._named, self._status = np.zeros(len(SYMPTOMS), bool), Status.OK

    def observe(
        self, time: np.datetime64, counts: Float[np.ndarray, "2 symptoms"], status: Status, tag_error: float
    ) -> list[str]:
        self._recent.append((time, np.nan_to_num(counts, posinf=0.0)))
        self._sums += self._recent[-1][1]
        while (time - self._recent[0][0]) / np.timedelta64(1, "s") >= WINDOW and len(self._recent) > FEWEST_CASES:
            self._sums -= self._recent.popleft()[1]
        means, limits = _means(self._sums, np), np.array([symptom.limit for symptom in SYMPTOMS])
        fails = status not in (Status.OK, Status.NO_DATA, self._status)
        told = (means > limits) & (fails | ~self._named)
        # A mean that hovers about its limit is named once.
        self._named = (means > limits) | (self._named & (means > limits / 2))
        self._status = self._status if status == Status.NO_DATA else status
        notices = [_notice(SYMPTOMS[index], means[index], time) for index in np.flatnonzero(told)]
        return _with_cause(status, tag_error, notices) if fails else notices * (status != Status.BAD_TIME_TAGS)


def _evidence(solution: "Solution", xp: Any) -> Evidence:
    counts = count_symptoms(solution.flags, solution.normalised_innovations, solution.manoeuvre)
    sums = xp.cumsum(xp.concatenate([xp.zeros_like(counts[:1]), xp.nan_to_num(counts, posinf=0.0)]), axis=0)
    time = solution.time
    first = xp.searchsorted(time, time - round(WINDOW * 1e9), side="right")
    first = xp.clip(xp.arange(len(time)) + 1 - FEWEST_CASES, 0, first)
    means = _means(sums[1:] - sums[first], xp)
    beyond = means > np.array([[symptom.limit for symptom in SYMPTOMS]])
    return Evidence(solution.status, solution.time_tag_error, means.max(axis=0), time[xp.argmax(beyond, axis=0)])


def _means(sums: Any, xp: Any) -> Any:
    return xp.where(sums[..., 1, :] >= FEWEST_CASES, sums[..., 0, :] / xp.maximum(sums[..., 1, :], 1), 0.0)


def _notice(symptom: Symptom, mean: float, time: np.datetime64) -> str:
    when = np.datetime_as_string(time, "s")
    return f"From about {when} on, {symptom.finding.format(mean)}. Likely cause: {symptom.cause}."


def _with_cause(status: Status, tag_error: float, notices: list[str]) -> list[str]:
    if status == Status.BAD_TIME_TAGS:  # which explains every symptom
        return [
            f"The time tags are about {1e3 * abs(tag_error):.3g} ms {'late' if tag_error > 0 else 'early'} for the "
            "ranges and the ephemeris, which moves the orbit along its track by 7.6 m a millisecond. A correction of "
            "the receiver's clock must be applied to tags, codes and phases alike; check the time system too."
        ]
    if status == Status.DIVERGED:
        return [f"{_FAILURES[status]}. {notices[0] if notices else f'Likely cause: {_UNEXPLAINED}.'}", *notices[1:]]
    return notices if status == Status.OK else [_FAILURES[status], *notices]
