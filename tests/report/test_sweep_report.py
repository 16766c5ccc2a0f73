import jax
import numpy as np
import pandas as pd
import pytest

from jaxod._cli.sweep import _overview
from jaxod._report import sweep_figures
from jaxod._report.loading import read_table
from jaxod._report.sweep_groups import with_groups
from jaxod._sweep.manifest import read_manifest
from jaxod._sweep.rows import failed, format_csv, make_table, solved
from jaxod._sweep.runs import plan
from jaxod._sweep.satellite_day import Failure
from jaxod._sweep.scores import ScoredDay, make_track, reduce_to_scores

HOSTILE = r"<script>$\nonsense{$ & 衛星"
MANIFEST = """
methods = ["code"]

[[days]]
satellite = "grace-a"
first = 2020-01-01
last = 2020-01-03
observations = "{doy}.rnx"
nav = "{doy}.nav"

[[variants]]
method = "phase-sippe"
grid.dmc.tau = [200, 400]
grid.sippe.rate = [1e-3, 3e-3]
"""


@pytest.fixture
def table(solution, short_arc, tmp_path):
    """The sweep's own table, of made-up errors: 0.1 m times the day of the month. The third day is missing."""
    (tmp_path / "study.toml").write_text(MANIFEST)
    runs = [run for job in plan(read_manifest(tmp_path / "study.toml")) for run in job.runs]
    scores = jax.device_get(jax.jit(reduce_to_scores)(solution, ScoredDay(short_arc, make_track(short_arc, None))))
    fine, missing = solved(scores, ["look out"]), failed(Failure("missing", HOSTILE))
    days = [pd.Timestamp(run.day.date).day for run in runs]
    outcomes = [missing if day == 3 else fine | {"position_rms_3d_m": 0.1 * day} for day in days]
    return make_table(runs, outcomes, [""] * len(runs))


def written(folder, table):
    (folder / "results.csv").write_bytes(format_csv(table))
    return folder


def test_means_grids_and_failures_with_hostile_names(report, table, tmp_path):
    table = table.assign(satellite="NA", label=HOSTILE, variant=HOSTILE + table.variant, method=HOSTILE + table.method)
    page = report(written(tmp_path, table.rename(columns={"dmc.tau": HOSTILE})))
    assert "script" not in page.tags and len(page.pictures) == 3
    assert page.text.count("\n2 of 3\n15.0\n") == 5
    for text in (
        "5 of 15 runs failed",
        f"\nNA {HOSTILE}\n",
        f"5 runs\nmissing\n{HOSTILE}",
        "look out",
        "Earth orientation measured up to 20",
        "parameter grids",
    ):
        assert text in page.text


def test_without_a_reference_the_formal_error_is_shown_with_a_caution(report, table, tmp_path):
    text = report(written(tmp_path, table.assign(position_rms_3d_m=float("nan")))).text
    assert "ranks nothing" in text and "closest to 1" in text and "3D RMS" not in text


def test_labels_part_kinds_of_data_but_not_days(table):
    kinds = pd.concat([table.assign(label=label) for label in ("broadcast", "precise")], ignore_index=True)
    assert set(with_groups(kinds).data) == {"grace-a broadcast", "grace-a precise"}
    assert with_groups(table.assign(label=table.day.astype(str))).data.nunique() == 3
    week = table[:7].assign(day=pd.date_range("2020-01-01", periods=7), label=list("abcdefg"))
    assert set(with_groups(week).data) == {"grace-a"}


def test_means_are_of_the_days_counted_beside_them(report, table, tmp_path):
    table = table.assign(formal_error_3d_m=0.2 * table.day.dt.day)
    table.loc[table.day == "2020-01-02", "position_rms_3d_m"] = float("nan")
    assert report(written(tmp_path, table)).text.count("\n1 of 3\n10.0\n20.0\n") == 5
    assert _overview(table)[0] == "grace-a code: 2 of 3 ok, mean 3D RMS 10.0 cm over the 1 with a reference"


def test_the_overview_keeps_labels_apart(table):
    kinds = {"broadcast": 0.36, "precise": 0.045}
    both = pd.concat([table[:1].assign(label=label, position_rms_3d_m=error) for label, error in kinds.items()])
    assert _overview(both)[:2] == [
        "grace-a broadcast code: 1 of 1 ok, mean 3D RMS 36.0 cm",
        "grace-a precise code: 1 of 1 ok, mean 3D RMS 4.5 cm",
    ]


def test_lines_break_at_a_day_that_failed(report, table, tmp_path, monkeypatch):
    figures = {}
    monkeypatch.setattr(
        sweep_figures, "picture", lambda figure, caption: figures.setdefault(caption[:10], figure) and ""
    )
    report(written(tmp_path, table.assign(day=table.day.mask(table.day == "2020-01-02", pd.Timestamp("2020-01-04")))))
    np.testing.assert_allclose(figures["Day by day"].axes[0].lines[0].get_ydata(), [10.0, np.nan, 20.0])


@pytest.mark.parametrize("label", ["-30 deg", "a;=b", "'=quoted", "'plain", "' @x"])
def test_a_page_gets_labels_as_they_were_given(table, tmp_path, label):
    assert set(read_table(written(tmp_path, table.assign(label=label)) / "results.csv").label) == {label}


def test_a_sweep_without_any_success(report, table, tmp_path):
    page = report(written(tmp_path, table[table.status != "ok"]))
    assert "No run succeeded" in page.text and HOSTILE in page.text and not page.pictures


def test_a_large_sweep_stays_small(report, table, tmp_path):
    large = pd.concat([table.iloc[[1]]] * 3000, ignore_index=True)
    large = large.assign(variant=large.index.astype(str), position_rms_3d_m=3000.0 - large.index)
    text = report(written(tmp_path, large)).text
    assert "50 lowest of 3000" in text and "phase-sippe 2999" in text and "first 500 of 3000" in text
    assert (tmp_path / "report.html").stat().st_size < 500_000


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda table: b"", "is damaged"),
        (lambda table: b"\xff\xfe\x00", "is damaged"),
        (lambda table: b"a,b\n1,2\n", "it lacks 'format_version'"),
        (lambda table: format_csv(table)[:-20], "cut short"),
        (lambda table: format_csv(table.assign(day="soon")), "is damaged"),
        (lambda table: format_csv(table.assign(position_rms_3d_m="many")), "is damaged"),
        (lambda table: format_csv(table.assign(format_version=2)), "Update jaxod"),
    ],
)
def test_a_damaged_table_gives_one_error(command, table, tmp_path, damage, message):
    (tmp_path / "results.csv").write_bytes(damage(table))
    code, _, errors = command("report", tmp_path)
    assert code == 2 and errors.startswith(f"error: {tmp_path / 'results.csv'}: ") and message in errors
    assert errors.count("\n") == 1 and not (tmp_path / "report.html").exists()
