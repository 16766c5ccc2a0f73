"""A full disk, Ctrl-C and lack of memory, in processes of their own where a crash is what is feared."""

import signal
import subprocess
import sys

import pytest

import jaxod
from jaxod._formats.atomic import write_files

QUICK = ("--satellite", "grace-a", "--method", "code-sippe", "--gravity-degree", "20")


def jaxod_after(preparation, *arguments):
    script = f"{preparation}\nfrom jaxod._cli.main import main\nmain()"
    return subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, timeout=600)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_full_disk_is_one_message_and_keeps_the_earlier_run(command, short_mission, tmp_path):
    arguments = ("run", short_mission.observations, "--nav", short_mission.nav, *QUICK, "--out", tmp_path)
    assert command(*arguments)[0] == 0
    earlier = contents(tmp_path)
    done = jaxod_after("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (60000, 60000))", *arguments)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert "cannot write into this folder (File too large)" in done.stderr
    assert contents(tmp_path) == earlier


def test_ctrl_c_ends_a_command_that_waits_for_a_thread_and_skips_pythons_shutdown(tmp_path):
    preparation = f"""
import atexit, concurrent.futures, signal, sys, tempfile, time, types
def write_report(*_):
    atexit.register(print, "shut down under the compiler")
    with tempfile.TemporaryDirectory(dir={str(tmp_path)!r}), concurrent.futures.ThreadPoolExecutor() as threads:
        threads.submit(time.sleep, 1e4)
        signal.raise_signal(signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.modules["jaxod._report.report"] = types.SimpleNamespace(write_report=write_report)
"""
    done = jaxod_after(preparation, "report", tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (130, "", 1)
    assert done.stderr.startswith("interrupted")
    assert not contents(tmp_path)


def test_ctrl_c_does_not_mix_the_files_of_two_runs(tmp_path, monkeypatch):
    write_files(tmp_path, {"a": "old", "b": "old"})
    replace = type(tmp_path).replace
    monkeypatch.setattr(type(tmp_path), "replace", lambda *paths: (replace(*paths), signal.raise_signal(signal.SIGINT)))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        write_files(tmp_path, {"a": "new", "b": "new"})
    signal.signal(signal.SIGINT, handler)
    assert contents(tmp_path) == {"a": b"new", "b": b"new"}


def test_lack_of_memory_is_one_message(command, tmp_path, monkeypatch):
    monkeypatch.setattr(jaxod, "sweep", lambda *_, **__: bytearray(2**62))
    code, _, errors = command("sweep", "study.toml", "--out", tmp_path)
    assert (code, errors.count("\n")) == (1, 1)
    assert "the memory ran out" in errors
