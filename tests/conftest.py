import gc
import os
from pathlib import Path

import astropy_iers_data
import jax
import pytest
from hypothesis import settings
from jax.experimental.compilation_cache import compilation_cache

import jaxod
from jaxod._cli.main import main

jax.config.update("jax_numpy_rank_promotion", "raise")
gc.set_threshold(200_000)  # as the commands do, or a third of all tracing is the search for cycles
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def shared_compilations(tmp_path_factory):
    """One compilation cache for all test processes and those that they start, apart from the user's."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    folder = jax.config.jax_compilation_cache_dir or str(base / "compiled")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAX_COMPILATION_CACHE_DIR", folder)
        patch.setenv("JAXOD_CACHE_DIR", str(base / "cache"))
        patch.setenv("JAXOD_CACHE_GB", "0")  # or no test could patch a reader or the filter
        patch.setenv("JAX_NUMPY_RANK_PROMOTION", "raise")
        jax.config.update("jax_compilation_cache_dir", folder)
        compilation_cache.reset_cache()
        yield


@pytest.fixture(scope="module", autouse=True)
def quick_compiling(request):
    """Without LLVM's optimisations the filter compiles in half the time, and runs seven times as long."""
    quick = request.node.get_closest_marker("optimised") is None
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", str(int(quick)))
        jax.config.update("jax_disable_most_optimizations", quick)
        yield


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """Switches the cache of arcs and programs on, as it is for users; its folder."""
    monkeypatch.setenv("JAXOD_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("JAXOD_CACHE_GB")
    return tmp_path / "cache" / "prepared"


@pytest.fixture(scope="session")
def data():
    """The folder of real files."""
    folder = Path(os.environ.get("JAXOD_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"no real data in {folder}; point JAXOD_DATA at them")
    return folder


@pytest.fixture(scope="session")
def missions(data):
    """The folder of real attitudes, antennas, reference orbits and biases."""
    if not (folder := data.parent / "missions").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no missions' files in {folder}")
    return folder


@pytest.fixture(scope="session")
def faults(data):
    """The folder of small inputs with one fault each."""
    if not (folder := data.parent / "faults").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no faulty inputs in {folder}")
    return folder


@pytest.fixture(scope="session")
def old_eop(tmp_path_factory):
    """Writes a finals2000A that is so many days old on 2020-01-01. Its predicted UT1 drifts off by 0.1 ms a day."""
    lines, today = Path(astropy_iers_data.IERS_A_FILE).read_text().splitlines(), 58849

    def write(age):
        table = []
        for line in lines:
            if -10 <= (ahead := int(float(line[7:15])) - today + age) <= age + 60:
                predicted = f"{line[:16]}P{line[17:57]}P{float(line[58:68]) + 1e-4 * ahead:10.7f}{line[68:]}"
                table.append(predicted if ahead > 0 else line)
        path = tmp_path_factory.mktemp("eop") / "finals2000A.daily"
        path.write_text("\n".join(table) + "\n")
        return path

    return write


@pytest.fixture(scope="session")
def short_mission(tmp_path_factory):
    """The files of a simulated 80 minutes, with outliers and slips."""
    return jaxod.simulate(tmp_path_factory.mktemp("short"), start="2020-01-01T01:20", duration=4800.0, seed=3)


@pytest.fixture(scope="session")
def short_arc(short_mission):
    return jaxod.load_arc(short_mission.observations, nav=short_mission.nav)


@pytest.fixture
def command(capsys):
    """Runs `jaxod` with the given arguments; returns the exit code, standard output and standard error."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run
