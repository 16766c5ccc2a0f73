"""The default screening: outliers, cycle slips, clock jumps, manoeuvres, and faults that last."""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxod._component import parameter
from jaxod._filter.fault_detection import FaultTests, NormalEquations
from jaxod._filter.screening import Editing, Innovations, Screening
from jaxod._filter.tracking import Tracking
from jaxod._runtime.batched import in_any_run

# Bounds an attempt. A gross fault spoils the sizes found for the others, which may then need correcting again.
_TURNS_PER_ROW = 3

Tree = TypeVar("Tree")


class _Decisions(NamedTuple):
    """The fields of an `Editing` that the search changes."""

    used: Bool[Array, "kinds channels"]
    shift: Float[Array, " adjustable"]
    variance: Float[Array, " adjustable"]
    floor: Float[Array, ""]

    @classmethod
    def taken(cls, editing: Editing) -> "_Decisions":
        return cls(editing.used, editing.shift, editing.variance, editing.floor)

    def of(self, opening: Editing) -> Editing:
        return opening._replace(**self._asdict())


class _Search(NamedTuple):
    decisions: _Decisions
    strict: _Decisions  # those of the first attempt, which trusts the predicted orbit
    normal: NormalEquations
    ranking: Float[Array, " faults"]
    turns: Int[Array, ""]  # of this attempt
    unfinished: Bool[Array, ""]


class _Failures(NamedTuple):
    """For how long each channel has failed more than it passed, in this pass and with this ephemeris record."""

    satellite: Float[Array, " channels"]  # s; by its phase, or by a code that no phase vouches for
    code: Float[Array, " channels"]  # s
    code_agreed: Bool[Array, " channels"]  # the code has passed, or come within `code_fault`, at least once


