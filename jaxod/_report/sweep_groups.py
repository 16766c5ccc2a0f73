"""How a sweep's rows are grouped and scored for its page."""

from typing import NamedTuple

import pandas as pd

_MOST_LABELS = 6


class Measure(NamedTuple):
    column: str
    label: str
    scale: float


REAL_ERROR = Measure("position_rms_3d_m", "3D RMS error, cm", 100.0)
FORMAL_ERROR = Measure("formal_error_3d_m", "Formal 3D error, cm", 100.0)
CHI_SQUARE = Measure("chi_square_per_observation", "Chi-square per observation", 1.0)


def with_groups(table: pd.DataFrame) -> pd.DataFrame:
    """Add `data`, which names the days that are averaged together, and `filter`, which names what ran on them."""
    apart = [name for name, rows in table.groupby("satellite") if _labels_are_kinds(rows)]
    data = table.satellite + " " + table.label.where(table.satellite.isin(apart), "")
    return table.assign(data=data.str.strip(), filter=(table.method + " " + table.variant).str.strip())


def grid_parameters(rows: pd.DataFrame) -> list[str]:
    """Those that take several values in these rows."""
    columns = list(rows.columns)
    return [
        name for name in columns[columns.index("variant") + 1 : columns.index("status")] if rows[name].nunique() > 1
    ]


def error_measure(rows: pd.DataFrame) -> Measure:
    return REAL_ERROR if rows[REAL_ERROR.column].notna().any() else FORMAL_ERROR


def _labels_are_kinds(rows: pd.DataFrame) -> bool:
    """Such as "broadcast" and "precise". Only many labels, each with a date of its own, merely name the days."""
    days = rows.drop_duplicates(["label", "day"])
    return not (len(days) > _MOST_LABELS and days.label.is_unique and days.day.is_unique)
