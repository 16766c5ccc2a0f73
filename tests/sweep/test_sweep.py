import csv
import errno
import gc
import json
import shutil
import signal
import subprocess
import sys
import types
import weakref

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import pytest

import jaxod
from jaxod._analysis.summary import summarise
from jaxod._cli.main import main
from jaxod._formats import atomic
from jaxod._runtime import programs
from jaxod._runtime.compilation import quick_jit
from jaxod._sweep import batching, readers, remote, runs, satellite_day
from jaxod._sweep.batch import Task
from jaxod._sweep.manifest import read_manifest
from tests.sweep.study import DAYS, DEGREE, GRID, assert_same, write_manifest


def load(mission, day):
    return jaxod.load_arc(mission / f"{day:03}/observations.rnx.gz", nav=mission / f"{day:03}/navigation.rnx.gz")


def model(sigma):
    return jaxod.make_model("phase-sippe", satellite="grace-a", gravity_degree=DEGREE, params={"dmc.sigma": sigma})


def count_redone(manifest, out, **options):
    reports = []
    table = jaxod.sweep(manifest, out, progress=lambda *report: reports.append(report), **options)
    assert reports[-1] == (len(table), len(table))
    return len(table) - reports[0][0], table


def test_rows_equal_single_runs_without_padding(mission, swept):
    table, arc = swept[1], load(mission, 2)
    assert len(table) == 2 * DAYS
    assert arc.epochs.slot.shape == (164, 8)
    for sigma in (2e-6, 6e-6):
        solution = quick_jit(jaxod.run_filter)(model(sigma), arc)
        comparison = jaxod.compare(solution, mission / "002/truth.sp3.gz")
        (row,) = table[(table.day == "2020-01-02") & (table["dmc.sigma"] == sigma)].itertuples()
        assert (row.status, row.epochs) == ("ok", solution.valid.sum())
        assert row.position_rms_3d_m == pytest.approx(comparison.position_rms_3d, abs=1e-6)
        assert row.velocity_rms_along_m_per_s == pytest.approx(comparison.velocity_rms[1], abs=1e-8)
        assert row.log_likelihood == pytest.approx(float(solution.log_likelihood), abs=1e-3)
        assert row.formal_error_3d_m == pytest.approx(summarise(solution)["formal_error_3d_m"], rel=1e-6)
        assert row.phases_used == np.sum(solution.flags[:, 1] == jaxod.Flag.USED)


def test_the_file_holds_the_table(swept):
    out, table = swept
    stored = pd.read_csv(out / "results.csv", parse_dates=["day"], keep_default_na=False)
    pd.testing.assert_frame_equal(stored, table, check_dtype=False)
    assert set(stored.format_version) == {1}


def test_days_grids_and_satellites_share_one_compilation(mission, swept, tmp_path, monkeypatch):
    manifest = write_manifest(mission, GRID.replace("6e-6", "4e-6"), last=2, name="champ.toml")
    manifest.write_text(manifest.read_text().replace("grace-a", "champ"))
    monkeypatch.setattr(programs, "_compile", None)
    assert jaxod.sweep(manifest, tmp_path).log_likelihood.nunique() == 4


def test_a_batch_of_days_by_points_gives_the_same_and_returns_scores_only(mission, swept, tmp_path, monkeypatch):
    calls, call = [], programs.Program.__call__

    def spy(program, arrays):
        calls.append((arrays, call(program, arrays)))
        return calls[-1][1]

    monkeypatch.setattr(programs.Program, "__call__", spy)
    table = jaxod.sweep(write_manifest(mission, last=3, name="three.toml"), tmp_path, batch_size=4)
    assert_same(table, swept[1][:6])
    assert len(calls) == 2
    for arrays, result in calls:
        by_epoch = {array.shape.index(196) for array in arrays if 196 in array.shape}
        assert by_epoch == {1}  # after the axis of days, with none for the points
        assert {leaf.shape[:2] for leaf in jax.tree.leaves(result)} == {(2, 2)}
        assert not any(196 in leaf.shape for leaf in jax.tree.leaves(result))


def test_loaded_arcs_come_back_in_order(mission, swept):
    solutions = batching.filter_arcs(model(2e-6), [load(mission, day) for day in (3, 1, 2)])
    np.testing.assert_allclose([each.log_likelihood for each in solutions], swept[1].log_likelihood[[4, 0, 2]])


def test_arcs_are_taken_only_as_they_are_filtered(mission, swept):
    arc, taken = batching.pad_to_common_shape(load(mission, 1)), []
    tasks = (taken.append(index) or Task([model(2e-6)], arc, [index]) for index in range(12))
    held = [len(taken) - done for done, _ in enumerate(batching.filter_tasks(jaxod.run_filter, tasks, 12, 2))]
    assert len(held) == 12
    assert max(held) <= 3


