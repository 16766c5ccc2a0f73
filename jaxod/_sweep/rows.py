"""The result table: what its columns hold, and its form as CSV."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxod._analysis.comparison import AXES
from jaxod._arc import satellite_name
from jaxod._constants import VERSION
from jaxod._earth.orientation_error import table_date
from jaxod._filter.diagnosis import explain
from jaxod._filter.flags import Flag, Status
from jaxod._sweep.runs import Run
from jaxod._sweep.satellite_day import Failure
from jaxod._sweep.scores import Scores

FORMAT_VERSION = 1

Outcome = dict[str, Any]
"""The columns that depend on a run's key alone, and not on what the manifest calls it."""

# Text that has apostrophes already gets one more, so that taking one off always gives it back.
_FORMULA = "'*[ \"]*[=+@-]"

_FIGURES = (
    *(f"position_rms_{axis}_m" for axis in ("3d", *AXES)),
    *(f"velocity_rms_{axis}_m_per_s" for axis in ("3d", *AXES)),
    *(f"position_mean_{axis}_m" for axis in AXES),
    *("position_max_m", "real_to_formal_error", "formal_error_3d_m", "log_likelihood", "chi_square_per_observation"),
    *("code_residual_rms_m", "phase_residual_rms_m"),
)
_COUNTS = ("epochs", "compared_epochs", "codes_used", "code_outliers", "phases_used", "phase_slips")
_TYPES = {
    **dict.fromkeys(("status", "reason"), "str"),
    **dict.fromkeys(_FIGURES, "float64"),
    **dict.fromkeys((*_COUNTS, "manoeuvres", "clock_jumps", "gaps"), "Int64"),
    **dict.fromkeys(("excluded_satellites", "warnings", "earth_orientation_date"), "str"),
}


def solved(scores: Scores, warnings: Sequence[str]) -> Outcome:
    status, (codes, phases) = Status(int(scores.evidence.status)).name.lower(), scores.flag_counts
    findings = explain(scores.evidence)
    reason = "" if status == "ok" else findings.pop(0)
    numbers = {
        "formal_error_3d_m": np.sqrt(abs(scores.formal_variance)),
        "log_likelihood": scores.log_likelihood,
        "chi_square_per_observation": scores.chi_square,
        "code_residual_rms_m": np.sqrt(scores.residual_square[0]),
        "phase_residual_rms_m": np.sqrt(scores.residual_square[1]),
        "codes_used": codes[Flag.USED],
        "code_outliers": codes[Flag.OUTLIER],
        "phases_used": phases[Flag.USED],
        "phase_slips": phases[Flag.SLIP],
        **{name: getattr(scores, name) for name in ("epochs", "manoeuvres", "clock_jumps", "gaps")},
        **(_compared(scores) if status == "ok" and scores.compared_epochs else {}),
    }
    excluded = sorted(
        np.flatnonzero(scores.excluded_epochs).tolist(), key=lambda number: -scores.excluded_epochs[number]
    )
    return {
        "status": status,
        "reason": reason,
        **{column: number.item() for column, number in numbers.items() if np.isfinite(number)},
        "excluded_satellites": " ".join(map(satellite_name, excluded)),
        "warnings": " | ".join([*warnings, *findings]),
        "earth_orientation_date": str(table_date(scores.earth_orientation_date)),
    }


def _compared(scores: Scores) -> dict[str, Any]:
    numbers = {f"position_mean_{axis}_m": mean for axis, mean in zip(AXES, scores.mean_error, strict=True)}
    for column, squares in zip(("position_rms_{}_m", "velocity_rms_{}_m_per_s"), scores.error_square, strict=True):
        numbers |= zip(map(column.format, ("3d", *AXES)), np.sqrt([squares.sum(), *squares]), strict=True)
    ratio = numbers["position_rms_3d_m"] / np.sqrt(abs(scores.compared_variance))
    return numbers | {
        "position_max_m": scores.largest_error,
        "real_to_formal_error": ratio,
        "compared_epochs": scores.compared_epochs,
    }


def failed(failure: Failure) -> Outcome:
    return failure._asdict()


def was_filtered(outcome: Outcome) -> bool:
    """If so, the same inputs would give the same again. Other failures may pass, and are tried anew."""
    return outcome["status"].upper() in Status.__members__


def make_table(runs: Sequence[Run], outcomes: Sequence[Outcome], folders: Sequence[str]) -> pd.DataFrame:
    names = {
        "satellite": [run.day.satellite for run in runs],
        "day": pd.to_datetime([run.day.date for run in runs]),
        "label": [run.day.label for run in runs],
        "method": [run.variant.method for run in runs],
        "variant": [run.variant.name for run in runs],
    }
    grid_names = dict.fromkeys(name for run in runs for name in run.variant.grid_point)
    grid = {name: [run.variant.grid_point.get(name, float("nan")) for run in runs] for name in grid_names}
    results = {
        column: pd.Series([outcome.get(column, "" if kind == "str" else None) for outcome in outcomes], dtype=kind)
        for column, kind in _TYPES.items()
    }
    origin = {"folder": folders, "jaxod_version": VERSION, "format_version": FORMAT_VERSION}
    return pd.DataFrame(names | grid | results | origin)


def format_csv(table: pd.DataFrame) -> bytes:
    texts = {name: column.map(_as_text) for name, column in table.items() if pd.api.types.is_string_dtype(column)}
    return table.assign(**texts).to_csv(index=False, lineterminator="\n").encode("utf-8", "replace")


def _as_text(cell: str) -> str:
    """On one line, and so that no spreadsheet takes it for a formula, even one that splits cells at semicolons."""
    return re.sub(f"(^|;)(?={_FORMULA})", r"\1'", "".join(char if char.isprintable() else " " for char in cell))


def without_guards(cell: str) -> str:
    """A cell of the file, less the apostrophes that keep it text."""
    return re.sub(f"(^|;)'(?={_FORMULA})", r"\1", cell)
