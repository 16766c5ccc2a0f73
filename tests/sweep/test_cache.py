import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import equinox as eqx
import numpy as np
import pytest

import jaxod
from jaxod._runtime import cache as store
from jaxod._runtime import programs
from jaxod._runtime.plain_data import decode
from jaxod._sweep import prepared, readers, satellite_day
from jaxod._sweep.manifest import read_manifest
from jaxod._sweep.satellite_day import kept_day, read_day
from jaxod._sweep.tuning_sources import _load
from tests.sweep.study import write_manifest

KEYS = [digit * 64 for digit in "0123"]


def first_day(folder, filters=""):
    return read_manifest(write_manifest(folder, filters, last=1)).days[0]


def test_days_are_parsed_once_even_if_moved(own_mission, cache, monkeypatch):
    days = read_manifest(write_manifest(own_mission)).days
    first = list(map(read_day, days))
    monkeypatch.setattr(satellite_day, "load_arc", None)
    monkeypatch.setattr(readers, "_start", None)
    days = read_manifest(own_mission.rename(own_mission.with_name("moved")) / "manifest.toml").days
    again = {job.day.date: loaded for job, loaded in readers.read_ahead([readers.Job(day, []) for day in days], 2)}
    for day, loaded in zip(days, first, strict=True):
        assert eqx.tree_equal((again[day.date].arc, again[day.date].track), (loaded.arc, loaded.track), typematch=True)
    assert _load(days[0]).epochs.running.sum() == first[0].arc.epochs.running.sum()


def test_an_arc_is_kept_under_all_that_it_depends_on(own_mission, cache, monkeypatch, tmp_path):
    day = first_day(own_mission)
    read_day(day)
    assert kept_day(day) is not None
    assert kept_day(first_day(own_mission, "channels = 9")) is None
    (table := tmp_path / "finals").write_text("newer")
    for changed in (
        (prepared, "code_checksum", lambda: "edited"),
        (prepared.astropy_iers_data, "IERS_A_FILE", table),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(prepared, "_surroundings", prepared._surroundings.__wrapped__)
            assert kept_day(day) is not None
            patch.setattr(*changed)
            assert kept_day(day) is None
    shutil.copy(own_mission / "002/truth.sp3.gz", day.reference[0])
    assert kept_day(day) is None


def test_warnings_are_kept_and_name_the_files_of_now(own_mission, cache):
    (own_mission / "001/truth.sp3.gz").unlink()
    (warning,) = read_day(first_day(own_mission)).warnings
    assert kept_day(first_day(own_mission)).warnings == [warning]
    moved = own_mission.rename(own_mission.with_name("moved"))
    assert read_day(first_day(moved)).warnings == [warning.replace(str(own_mission), str(moved))] != [warning]


def test_the_limit_drops_what_was_longest_unused_and_nothing_else(cache, monkeypatch):
    monkeypatch.setenv("JAXOD_CACHE_GB", "0.00003")
    for age, key in enumerate(KEYS[:3]):
        store.keep(key, np.zeros(1000))
        os.utime(cache / f"{key}.npz", (age, age))
    (cache / "mine.npz").write_bytes(bytes(10**5))
    store.look_up(KEYS[0])
    store.keep(KEYS[3], np.zeros(1000))
    assert sorted(path.stem for path in cache.iterdir()) == [KEYS[0], KEYS[2], KEYS[3], "mine"]
    monkeypatch.setenv("JAXOD_CACHE_GB", "plenty")
    with pytest.raises(jaxod.InputError, match="JAXOD_CACHE_GB cannot be 'plenty'"):
        store.look_up(KEYS[0])


def test_a_damaged_deleted_or_unwritable_cache_is_only_empty(cache):
    store.keep(KEYS[0], np.arange(1000.0))
    whole = (path := cache / f"{KEYS[0]}.npz").read_bytes()
    for damaged in (b"", whole[:-30], whole[:4000] + b"\xff" + whole[4001:], pickle.dumps(1)):
        path.write_bytes(damaged)
        assert store.look_up(KEYS[0]) is None
    shutil.rmtree(cache)
    cache.write_text("a file")
    store.keep(KEYS[0], 1)
    assert store.look_up(KEYS[0]) is None


@pytest.mark.parametrize("name", [("os", "system"), ("jaxod._sweep.prepared", "Path"), ("jaxod._arc", "pad_arc")])
def test_stored_data_name_only_jaxods_records(name):
    with pytest.raises(TypeError, match="not a record"):
        decode({"record": [*name, {}]}, [])


def test_a_program_is_kept_by_structure_and_code_but_never_for_the_users_own(monkeypatch):
    def key(**options):
        model = jaxod.make_model("code", satellite="grace-a", **options)
        return programs._key(jaxod.run_filter, programs.Signature.of((model,)), programs.jax.devices()[0])

    class Own(jaxod.Force):
        def acceleration(self, point, states):
            return 0 * point.position

    plain = key()
    assert plain == key(params={"dmc.tau": 99.0}) != key(gravity_degree=9)
    assert key(forces={"own": Own()}) is None
    monkeypatch.setattr(programs, "code_checksum", lambda: "edited")
    assert key() not in (plain, None)


def test_a_second_run_neither_parses_nor_traces(command, short_mission, cache, tmp_path):
    arguments = ["run", short_mission.observations, "--nav", short_mission.nav, "--satellite", "grace-a"]
    arguments += ["--method", "code-sippe", "--gravity-degree", "20", "--out"]
    assert command(*arguments, tmp_path / "first")[0] == 0
    script = """
import jaxod._filter.run, jaxod._sweep.prepared, jaxod._cli.main
jaxod._filter.run.record_run = jaxod._sweep.prepared.load_arc = None
jaxod._cli.main.main()
"""
    done = subprocess.run([sys.executable, "-c", script, *arguments, tmp_path / "second"], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    first, second = (json.loads(Path(tmp_path, name, "summary.json").read_text()) for name in ("first", "second"))
    assert first == second
    assert (tmp_path / "first/orbit.sp3").read_text() == (tmp_path / "second/orbit.sp3").read_text()
