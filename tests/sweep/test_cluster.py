import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
import time
import tomllib

import pandas as pd
import psutil
import pytest

import jaxod
from jaxod._cli.main import main
from jaxod._runtime import cluster as _cluster
from jaxod._runtime.user_code import user_function
from jaxod._sweep.journal import Journal
from jaxod._sweep.manifest import read_manifest
from jaxod._sweep.runs import plan
from tests import own_model
from tests.sweep.study import assert_same, write_manifest

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler's address, the processes of its two workers, and its own."""
    from distributed import Client

    folder = tmp_path_factory.mktemp("cluster")
    # Dask then gives up on a task at the first death, which leaves trying again to the sweep.
    environment = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    with contextlib.ExitStack() as stack:

        def start(role, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *options, *LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, env=environment, cwd=folder))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        address = None
        while address is None and scheduler.poll() is None:
            time.sleep(0.1)
            with contextlib.suppress(OSError, ValueError):
                address = json.loads((folder / "scheduler.json").read_text())["address"]
        options = (address, "--no-nanny", "--nthreads", "1", "--memory-limit", "0", "--local-directory", str(folder))
        workers = [start("worker", *options) for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
        sockets = [each for process in (scheduler, *workers) for each in psutil.Process(process.pid).net_connections()]
        assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
        yield address, workers, scheduler


@pytest.mark.slow
def test_a_users_network_gives_pythons_orbit_in_run_and_on_workers_that_lack_its_file(
    cluster, own_mission, tmp_path, command
):
    file = shutil.copy(own_model.__file__, tmp_path / "network.py")
    manifest = write_manifest(own_mission, "[[variants]]\ngrid.learnt.gain = [1, 9]", last=2)
    manifest.write_text(manifest.read_text().partition("\n")[2])
    script = f"""
import os, jaxod, jax._src.xla_bridge
from jaxod._runtime.user_code import user_function
function = user_function("{file}:make")
os.rename("{file}", "{file}.away")
jaxod.sweep("{manifest}", "{tmp_path}", model=function, scheduler="{cluster[0]}")
os.rename("{file}.away", "{file}")
print("backend started:", jax._src.xla_bridge.backends_are_initialized())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=600)
    assert (done.stdout, done.stderr) == ("backend started: False\n", "")
    table = pd.read_csv(tmp_path / "results.csv")

    observations, nav, truth = (
        own_mission / f"001/{name}.gz" for name in ("observations.rnx", "navigation.rnx", "truth.sp3")
    )
    function = user_function(f"{file}:make")
    model, arc = function.function("grace-a"), jaxod.load_arc(observations, nav=nav)
    solutions = [
        jaxod.quick_jit(jaxod.run_filter)(model.with_parameters({"learnt.gain": gain}), arc) for gain in (1, 9)
    ]
    errors = [jaxod.compare(solution, truth).position_rms_3d for solution in solutions]
    assert list(table.position_rms_3d_m[:2]) == pytest.approx(errors, abs=1e-5)
    assert abs(errors[0] - errors[1]) > 1e-2
    out = tmp_path / "run"
    assert (
        command("run", observations, "--nav", nav, "--satellite", "grace-a", "--model", f"{file}:make", "--out", out)[0]
        == 0
    )
    assert jaxod.compare(out / "orbit.sp3", solutions[0], skip=0).position_rms_3d < 1e-3

    local = plan(read_manifest(manifest, [function]))
    assert {run.key for job in local for run in job.runs} == set(Journal(tmp_path).outcomes)


def test_a_sweep_outlives_a_killed_worker(cluster, manifest, swept, tmp_path):
    address, workers, _ = cluster

    def kill_one(done, total):
        if done == 2:
            workers[0].kill()

    assert_same(jaxod.sweep(manifest, tmp_path, scheduler=address, progress=kill_one), swept[1])
    assert [worker.poll() is None for worker in workers] == [False, True]


@pytest.mark.slow
def test_many_day_tuning_equals_the_local_one_and_names_bad_days(cluster, own_mission, swept, capsys):
    (own_mission / "002/navigation.rnx.gz").unlink()
    (own_mission / "start.toml").write_text('method = "phase-sippe"\ndmc.sigma = 2e-6\n')
    common = ["tune", "--manifest", str(write_manifest(own_mission, last=3)), "--max-steps", "3"]
    common += ["--params", str(own_mission / "start.toml"), "--free", "sippe.rate.G,dmc.tau", "--out"]
    tuned = []
    for options in ([], ["--scheduler", cluster[0]]):
        with pytest.raises(SystemExit, match=r"^0$"):
            main([*common, str(own_mission / "tuned.toml"), *options])
        printed = capsys.readouterr()
        assert "grace-a 2020-01-02 is left out (missing)" in printed.err
        assert "Tuning on 2 of 3 days" in printed.out
        values = tomllib.loads((own_mission / "tuned.toml").read_text())
        tuned.append((values["dmc"]["tau"], values["sippe"]["rate"]["G"]))
    assert tuned[1] == pytest.approx(tuned[0], rel=1e-6)
    assert tuned[0][0] != pytest.approx(jaxod.make_model("phase-sippe", satellite="grace-a").parameters()["dmc.tau"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--nav", "brdc.07n"], "--nav cannot go with --manifest"),
        (["--satellite", "champ"], "has no satellite 'champ'"),
        ([], "no day of grace-a can be tuned on"),
    ],
)
def test_tuning_refuses_what_a_manifest_cannot_give(tmp_path, capsys, options, words):
    with pytest.raises(SystemExit, match=r"^2$"):
        main(["tune", "--manifest", str(write_manifest(tmp_path, last=1)), "--out", str(tmp_path / "p.toml"), *options])
    assert words in capsys.readouterr().err


def test_an_address_without_a_scheduler(manifest, tmp_path, monkeypatch):
    monkeypatch.setattr(_cluster, "_CONNECT_TIMEOUT", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(jaxod.InputError, match="no dask scheduler answers"):
            jaxod.sweep(manifest, tmp_path, scheduler=f"127.0.0.1:{unanswered.getsockname()[1]}")


def test_a_lost_scheduler_is_one_message(cluster, manifest, tmp_path):
    """The last test of this file, as it ends the cluster."""
    command = [sys.executable, "-m", "jaxod", "sweep", manifest, "--out", tmp_path, "--scheduler", cluster[0]]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as client:
        assert "1 of 16 runs\n" in client.stderr
        cluster[2].kill()
        lines = [line for line in client.stderr if not line.endswith("of 16 runs\n")]
    assert (client.returncode, len(lines)) == (1, 1), "".join(lines)
    assert lines[0].startswith("error: the scheduler was lost")