def test_bad_days_spoil_no_other(own_mission, swept, tmp_path, monkeypatch):
    (own_mission / "002/observations.rnx.gz").unlink()
    (own_mission / "003/navigation.rnx.gz").write_text("<html>Please log in</html>\n")
    (own_mission / "004/truth.sp3.gz").unlink()

    def load_arc(observations, **others):
        return 1 / 0 if observations[0].parent.name == "005" else jaxod.load_arc(observations, **others)

    monkeypatch.setattr(satellite_day, "load_arc", load_arc)
    manifest = write_manifest(own_mission, last=6)
    table = jaxod.sweep(manifest, tmp_path / "out")
    by_day = table[::2].reset_index()
    assert list(by_day.status) == ["ok", "missing", "bad_input", "ok", "error", "ok"]
    assert "002/observations.*" in by_day.reason[1]
    assert "003/navigation.rnx.gz" in by_day.reason[2]
    assert "Not compared" in by_day.warnings[3]
    assert np.isnan(by_day.position_rms_3d_m[3])
    assert "ZeroDivisionError" in by_day.reason[4]
    assert_same(table.iloc[[0, 1, 10, 11]], swept[1].iloc[[0, 1, 10, 11]])

    monkeypatch.undo()
    redone, table = count_redone(manifest, tmp_path / "out")
    assert redone == 6
    assert_same(table[8:], swept[1][8:12])


def test_a_run_that_blows_up_has_a_reason_and_no_orbit(mission, swept, tmp_path, monkeypatch):
    lost = eqx.tree_at(lambda arc: arc.start.velocity, load(mission, 1), np.full(3, np.nan))
    monkeypatch.setattr(satellite_day, "load_arc", lambda **_: lost)
    row = jaxod.sweep(write_manifest(mission, last=1, name="one.toml"), tmp_path, solutions=True).iloc[0]
    assert row.status == "not_finite"
    assert "Likely cause" in row.reason
    assert sorted(path.name for path in (tmp_path / row.folder).iterdir()) == ["solution.nc", "summary.json"]


def test_wrong_tags_and_phases_are_judged_as_in_a_single_run(mission, swept, tmp_path, monkeypatch):
    arc = load(mission, 1)
    late = eqx.tree_at(lambda arc: arc.epochs.emit_offset, arc, arc.epochs.emit_offset - 0.02)
    flipped = eqx.tree_at(lambda arc: arc.epochs.phase, arc, -arc.epochs.phase)
    # The loader would have set such phases aside.
    cases = (("late", late, "bad_time_tags", "ms"), ("flipped", flipped, "ok", "sign"))
    for name, faulty, status, words in cases:
        monkeypatch.setattr(satellite_day, "load_arc", lambda faulty=faulty, **_: faulty)
        row = jaxod.sweep(write_manifest(mission, last=1, name="one.toml"), tmp_path / name).iloc[0]
        (solution,) = batching.filter_arcs(model(2e-6), [faulty])
        assert row.status == status == jaxod.Status(int(solution.status)).name.lower()
        assert " | ".join(filter(None, [row.reason, row.warnings])) == " | ".join(solution.diagnose())
        assert any(words in finding for finding in solution.diagnose())
        assert row.earth_orientation_date == str(np.datetime64(int(solution.earth_orientation_date), "D"))


def test_a_dead_reader_costs_one_day_and_a_day_that_was_read_is_freed(manifest):
    day, reader = read_manifest(manifest).days[0], readers.Reader()
    reader._process = readers._start()
    reader._process.kill()
    assert "died" in reader.read(day).reason
    arc = reader.read(day).arc
    reader.close()
    assert eqx.tree_equal(arc, satellite_day.read_day(day).arc)
    code = weakref.ref(arc.epochs.code)
    del arc
    gc.collect()
    assert code() is None


def test_a_worker_with_one_thread_is_given_work_for_all_its_devices_and_uses_them(manifest, monkeypatch):
    jobs, asked = runs.plan(read_manifest(manifest)), []
    client = types.SimpleNamespace(nthreads=lambda: {"one": 1, "other": 1})
    monkeypatch.setattr(remote, "submit", lambda client, function, argument: function(argument))
    monkeypatch.setattr(remote, "result_of", lambda result: result)
    monkeypatch.setattr(remote, "run_locally", lambda jobs, out, workers, batch_size: asked.append(workers) or [])
    for platform, days in (("cpu", [3, 3, 2]), ("gpu", [4, 4])):
        device = types.SimpleNamespace(platform=platform, memory_stats=lambda: None)
        monkeypatch.setattr(jax, "local_devices", lambda device=device: [device] * 3)
        parcels = list(remote._parcels(jobs, *remote._parcel_size(jobs, client, None)))
        assert list(map(len, parcels)) == days
        remote._work(parcels[0], None, None)
    assert asked == [3, None]


