"""Time jaxod beside Orekit's filter and brahe's propagator on the real GRACE-A day, and print ratios.

python -m experiments.benchmarks.benchmark [--only NAME ...]    (data: $JAXOD_DATA)

It needs the extra `benchmark`, Java and Linux.

Every measurement is a process of its own, pinned to the same core, and all but the longest are the best of several.
jaxod uses a GPU where JAX finds one.
"""

import argparse
import gzip
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from experiments.data_files import GRACE_NAV, GRACE_OBSERVATIONS, GRACE_REFERENCE
from experiments.markdown import markdown

HERE = Path(__file__).parent
CORES = sorted(os.sched_getaffinity(0))
DAY = [GRACE_OBSERVATIONS, "--nav", GRACE_NAV, "--satellite", "grace-a"]


class Process(NamedTuple):
    seconds: float
    peak_bytes: int
    output: str

    @property
    def report(self) -> dict[str, Any]:
        return dict(json.loads(self.output.splitlines()[-1]))


class Row(NamedTuple):
    what: str
    seconds: float | None = None
    note: str = ""


def python(*arguments: object, cores: Sequence[int] = CORES[:1], cache: Path | None = None) -> Process:
    """Run Python on these cores. Without a `cache` of its own, nothing compiled is found from earlier runs."""
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryFile("w+") as output:
        hidden = ("JAX_COMPILATION_CACHE_DIR", "PYTHONDONTWRITEBYTECODE")  # an installed package has its bytecode
        environment = {key: value for key, value in os.environ.items() if key not in hidden}
        command = ["taskset", "-c", ",".join(map(str, cores)), sys.executable, *map(str, arguments)]
        began = time.perf_counter()
        child = subprocess.Popen(command, stdout=output, env=environment | {"JAXOD_CACHE_DIR": str(cache or empty)})
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, command)
        output.seek(0)
        return Process(seconds, 1024 * usage.ru_maxrss, output.read())


def probe(name: str, *arguments: object, **options: Any) -> Process:
    return python("-m", "experiments.benchmarks.probes", name, *arguments, **options)


def write_gravity_field(folder: Path) -> Path:
    """The peers read the field that jaxod ships from an ICGEM file."""
    with np.load(HERE.parents[1] / "jaxod" / "_data" / "egm2008.npz") as field:
        cosine, sine = field["cosine"], field["sine"]
        header = {"product_type": "gravity_field", "modelname": "EGM2008", "earth_gravity_constant": field["gm"]}
        header |= {"radius": field["radius"], "max_degree": len(cosine) - 1, "errors": "no"}
    lines = [f"{key} {value}" for key, value in header.items()]
    lines += ["norm fully_normalized", "tide_system tide_free", "end_of_head"]
    lines += [f"gfc {n} {m} {cosine[n, m]:.15e} {sine[n, m]:.15e} 0.0 0.0" for n, m in np.argwhere(np.tri(len(cosine)))]
    (folder / "EGM2008.gfc").write_text("\n".join(lines) + "\n")
    return folder / "EGM2008.gfc"


def propagation(folder: Path) -> Iterator[Row]:
    peers = python(HERE / "propagate.py", GRACE_NAV.parent, write_gravity_field(folder), "--repeats", 3).report
    yield Row("brahe, propagation alone", peers["brahe_s"])
    yield Row("brahe, with the transition matrix", peers["brahe_stm_s"])


def filters(folder: Path) -> Iterator[Row]:
    for method in ("phase-sippe", "geometric"):
        done = probe("filter", method)
        note = f"{100 * done.report['rms']:.1f} cm, {done.peak_bytes / 1e9:.2f} GB, on {done.report['device']}"
        yield Row(f"`{method}`, compiled by `equinox.filter_jit`", done.report["seconds"], note)


def first_calls(folder: Path) -> Iterator[Row]:
    for compiler in ("filter_jit", "quick_jit", "no jit"):
        done = probe("first_call", compiler)
        yield Row(f"first call of `run_filter`, {compiler}", done.report["seconds"], f"{done.peak_bytes / 1e9:.2f} GB")


def gradients(folder: Path) -> Iterator[Row]:
    for name, what in (
        ("tuning_step", "one tuning step, value and gradient"),
        ("gradient", "`log_likelihood` and its gradient by every parameter"),
    ):
        done = probe(name)
        yield Row(what, done.report["seconds"], f"{done.peak_bytes / 1e9:.2f} GB")


