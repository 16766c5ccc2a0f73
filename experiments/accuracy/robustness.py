"""Put each fault into the real GRACE-A day, and tabulate what the filter makes of it.

python -m experiments.accuracy.robustness [--method NAME]    (data: $JAXOD_DATA)
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import jaxod
from experiments.accuracy.faults import (
    HOUR,
    Flight,
    as_from_champ,
    biased_code,
    code_outliers,
    few_satellites,
    manoeuvre,
    noisy_code,
    slip_everywhere,
    wrong_clock,
    wrong_ephemeris,
)
from experiments.command_line import parser_for
from experiments.data_files import GRACE_NAV, GRACE_OBSERVATIONS, GRACE_REFERENCE
from experiments.markdown import markdown
from jaxod._analysis.summary import summarise
from jaxod._arc import pad_arc
from jaxod._formats.reading import read_navigation, read_observations, read_orbits
from jaxod._runtime.compilation import quick_jit, use_compilation_cache

NOON, EVENING = 12 * HOUR, 18 * HOUR + 10
VICTIM = "G14"


class Case(NamedTuple):
    damage: Callable[[Flight], Flight]
    event: tuple[float, float] | None = None  # start and end, in seconds of the day


def _clock(error: Callable[[np.ndarray], np.ndarray], phase_too: bool = True) -> Case:
    return Case(partial(wrong_clock, error=error, phase_too=phase_too))


def _outage(length: float, count: int) -> Case:
    return Case(partial(few_satellites, start=NOON, length=length, count=count), (NOON, NOON + length))


CLOCKS = {
    "clock 1 ms off": _clock(lambda t: 1e-3 + 0 * t),
    "clock drifts by 1e-7 s/s": _clock(lambda t: 1e-7 * t),
    "clock jumps by 1 ms at noon": _clock(lambda t: 1e-3 * (t >= NOON)),
    "clock drifts, and is reset by 1 ms 8 times": _clock(lambda t: (1e-7 * t) % 1e-3),
    "clock drifts by 5e-6 s/s, and is reset every 200 s": _clock(lambda t: (5e-6 * t) % 1e-3),
    "code alone jumps by 1 ms at noon": _clock(lambda t: 1e-3 * (t >= NOON), phase_too=False),
}
WANDERING_CLOCK = {"clock wanders by 1 us each orbit": _clock(lambda t: 1e-6 * np.sin(t / 900))}
GROSS_ERRORS = {
    "5 % code outliers, 3 in each first epoch": Case(code_outliers),
    "0.5 m more noise on each code": Case(partial(noisy_code, sigma=0.5)),
    "no lock flags, phase 20,000 km from the code": Case(as_from_champ),
    "a different slip on every channel": Case(partial(slip_everywhere, when=NOON, equal=False)),
    "the same slip on every channel": Case(partial(slip_everywhere, when=NOON, equal=True)),
}
CODE_BIAS = {
    f"{VICTIM}'s code alone 15 m wrong for 6 h": Case(
        partial(biased_code, satellite=VICTIM, metres=15.0, start=NOON, length=6 * HOUR)
    )
}
EPHEMERIDES = {
    f"{VICTIM} {label} wrong ({part})": Case(partial(wrong_ephemeris, satellite=VICTIM, metres=metres, part=part))
    for label, metres, part in (("50 m", 50.0, "clock"), ("50 m", 50.0, "along"), ("30,000 km", 3e7, "along"))
}
OUTAGES = {"10 min gap": _outage(600, 0), "3 h gap": _outage(3 * HOUR, 0), "1 h with 3 satellites": _outage(HOUR, 3)}
MANOEUVRES = {
    f"manoeuvre of {label}": Case(partial(manoeuvre, when=EVENING, delta_v=size), (EVENING, EVENING))
    for label, size in (("5 cm/s", 0.05), ("1 m/s", 1.0))
} | {
    "manoeuvre of 1 m/s in a 3 h gap": Case(
        lambda flight: few_satellites(manoeuvre(flight, EVENING, 1.0), EVENING - HOUR, 3 * HOUR, 0),
        (EVENING - HOUR, EVENING + 2 * HOUR),
    )
}


class Outcome(NamedTuple):
    summary: dict[str, Any]
    rms: float  # 3D after the first hour, without the event and the half hour after it
    recovery: float  # seconds from the event's end until the error stays under 1 m
    sigma_growth: float  # the largest factor by which the formal position or velocity error rose


def real_flight() -> Flight:
    return Flight(read_observations(GRACE_OBSERVATIONS), read_navigation(GRACE_NAV), read_orbits(GRACE_REFERENCE))


def outcome(model: jaxod.Model, clean: Flight, case: Case, single_frequency: bool = False) -> Outcome:
    flight = case.damage(clean)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxod.JaxodWarning)
        arc = pad_arc(
            jaxod.load_arc(flight.observations, nav=flight.navigation, single_frequency=single_frequency), 2880, 10
        )
    solution = quick_jit(jaxod.run_filter)(model, arc)
    comparison = jaxod.compare(solution, flight.reference)
    error, scored = np.linalg.norm(comparison.position_error, axis=1), comparison.scored
    recovery, growth = 0.0, 1.0
    if case.event:
        start, end = map(clean.at, case.event)
        half_hour = np.timedelta64(1800, "s")
        scored = scored & ((comparison.time < start) | (comparison.time > end + half_hour))
        late = comparison.time[(error > 1.0) & (comparison.time >= end) & (comparison.time < end + 6 * half_hour)]
        recovery = (late[-1] - end) / np.timedelta64(1, "s") + arc.setup.step if len(late) else 0.0
        time = np.asarray(solution.time).astype("datetime64[ns]")
        variance = np.einsum("eii->ei", solution.covariance).reshape(-1, 2, 3).sum(axis=2)
        growth = np.sqrt(variance[(time >= start) & (time <= end + half_hour)] / variance[time < start][-1]).max()
    return Outcome(summarise(solution), float(np.sqrt(np.mean(error[scored] ** 2))), float(recovery), float(growth))


def _reported(summary: dict[str, Any]) -> str:
    counts = {key.replace("_", " "): len(summary[key]) for key in ("clock_jumps", "manoeuvres", "gaps")}
    counts["poor coverage"] = len(summary["fewer_than_four_satellites"])
    counts[f"epochs of {VICTIM} excluded"] = summary["excluded_epochs_by_satellite"].get(VICTIM, 0)
    counts |= {"outliers": summary["code"]["counts"]["outlier"], "slips": summary["phase"]["counts"]["slip"]}
    return ", ".join(f"{name}: {count}" for name, count in counts.items() if count)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--method", default="geometric")
    use_compilation_cache()
    model, clean = jaxod.make_model(parser.parse_args().method, satellite="grace-a"), real_flight()
    cases = {"none": Case(lambda flight: flight)} | CLOCKS | WANDERING_CLOCK | GROSS_ERRORS | CODE_BIAS | EPHEMERIDES
    rows = []
    for name, case in (cases | OUTAGES | MANOEUVRES).items():
        result = outcome(model, clean, case)
        after = [f"{result.recovery / 60:.1f}", f"{result.sigma_growth:.1f}"] if case.event else ["", ""]
        rows.append([name, result.summary["status"], f"{100 * result.rms:.1f}", *after, _reported(result.summary)])
    print(markdown(["Fault", "Status", "3D RMS, cm", "Under 1 m after, min", "Sigma grows by", "Reported"], rows))


if __name__ == "__main__":
    main()
