"""The result table: what its columns hold, and its form as CSV."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from jaxod._analysis.comparison import AXES
from jaxod._constants import VERSION
from jaxod._sweep.runs import Run
from jaxod._sweep.satellite_day import Failure

FORMAT_VERSION = 1

Outcome = dict[str, Any]
"""The columns that depend on a run's key alone, and not on what the manifest calls it."""

# Text that has apostrophes already gets one more, so that taking one off always gives it back.
_FORMULA = "'*[ \"]*[=+@-]"

_REASONS = {
    "ok": "",
    "diverged": "the orbit and the observations disagree for long; check the satellite's settings and the ephemeris",
    "not_finite": "the filter's numbers overflowed; check the satellite's settings and the parameters",
    "no_data": "the filter accepted no observation; check the ephemeris",
}

# Columns, and where they stand in a run's summary.
_FIGURES: dict[str, tuple[str, ...]] = {
    **{f"position_rms_{axis}_m": ("comparison", "position_rms_m", axis) for axis in ("3d", *AXES)},
    **{f"velocity_rms_{axis}_m_per_s": ("comparison", "velocity_rms_m_per_s", axis) for axis in ("3d", *AXES)},
    **{f"position_mean_{axis}_m": ("comparison", "position_mean_m", axis) for axis in AXES},
    "position_max_m": ("comparison", "position_max_m"),
    "real_to_formal_error": ("comparison", "real_to_formal_error"),
    **{name: (name,) for name in ("formal_error_3d_m", "log_likelihood", "chi_square_per_observation")},
    **{f"{kind}_residual_rms_m": (kind, "residual_rms_m") for kind in ("code", "phase")},
}
_COUNTS: dict[str, tuple[str, ...]] = {
    "epochs": ("epochs",),
    "compared_epochs": ("comparison", "epochs"),
    "codes_used": ("code", "counts", "used"),
    "code_outliers": ("code", "counts", "outlier"),
    "phases_used": ("phase", "counts", "used"),
    "phase_slips": ("phase", "counts", "slip"),
}
_EVENTS = ("manoeuvres", "clock_jumps", "gaps")
_TYPES = {
    **dict.fromkeys(("status", "reason"), "str"),
    **dict.fromkeys(_FIGURES, "float64"),
    **dict.fromkeys((*_COUNTS, *_EVENTS), "Int64"),
    **dict.fromkeys(("excluded_satellites", "warnings"), "str"),
}


def solved(summary: Mapping[str, Any], warnings: Sequence[str]) -> Outcome:
    def look_up(address: tuple[str, ...]) -> Any:
        part: Any = summary
        for key in address:
            part = (part or {}).get(key)
        return part

    return {
        "status": summary["status"],
        "reason": _REASONS.get(summary["status"], summary["status"]),
        **{column: look_up(address) for column, address in (_FIGURES | _COUNTS).items()},
        **{name: len(summary[name]) for name in _EVENTS},
        "excluded_satellites": " ".join(summary["excluded_epochs_by_satellite"]),
        "warnings": " | ".join(warnings),
    }


def failed(failure: Failure) -> Outcome:
    return failure._asdict()


def was_filtered(outcome: Outcome) -> bool:
    """If so, the same inputs would give the same again. Other failures may pass, and are tried anew."""
    return outcome["status"] in _REASONS


def make_table(runs: Sequence[Run], outcomes: Sequence[Outcome], folders: Sequence[str]) -> pd.DataFrame:
    names = {
        "satellite": [run.day.satellite for run in runs],
        "day": pd.to_datetime([run.day.date for run in runs]),
        "label": [run.day.label for run in runs],
        "method": [run.variant.model.method for run in runs],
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