def commands(folder: Path) -> Iterator[Row]:
    def run(label: str, cache: Path, *more: object) -> Row:
        done = python("-m", "jaxod", "run", *DAY, "--reference", GRACE_REFERENCE, "--out", folder, *more, cache=cache)
        rms = json.loads((folder / "summary.json").read_text())["comparison"]["position_rms_m"]["3d"]
        return Row(label, done.seconds, f"{100 * rms:.1f} cm, {done.peak_bytes / 1e9:.2f} GB")

    caches = [folder / f"cache-{number}" for number in range(3)]
    for label in ("`jaxod run`, whole process, empty cache", "the same, second time"):
        yield min(run(label, cache) for cache in caches)
    done = python("-m", "jaxod", "tune", *DAY, "--out", folder / "tuned.toml")
    tuned = run("", caches[0], "--params", folder / "tuned.toml").note.split(",")[0]
    yield Row("`jaxod tune`, whole process, empty cache", done.seconds, f"{tuned}, {done.peak_bytes / 1e9:.2f} GB")
    yield Row("`jaxod --help`", min(python("-m", "jaxod", "--help").seconds for _ in range(3)))


def scaling(folder: Path) -> Iterator[Row]:
    # In turns, so that a change in the machine's speed meets both.
    turns = [[probe("sweep", cores=CORES[:n], cache=folder).report["seconds"] for n in (1, 2)] for _ in range(3)]
    one, two = np.min(turns, axis=0)
    yield Row("a sweep's filtering, 2 cores against 1", note=f"{one / two:.2f} x")
    yield Row("ten days in one arc against one day (simulated)", note=f"{probe('long_arc').report['ratio']:.1f} x")


def sweeps(folder: Path) -> Iterator[Row]:
    def sweep(manifest: Path) -> Process:
        out = tempfile.mkdtemp(dir=folder)
        return python("-m", "jaxod", "sweep", manifest, "--out", out, cores=CORES[:2], cache=folder / "sweep-cache")

    month = write_copies(folder / "month", 30)
    for label in ("`jaxod sweep` of 30 days on 2 cores, empty cache", "the same into another folder"):
        yield Row(label, sweep(month).seconds)
    few, many = (sweep(write_copies(folder / f"{days}", days)).peak_bytes / 1e9 for days in (93, 930))
    yield Row("a sweep's memory, 930 days against 93", note=f"{many:.2f} and {few:.2f} GB")


def write_copies(folder: Path, days: int) -> Path:
    """A manifest of copies of the real day, each packed with a name of its own, so that the cache tells them apart."""
    folder.mkdir()
    content = gzip.decompress(GRACE_NAV.read_bytes())
    tables = []
    for day in range(days):
        with (nav := folder / f"{days}-{day}.gz").open("wb") as file, gzip.GzipFile(fileobj=file, mode="wb") as packed:
            packed.write(content)
        files = {"observations": GRACE_OBSERVATIONS, "nav": nav, "reference": GRACE_REFERENCE}
        tables += ["[[days]]", 'satellite = "grace-a"', "dates = [2007-03-21]", f'label = "{day}"']
        tables += [f"{key} = {json.dumps(str(path.absolute()))}" for key, path in files.items()]
    (folder / "study.toml").write_text("\n".join(tables))
    return folder / "study.toml"


def readers(folder: Path) -> Iterator[Row]:
    for version, (own, other) in probe("readers").report.items():
        yield Row(f"reading {version}", own, f"{other / own:.0f} x georinex")


PARTS: dict[str, Callable[[Path], Iterator[Row]]] = {
    part.__name__: part for part in (propagation, filters, first_calls, gradients, commands, scaling, sweeps, readers)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    chosen = parser.parse_args().only
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        orekit = python(HERE / "orekit_ekf.py", GRACE_NAV.parent, write_gravity_field(folder)).report
        rows = [Row("Orekit's filter, warm (T)", orekit["filter_s"], f"{100 * orekit['rms_3d_m']:.1f} cm")]
        rows += [row for part in chosen for row in PARTS[part](folder)]

    def cells(row: Row) -> list[str]:
        if row.seconds is None:
            return [row.what, "", "", row.note]
        share = row.seconds / orekit["filter_s"]
        return [row.what, f"{row.seconds:.3g}", f"{share:.2f} T" if share > 0.6 else f"T / {1 / share:.1f}", row.note]

    cpu = next(line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name"))
    print(f"{cpu.partition(': ')[2]}, {len(CORES)} cores, Python {platform.python_version()}\n")
    print(markdown(["What", "Seconds", "Ratio", "3D RMS, memory"], map(cells, rows)))


if __name__ == "__main__":
    main()