class DataSnooping(Screening):
    """Fault detection and exclusion after Baarda.

    If many observations fail, the test is run again as if the orbit were unknown; where that explains them, there was
    a manoeuvre. A satellite that keeps failing is excluded until its next pass or record. A code that keeps failing
    beside a sound phase is left out alone, until it agrees again.
    """

    code_gate: Float[Array, ""] = parameter(4.0, bounds=(1.0, 1e3), unit="sigma", help="test of one code")
    phase_gate: Float[Array, ""] = parameter(5.0, bounds=(1.0, 1e3), unit="sigma", help="test of one phase")
    clock_gate: Float[Array, ""] = parameter(6.0, bounds=(1.0, 1e3), unit="sigma", help="test of a clock jump")
    manoeuvre_failures: Float[Array, ""] = parameter(
        4.0,
        bounds=(1.0, 100.0),
        help="failures that a free orbit must explain; its coordinates explain three by chance",
    )
    redundancy: Float[Array, ""] = parameter(
        5.0, bounds=(1.0, 100.0), help="sound observations that check an orbit; position and clock take four"
    )
    manoeuvre_sigma: Float[Array, ""] = parameter(
        10.0, bounds=(0.1, 1e4), unit="m", help="least position error that a manoeuvre is given"
    )
    manoeuvre_margin: Float[Array, ""] = parameter(
        5.0, bounds=(1.0, 100.0), unit="sigma", help="more of it, in median deviations of the codes"
    )
    manoeuvre_time: Float[Array, ""] = parameter(
        30.0, bounds=(0.1, 1e4), unit="s", help="that error over this time is the velocity's"
    )
    farthest: Float[Array, ""] = parameter(
        1e5, bounds=(1e2, 1e6), unit="m", help="largest such error; beyond it the range is too far from linear"
    )
    fastest: Float[Array, ""] = parameter(300.0, bounds=(0.1, 1e4), unit="m/s", help="largest error of the velocity")
    exclusion_time: Float[Array, ""] = parameter(
        150.0, bounds=(1.0, 1e6), unit="s", help="time failed, less time passed, after which a fault counts as lasting"
    )
    exclusion_failures: Float[Array, ""] = parameter(
        5.0, bounds=(1.0, 1e3), help="the fewest failures that this takes, however long the step"
    )
    majority: Float[Array, ""] = parameter(
        2.0, bounds=(1.0, 100.0), help="channels that must pass for each that fails; else the filter may be wrong"
    )
    code_fault: Float[Array, ""] = parameter(
        20.0, bounds=(1.0, 1e7), unit="m", help="a code that never came closer than this is blamed on the ephemeris"
    )

    def start(self, tracking: Tracking) -> _Failures:
        return _Failures(*(jnp.zeros(tracking.channels, kind) for kind in (float, float, bool)))

    def screen(self, innovations: Innovations, state: _Failures) -> tuple[Editing, _Failures]:
        fresh = innovations.tracking.new_pass | innovations.tracking.new_ephemeris
        state = _Failures(*(jnp.where(fresh, jnp.zeros_like(part), part) for part in state))
        state = state._replace(satellite=jnp.where(innovations.beyond_limit, self.exclusion_time, state.satellite))
        excluded, suspect = (time >= (1 - 1e-9) * self.exclusion_time for time in (state.satellite, state.code))
        editing = self._detect(innovations._replace(usable=innovations.usable & ~excluded[None]))
        state = self._count_failures(state, editing, innovations.tracking.step)

        # A suspect code is tested, so that it can come back, but neither used nor learnt from.
        used, tested = (mask.at[0].set(mask[0] & ~suspect) for mask in (editing.used, editing.tested))
        codes = innovations.values[0]
        misfit = jnp.abs(codes - jnp.sum(used[0] * codes) / jnp.maximum(used[0].sum(), 1))
        state = state._replace(code_agreed=state.code_agreed | (editing.tested[0] & (misfit < self.code_fault)))
        blamed = excluded | (suspect & ~state.code_agreed)
        return editing._replace(used=used, tested=tested, excluded=jnp.stack([blamed, excluded])[: len(used)]), state

    def _detect(self, innovations: Innovations) -> Editing:
        """Both attempts in one loop, which corrects a fault a turn and does not start if all tests pass."""
        tests = FaultTests(innovations, jnp.stack([self.code_gate, self.phase_gate, self.clock_gate]))
        opening = innovations.accept()

        def turn(search: _Search) -> _Search:
            editing, normal, stale = tests.correct_worst(search.decisions.of(opening), search.normal, search.ranking)
            frees = search.unfinished & (search.ranking == -jnp.inf).all()

            def factorise() -> tuple[_Decisions, NormalEquations]:
                sigma = self._position_error(innovations.values[0], opening.tested[0])
                loose = innovations.accept(sigma, jnp.minimum(sigma / self.manoeuvre_time, self.fastest))
                chosen = _choose(frees, loose, editing)
                return _Decisions.taken(chosen), jnp.where(stale | frees, tests.normal_equations(chosen), normal)

            decisions, normal = jax.lax.cond(
                in_any_run(stale | frees), factorise, lambda: (_Decisions.taken(editing), normal)
            )
            turns = jnp.where(frees, 0, search.turns + 1)
            ranking = jnp.where(turns > _TURNS_PER_ROW * opening.used.size, -jnp.inf, tests.ranking(normal))
            now = decisions.of(opening)
            doubtful = ~now.manoeuvre & ~frees & (now.failed.sum() >= self.manoeuvre_failures)
            unfinished = search.unfinished & ((ranking > -jnp.inf).any() | doubtful)
            strict = _choose(now.manoeuvre, search.strict, decisions)
            decisions = _choose(unfinished | self._is_manoeuvre(strict.of(opening), now), decisions, strict)
            return _Search(decisions, strict, normal, ranking, turns, unfinished)

        normal = tests.normal_equations(opening)
        ranking, decisions = tests.ranking(normal), _Decisions.taken(opening)
        search = _Search(decisions, decisions, normal, ranking, jnp.zeros((), int), (ranking > -jnp.inf).any())
        return jax.lax.while_loop(lambda search: in_any_run(search.unfinished), turn, search).decisions.of(opening)

    def _is_manoeuvre(self, strict: Editing, loose: Editing) -> Bool[Array, ""]:
        """Whether a free orbit removes far more faults than it could by chance."""
        tested, before, after = (mask.sum(axis=1) for mask in (strict.tested, strict.failed, loose.failed))
        explained = (tested - after >= self.redundancy) & (before - after >= self.manoeuvre_failures + after)
        # While enough phases run on unbroken, the orbit has not moved, whatever the codes say.
        return (explained[0] & (tested[1:].sum() - before[1:].sum() < self.redundancy)) | explained[1:].any()

    def _position_error(self, codes: Float[Array, " channels"], usable: Bool[Array, " channels"]) -> Float[Array, ""]:
        """A generous bound, from the scatter of the codes about their median."""

        def median(values: Array) -> Array:
            return jnp.sort(jnp.where(usable, values, jnp.inf))[usable.sum() // 2]

        scatter = median(jnp.abs(codes - jnp.where(usable.any(), median(codes), 0.0)))
        return jnp.minimum(self.manoeuvre_sigma + self.manoeuvre_margin * scatter, self.farthest)

    def _count_failures(self, state: _Failures, editing: Editing, step: float) -> _Failures:
        tested, failed = editing.tested, editing.failed
        sound = tested & ~failed
        passed, faulty = sound[0] & ~failed.any(axis=0), failed.any(axis=0)
        convincing = passed.sum() >= jnp.maximum(self.redundancy - 1, self.majority * faulty.sum())
        time = jnp.minimum(step, self.exclusion_time / self.exclusion_failures)
        satellite = state.satellite + time * (1.0 * (faulty & ~sound[1:].any(axis=0) & convincing) - passed)
        code = state.code + time * (1.0 * (failed[0] & convincing) - sound[0])
        return _Failures(
            jnp.maximum(satellite, 0.0), jnp.clip(code, 0.0, 2 * self.exclusion_time), state.code_agreed | sound[0]
        )


def _choose(condition: Bool[Array, ""], first: Tree, second: Tree) -> Tree:
    return jax.tree.map(lambda one, other: one if one is other else jnp.where(condition, one, other), first, second)
