"""Compile a batch, a grid and the gradient for GPUs that need not be there, and hold them to limits. Nothing is timed.

make gpu-check    (or, with the extra `cuda`: python -m tools.gpu_check [--gpu A100] [--only grid])
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax
from jax.experimental import topologies

import jaxod
from experiments.markdown import markdown
from jaxod._arc import pad_arc
from jaxod._sweep.batch import Shape, batch_program
from jaxod._sweep.scores import ScoredDay, make_track, scores_alone
from tools.xla_program import count_work

EPOCHS, CHANNELS, RUNS = 2880, 10, 64


class Gpu(NamedTuple):
    capability: int
    multiprocessors: int
    lanes: int
    shared_kibibytes: int
    cache_mebibytes: int
    gigabytes_per_second: int
    gigahertz: float

    def description(self) -> str:
        """As XLA's GpuTargetConfigProto."""
        return f"""
        platform_name: "CUDA"
        runtime_version {{ major: 12 minor: 8 }}
        dnn_version_info {{ major: 9 minor: 7 }}
        gpu_device_info {{
          cuda_compute_capability {{ major: {self.capability} }}
          core_count: {self.multiprocessors} fpus_per_core: {self.lanes} clock_rate_ghz: {self.gigahertz}
          device_memory_size: {79 << 30} memory_bandwidth: {self.gigabytes_per_second * 10**9}
          l2_cache_size: {self.cache_mebibytes << 20}
          shared_memory_per_core: {self.shared_kibibytes << 10} shared_memory_per_block: {48 << 10}
          shared_memory_per_block_optin: {(self.shared_kibibytes - 1) << 10}
          threads_per_warp: 32 threads_per_block_limit: 1024 threads_per_core_limit: 2048
          registers_per_block_limit: 65536 registers_per_core_limit: 65536
          block_dim_limit_x: {2**31 - 1} block_dim_limit_y: 65535 block_dim_limit_z: 65535
        }}"""


GPUS = {"A100": Gpu(8, 108, 64, 164, 40, 2039, 1.41), "H100": Gpu(9, 132, 128, 228, 50, 3352, 1.98)}


class Figures(NamedTuple):
    launches: float  # an epoch
    open_loops: float  # an epoch
    megabytes: float  # a run; in a grid, for one more point


TITLES = ("Launches an epoch", "Data-dependent loops an epoch", "MB a run")
# The grid also judges each epoch's status in its loop. Its launches and the gradient's figures are no goals: they
# catch growth.
LIMITS = {"batch": Figures(150, 1, 30), "grid": Figures(190, 1, 3), "gradient": Figures(400, 1, 600)}


def gradient(model: jaxod.Model, arc: jaxod.Arc) -> Any:
    return eqx.filter_value_and_grad(jaxod.log_likelihood)(model, arc)


def measure(part: str, model: jaxod.Model, arc: jaxod.Arc, device: Any) -> Figures:
    """The batch is `vmap(run_filter)`, and the grid is a sweep's own program for scores."""
    if part == "grid":
        day = ScoredDay(arc, make_track(arc, None))
        program, double = (batch_program(scores_alone, model, day, Shape(1, n), device) for n in (RUNS, 2 * RUNS))
        memory = double.device_bytes - program.device_bytes
    else:
        program = batch_program(jaxod.run_filter if part == "batch" else gradient, model, arc, Shape(RUNS, 1), device)
        memory = program.device_bytes
    work = count_work(program.compiled.as_text())
    return Figures(work.launches / EPOCHS, work.open_loops / EPOCHS, memory / RUNS / 1e6)


def breaches(figures: Figures, limits: Figures) -> Iterator[str]:
    """Counts are rounded, as a little is done once a day."""
    for title, value, limit in zip(TITLES, (*map(round, figures[:2]), figures.megabytes), limits, strict=True):
        if value > limit:
            yield f"{title}: {value:.4g}, above the limit of {limit}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--gpu", nargs="+", choices=GPUS, default=list(GPUS))
    parser.add_argument("--only", nargs="+", choices=LIMITS, default=list(LIMITS))
    options = parser.parse_args()
    os.environ["JAXOD_CACHE_GB"] = "0"
    jax.config.update("jax_platforms", "cpu")
    with tempfile.TemporaryDirectory() as folder:  # only the shapes count
        files = jaxod.simulate(folder, duration=600.0, channels=CHANNELS)
        arc = pad_arc(jaxod.load_arc(files.observations, nav=files.nav), EPOCHS, CHANNELS)
    model = jaxod.make_model("geometric", satellite="grace-a")
    rows, failures = [], []
    for name in options.gpu:
        config = GPUS[name].description()
        device = topologies.get_topology_desc(platform="cuda", target_config=config, topology="1x1x1").devices[0]
        for part in options.only:
            print(f"compiling the {part} for an {name}", file=sys.stderr)
            figures = measure(part, model, arc, device)
            rows.append(
                [name, part, f"{figures.launches:.0f}", f"{figures.open_loops:.0f}", f"{figures.megabytes:.2f}"]
            )
            failures += [f"{name}, {part}. {breach}" for breach in breaches(figures, LIMITS[part])]
    print(markdown(["GPU", "Program", *TITLES], rows))
    sys.exit("\n".join(failures) or None)


if __name__ == "__main__":
    main()
