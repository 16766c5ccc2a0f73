"""The measurements that benchmark.py runs, each in a process of its own. The last line printed is JSON."""

import json
import sys
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np

import jaxod
from experiments.data_files import GRACE_NAV, GRACE_OBSERVATIONS, GRACE_REFERENCE
from jaxod._formats.reading import read_observations
from jaxod._formats.rinex_observation_writer import format_observations
from jaxod._gnss.spans import between
from jaxod._runtime.compilation import use_compilation_cache
from jaxod._sweep.batching import filter_arcs
from jaxod._tuning.arc_scoring import prepare_arc, score_arc
from jaxod._tuning.free import Names
from jaxod._tuning.objectives import Objective

Report = dict[str, Any]

FIRST_CALLS: dict[str, Any] = {
    "filter_jit": eqx.filter_jit,
    "quick_jit": jaxod.quick_jit,
    "no jit": lambda plain: plain,
}


def best(call: Callable[[], object], repeats: int = 7) -> float:
    """Seconds of the quickest call, after one that compiles."""
    return min(timeit.repeat(lambda: jax.block_until_ready(call()), number=1, repeat=repeats + 1)[1:])


def real_day(method: str = "geometric") -> tuple[jaxod.Model, jaxod.Arc]:
    return jaxod.make_model(method, satellite="grace-a"), jaxod.load_arc(GRACE_OBSERVATIONS, nav=GRACE_NAV)


def filter_day(method: str) -> Report:
    run = partial(eqx.filter_jit(jaxod.run_filter), *real_day(method))
    rms = jaxod.compare(run(), GRACE_REFERENCE).position_rms_3d
    return {"seconds": best(run, 30), "rms": rms, "device": jax.devices()[0].device_kind}


def first_call(compiler: str) -> Report:
    day = real_day()
    function = FIRST_CALLS[compiler](jaxod.run_filter)
    began = time.perf_counter()
    jax.block_until_ready(function(*day))
    return {"seconds": time.perf_counter() - began}


def tuning_step() -> Report:
    model, arc = real_day()
    free = {name: value for name, value in model.parameters().items() if name.startswith(("sippe.", "dmc."))}
    objective = Objective("horizon", 300.0, 0.2)
    values, held = np.array(list(free.values())), prepare_arc(model, objective, (arc, None))
    return {"seconds": best(partial(score_arc, model, Names(tuple(free)), objective, values, held))}


def gradient() -> Report:
    model, arc = real_day()
    differentiated = eqx.filter_jit(eqx.filter_value_and_grad(jaxod.log_likelihood))
    return {
        "seconds": best(partial(differentiated, model, arc, editing=jaxod.quick_jit(jaxod.run_filter)(model, arc)), 3)
    }


def sweep() -> Report:
    use_compilation_cache()
    model, arc = real_day()
    return {"seconds": best(lambda: filter_arcs(model, [arc] * 8), 3)}


def long_arc() -> Report:
    with tempfile.TemporaryDirectory() as folder:
        files = jaxod.simulate(folder, start="2020-01-01", duration=10 * 86400.0)
        arcs = [jaxod.load_arc(files.observations, nav=files.nav, end=end) for end in ("2020-01-01T23:59:45", None)]
    run = partial(jaxod.quick_jit(jaxod.run_filter), jaxod.make_model(satellite="grace-a"))
    # In turns, and equally long, so that a change in the machine's speed meets both.
    turns = [
        (best(lambda: [run(arcs[0]).status for _ in range(10)], 1), best(partial(run, arcs[1]), 1)) for _ in range(2)
    ]
    ten_times_one, ten_days = np.min(turns, axis=0)
    return {"ratio": 10 * ten_days / ten_times_one}


def readers() -> Report:
    import georinex

    with tempfile.TemporaryDirectory() as folder:
        excerpt = Path(folder, "grace.rnx")
        excerpt.write_text(
            format_observations(between(read_observations(GRACE_OBSERVATIONS), None, "2007-03-21T02"), 3.04)
        )
        files = {"the day in RINEX 2": GRACE_OBSERVATIONS, "two hours in RINEX 3": excerpt}
        return {
            name: (best(partial(read_observations, path), 3), best(partial(georinex.load, path), 1))
            for name, path in files.items()
        }


PROBES: dict[str, Callable[..., Report]] = {"filter": filter_day} | {
    probe.__name__: probe for probe in (first_call, tuning_step, gradient, sweep, long_arc, readers)
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(PROBES[sys.argv[1]](*sys.argv[2:])))