@pytest.mark.slow
def test_a_killed_sweep_resumes_and_uses_every_device(manifest, swept, tmp_path, monkeypatch):
    script = f"""
import os, signal, threading, jax, jaxod
from jaxod._runtime.programs import Program
jax.config.update("jax_num_cpu_devices", 2)
used, call, both = set(), Program.__call__, threading.Barrier(2)
def spy(program, arrays):
    (device,) = program.compiled.runtime_executable().local_devices()
    if device.id not in used:
        both.wait(300)  # or else the one that compiles first does everything
        used.add(device.id)
    return call(program, arrays)
def die(done, total):
    if done == 5:
        print(sorted(used), flush=True)
        os.kill(os.getpid(), signal.SIGKILL)
Program.__call__ = spy
jaxod.sweep({str(write_manifest(manifest.parent, last=7, name="seven.toml"))!r}, {str(tmp_path)!r}, progress=die)
"""
    killed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=600)
    assert (killed.returncode, killed.stdout) == (-signal.SIGKILL, "[0, 1]\n"), killed.stderr
    assert not (tmp_path / "results.csv").exists()
    with (tmp_path / "journal.jsonl").open("a") as journal:
        journal.write('\n{"format_version": 1, "key": "cut sh')
    redone, table = count_redone(manifest, tmp_path, workers=1)
    assert redone == 2 * DAYS - 5
    assert_same(table, swept[1])
    assert count_redone(manifest, tmp_path)[0] == 0


def test_resume_goes_by_content_settings_and_version(own_mission, swept, tmp_path, monkeypatch):
    out = shutil.copytree(swept[0], tmp_path / "out")
    manifest = write_manifest(own_mission, last=2)
    assert count_redone(manifest, out)[0] == 0  # moved, with other time stamps
    jaxod.simulate(own_mission / "002", start="2020-01-02", duration=4800.0, seed=1)
    assert count_redone(manifest, out)[0] == 2
    assert count_redone(write_manifest(own_mission, GRID.replace("6e-6", "4e-6"), last=2), out)[0] == 2
    assert count_redone(write_manifest(own_mission, "channels = 9" + GRID, last=1), out)[0] == 2
    assert count_redone(write_manifest(own_mission, last=2), out)[0] == 0  # nothing was forgotten
    table = runs.installed_table()
    for rows, redone in ((slice(-300, None), 0), (slice(None), 4)):
        values = table.values.copy()
        values[rows] += 1e-9
        monkeypatch.setattr(runs, "installed_table", lambda values=values: table._replace(values=values))
        assert count_redone(manifest, out)[0] == redone
    monkeypatch.setattr(runs, "code_checksum", lambda: "edited")
    assert count_redone(manifest, out)[0] == 4


def test_a_parameter_file_counts_by_its_values(own_mission, swept, tmp_path):
    out = shutil.copytree(swept[0], tmp_path / "out")
    manifest = write_manifest(own_mission, '[[variants]]\nparams = "{satellite}-tuned.toml"', last=1)
    (own_mission / "grace-a-tuned.toml").write_text('method = "phase-sippe"\ndmc.sigma = 6e-6\n')
    redone, table = count_redone(manifest, out)
    assert (redone, table.log_likelihood[0]) == (0, swept[1].log_likelihood[1])
    (own_mission / "grace-a-tuned.toml").write_text('method = "phase-sippe"\ndmc.sigma = 4e-6\n')
    assert count_redone(manifest, out)[0] == 1


def test_solutions_are_written_on_request_and_when_lost(mission, swept, tmp_path):
    out, manifest = shutil.copytree(swept[0], tmp_path / "out"), write_manifest(mission, last=1, name="one.toml")
    redone, table = count_redone(manifest, out, solutions=True)
    assert redone == 2
    for row in table.itertuples():
        comparison = jaxod.compare(out / row.folder / "orbit.sp3", mission / "001/truth.sp3.gz")
        assert comparison.position_rms_3d == pytest.approx(row.position_rms_3d_m, abs=1e-3)
    (out / table.folder[0] / "solution.nc").unlink()
    assert count_redone(manifest, out, solutions=True)[0] == 1


def test_what_the_user_put_into_the_folder_stays(manifest, swept, tmp_path):
    out = shutil.copytree(swept[0], tmp_path / "out")
    (out / "notes.txt").write_text("mine")
    (out / "results.csv").write_text("edited")
    with pytest.warns(jaxod.JaxodWarning, match="results.kept-1.csv"):
        jaxod.sweep(manifest, out)
    assert ((out / "notes.txt").read_text(), (out / "results.kept-1.csv").read_text()) == ("mine", "edited")
    assert (out / "results.csv").read_bytes() == (swept[0] / "results.csv").read_bytes()


