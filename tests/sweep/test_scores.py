import dataclasses
import functools

import jax
import numpy as np
import pytest

import jaxod
from jaxod._analysis.comparison import as_orbit
from jaxod._analysis.summary import summarise
from jaxod._sweep import throughput
from jaxod._sweep.rows import solved
from jaxod._sweep.scores import ScoredDay, make_track, reduce_to_scores
from tests.sweep.study import DEGREE
from tools.xla_program import count_work


def test_the_row_reduced_on_the_device_equals_the_summary_made_on_the_host(short_mission, short_arc):
    model = jaxod.make_model("geometric", satellite="grace-a")
    solution = jax.device_get(jaxod.quick_jit(jaxod.run_filter)(model, short_arc))
    flags, manoeuvre = solution.flags.copy(), solution.manoeuvre.copy()
    flags[20:30] = flags[40:51] = flags[60:90] = jaxod.Flag.ABSENT  # the first is an epoch too short for a gap
    flags[100:103, 0, 0] = flags[100:105, :, 1] = jaxod.Flag.EXCLUDED
    manoeuvre[[7, 9]] = True
    solution = dataclasses.replace(solution, flags=flags, manoeuvre=manoeuvre)
    day = ScoredDay(short_arc, make_track(short_arc, as_orbit(short_mission.truth)))
    row = solved(jax.device_get(jax.jit(reduce_to_scores)(solution, day)), [])

    summary = summarise(solution, jaxod.compare(solution, short_mission.truth))
    compared = summary["comparison"]
    assert (row["gaps"], row["manoeuvres"]) == (len(summary["gaps"]), 2) == (2, 2)
    assert row["excluded_satellites"].split() == list(summary["excluded_epochs_by_satellite"]) != []
    expected = {name: summary[name] for name in ("epochs", "formal_error_3d_m", "log_likelihood")}
    expected |= {name: compared[name] for name in ("position_max_m", "real_to_formal_error")}
    expected |= {f"{kind}_residual_rms_m": summary[kind]["residual_rms_m"] for kind in ("code", "phase")}
    expected |= {f"{kind}s_used": summary[kind]["counts"]["used"] for kind in ("code", "phase")}
    expected |= {"compared_epochs": compared["epochs"], "phase_slips": summary["phase"]["counts"]["slip"]}
    for name, unit in (("position_rms", "m"), ("position_mean", "m"), ("velocity_rms", "m_per_s")):
        expected |= {f"{name}_{axis}_{unit}": value for axis, value in compared[f"{name}_{unit}"].items()}
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-9)


def test_the_benchmark_command(command, monkeypatch):
    monkeypatch.setattr(throughput, "make_model", functools.partial(jaxod.make_model, gravity_degree=DEGREE))
    code, text, _ = command("benchmark", "--method", "phase-sippe", "--duration", 4500, "--batch-size", 1)
    days, _, points, speed, memory, difference = text.splitlines()[-1].split()
    assert (code, days, points) == (0, "1", "1") and "SIMULATED" in text
    assert np.all(np.array([speed, memory], float) > 0) and float(difference) < 0.1
    assert command("benchmark", "--duration", 60)[0] == 2


def test_launches_are_counted_through_loops_and_branches():
    text = """
%turn (p: f64[]) -> f64[] {
  %p = f64[] parameter(0)
  ROOT %a = f64[2]{0} fusion(%p), kind=kLoop, calls=%fused
}
%epoch (p: f64[]) -> f64[] {
  %b = (f64[2]{0}, s8[4]{0}) custom-call(%p), custom_call_target="gemm"
  %c = f64[] get-tuple-element(%b), index=0
  %d = (s32[], /*index=1*/f64[]) while(%c), condition=%no, body=%turn, backend_config={"known_trip_count":{"n":"5"}}
  %e = (s32[], f64[]) while(%c), condition=%no, body=%turn
  %f = f64[] conditional(%c), branch_computations={%turn, %turn}
}
ENTRY %main (p: f64[]) -> f64[] {
  %g = (s32[]) while(%p), condition=%no, body=%epoch, backend_config={"known_trip_count":{"n":"100"}}
}
"""
    assert count_work(text) == (100 * (1 + 5 + 1 + 2), 100)
