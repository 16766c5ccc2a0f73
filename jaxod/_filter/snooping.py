"""The default screening: outliers, cycle slips, clock jumps, manoeuvres, and faults that last."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxod._component import parameter
from jaxod._filter.fault_detection import NO_FAULT, FaultTests, NormalEquations
from jaxod._filter.screening import Editing, Innovations, Screening
from jaxod._filter.tracking import Tracking
from jaxod._runtime.batched import in_any_run

# Bounds an attempt. A gross fault spoils the sizes found for the others, which may then need correcting again.
_TURNS_PER_ROW = 3


class _Search(NamedTuple):
    """An editing is carried as one vector, as each array costs its own kernels."""

    editing: Float[Array, " decisions"]
    strict: Float[Array, " decisions"]  # that of the first attempt, which trusts the predicted orbit
    normal: NormalEquations
    fault: Int[Array, ""]  # the next to correct
    stale: Bool[Array, ""]  # the equations need a factorisation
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
        editing = self._detect(innovations, excluded)
        state = self._count_failures(state, editing, innovations.tracking.step)

        # A suspect code is tested, so that it can come back, but neither used nor learnt from.
        used, tested = (
            mask & ~jnp.pad(suspect[None], ((0, len(mask) - 1), (0, 0))) for mask in (editing.used, editing.tested)
        )
        codes = innovations.values[0]
        misfit = jnp.abs(codes - jnp.sum(used[0] * codes) / jnp.maximum(used[0].sum(), 1))
        state = state._replace(code_agreed=state.code_agreed | (editing.tested[0] & (misfit < self.code_fault)))
        blamed = excluded | (suspect & ~state.code_agreed)
        return editing._replace(used=used, tested=tested, excluded=jnp.stack([blamed, excluded])[: len(used)]), state

    def _detect(self, offered: Innovations, excluded: Bool[Array, " channels"]) -> Editing:
        """Both attempts in one loop, which corrects a fault a turn and does not start if all tests pass."""
        innovations = offered._replace(usable=offered.usable & ~excluded[None])
        tests = FaultTests(innovations, jnp.stack([self.code_gate, self.phase_gate, self.clock_gate]))
        opening = innovations.accept()
        unpacked = functools.partial(_unpacked, opening)

        def turn(search: _Search) -> _Search:
            frees = search.unfinished & ~search.stale & (search.fault == NO_FAULT)

            def factorise() -> tuple[Array, NormalEquations]:
                sigma = self._position_error(innovations.values[0], opening.tested[0])
                loose = innovations.accept(sigma, jnp.minimum(sigma / self.manoeuvre_time, self.fastest))
                editing = jnp.where(frees, _packed(loose), search.editing)
                return editing, jnp.where(
                    frees | search.stale, tests.normal_equations(unpacked(editing)), search.normal
                )

            def correct() -> tuple[Array, NormalEquations]:
                editing, normal = tests.correct(unpacked(search.editing), search.normal, search.fault)
                return _packed(editing), normal

            factorises = in_any_run(frees | search.stale)  # and the other runs of a batch sit this turn out
            decisions, normal = jax.lax.cond(factorises, factorise, correct)
            stale = ~factorises & tests.changes_many_states(search.fault)
            editing, turns = unpacked(decisions), jnp.where(frees, 0, search.turns + ~factorises)
            fault = jnp.where(turns <= _TURNS_PER_ROW * opening.used.size, tests.worst(normal), NO_FAULT)
            doubtful = (turns > 0) & ~editing.manoeuvre & (editing.failed.sum() >= self.manoeuvre_failures)
            unfinished = search.unfinished & (stale | (fault != NO_FAULT) | doubtful)
            strict = jnp.where(editing.manoeuvre, search.strict, decisions)
            decisions = jnp.where(unfinished | self._is_manoeuvre(unpacked(strict), editing), decisions, strict)
            return _Search(decisions, strict, normal, fault, stale, turns, unfinished)

        # It begins with all that is offered, so that the update can use the same factorisation.
        normal, stale = tests.normal_equations(offered.accept()), (offered.usable & excluded[None]).any()
        fault, decisions = tests.worst(normal), _packed(opening)
        start = _Search(decisions, decisions, normal, fault, stale, jnp.asarray(0), stale | (fault != NO_FAULT))
        return unpacked(jax.lax.while_loop(lambda search: in_any_run(search.unfinished), turn, start).editing)

    def _is_manoeuvre(self, strict: Editing, loose: Editing) -> Bool[Array, ""]:
        """Whether a free orbit removes far more faults than it could by chance."""
        tested, before, after = (mask.sum(axis=1) for mask in (strict.tested, strict.failed, loose.failed))
        explained = (tested - after >= self.redundancy) & (before - after >= self.manoeuvre_failures + after)
        # While enough phases run on unbroken, the orbit has not moved, whatever the codes say.
        return (explained[0] & (tested[1:].sum() - before[1:].sum() < self.redundancy)) | explained[1:].any()

    def _position_error(self, codes: Float[Array, " channels"], usable: Bool[Array, " channels"]) -> Float[Array, ""]:
        """A generous bound, from the scatter of the codes about their median."""

        def median(values: Array) -> Array:
            """By rank, as a sort is a launch of its own."""
            values = jnp.where(usable, values, jnp.inf)
            rank = jnp.sum(values[None] < values[:, None], axis=1)
            return jnp.max(jnp.where(rank <= usable.sum() // 2, values, -jnp.inf))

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


def _packed(editing: Editing) -> Float[Array, " decisions"]:
    return jnp.hstack([editing.used.ravel(), editing.shift, editing.variance, editing.floor])


def _unpacked(opening: Editing, decisions: Float[Array, " decisions"]) -> Editing:
    used, shift, variance, floor = jnp.split(decisions, np.cumsum([opening.used.size, *opening.shift.shape * 2]))
    return opening._replace(used=used.reshape(opening.used.shape) > 0, shift=shift, variance=variance, floor=floor[0])