def test_journals_of_other_versions(manifest, tmp_path):
    first = write_manifest(manifest.parent, '[[variants]]\nmethod = "code"', last=1, name="code.toml")
    key = runs.plan(read_manifest(first))[0].runs[0].key
    record = {"format_version": 1, "key": key, "outcome": {"status": "ok", "epochs": 7, "retired_column": 1}}
    (tmp_path / "journal.jsonl").write_text(json.dumps(record))
    assert list(jaxod.sweep(first, tmp_path).epochs) == [7]
    (tmp_path / "journal.jsonl").write_text(json.dumps(record | {"format_version": 2}))
    with pytest.raises(jaxod.InputError, match=r"journal.jsonl:1: a newer jaxod"):
        jaxod.sweep(first, tmp_path)


@pytest.mark.parametrize(
    ("label", "cell"),
    [("=1+1", "'=1+1"), (" @x", "' @x"), ("\\t-2", "' -2"), ("a;+b", "a;'+b"), ("a,\\n=b", "a, =b"), ("Köln", "Köln")],
)
def test_labels_stay_text_in_a_spreadsheet(tmp_path, label, cell):
    manifest = write_manifest(tmp_path, last=1)
    manifest.write_text(f'{manifest.read_text()}label = "{label}"\n', encoding="utf-8")
    jaxod.sweep(manifest, tmp_path)
    with (tmp_path / "results.csv").open(encoding="utf-8") as stream:
        assert [row["label"] for row in csv.DictReader(stream)] == [cell, cell]


def test_the_command_sums_up(mission, swept, tmp_path, capsys):
    out = shutil.copytree(swept[0], tmp_path / "out")
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["sweep", str(write_manifest(mission, last=DAYS + 1, name="nine.toml")), "--out", str(out)])
    printed = capsys.readouterr()
    mean = 100 * swept[1].position_rms_3d_m[::2].mean()
    assert f"grace-a phase-sippe dmc.sigma=2e-06: 8 of 9 ok, mean 3D RMS {mean:.1f} cm" in printed.out
    assert "grace-a 2020-01-09 (phase-sippe): missing" in printed.out
    assert "16 of 18 runs are already done" in printed.err
    with pytest.raises(SystemExit, match=r"^1$"):
        main(["sweep", str(write_manifest(tmp_path)), "--out", str(out)])


@pytest.mark.parametrize("options", [{"workers": 0}, {"batch_size": 1.5}, {"workers": 2, "scheduler": "127.0.0.1:1"}])
def test_bad_options_are_refused_before_anything_is_written(manifest, tmp_path, options):
    with pytest.raises(jaxod.InputError, match=next(iter(options))):
        jaxod.sweep(manifest, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_page_of_other_results_is_set_aside(mission, manifest, swept, tmp_path):
    out = shutil.copytree(swept[0], tmp_path / "out")
    (out / "report.html").write_text("of eight days")
    jaxod.sweep(manifest, out)
    assert (out / "report.html").exists()
    jaxod.sweep(write_manifest(mission, last=1, name="one.toml"), out)
    assert [path.name for path in out.glob("*.html")] == ["report.previous.html"]


def test_a_full_disk_ends_the_sweep_at_once_and_keeps_its_table(command, manifest, swept, tmp_path, monkeypatch):
    out, tried = shutil.copytree(swept[0], tmp_path / "out"), []

    def full(path, content):
        tried.append(path)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(atomic, "_write", full)
    code, _, errors = command("sweep", manifest, "--out", out, "--solutions")
    assert (code, len(tried), errors.count("No space left")) == (2, 1, 1)
    assert (out / "results.csv").read_bytes() == (swept[0] / "results.csv").read_bytes()


def test_a_sweep_too_large_for_the_memory_is_refused_at_once(command, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxod._sweep.manifest.usable_memory", lambda: 64 * 10**9)
    values = list(range(100, 120))
    grid = f"grid.dmc.tau = {values}\ngrid.a = {values}\ngrid.b.c = {values}"
    manifest = write_manifest(tmp_path, f'[[variants]]\nmethod = "code"\n{grid}', last=1)
    manifest.write_text(manifest.read_text().replace("first = 2020", "first = 2010").replace("{doy}", "{yy}{doy}"))
    code, _, errors = command("sweep", manifest, "--out", tmp_path / "out")
    assert (code, errors.count("\n")) == (2, 1)
    assert "3,653 days by 8,000 methods and grid points are 29,224,000 runs" in errors
