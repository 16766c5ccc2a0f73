"""Reading back what `jaxod run` and `jaxod sweep` wrote."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from jaxod._analysis.summary import FORMAT_VERSION as SUMMARY_VERSION
from jaxod._exceptions import InputError
from jaxod._filter.solution import Solution
from jaxod._filter.variables import FORMAT_VERSION as SOLUTION_VERSION
from jaxod._sweep.rows import FORMAT_VERSION as TABLE_VERSION
from jaxod._sweep.rows import without_guards

SolutionLike = Solution | xr.Dataset | str | os.PathLike[str]

SOLUTION_NAME, SUMMARY_NAME = "solution.nc", "summary.json"

_ESSENTIAL = ("time", "satellite", "position_sigma", "elevation", "code_flag", "code_residual")
_TEXT_COLUMNS = ("satellite", "label", "method", "variant", "status", "reason", "warnings", "folder")


@contextlib.contextmanager
def damage_blamed_on(path: Path) -> Iterator[None]:
    """Whatever is missing from a file, or of the wrong type, becomes one error that names it."""
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RuntimeError) as error:
        detail = f"it lacks {error}" if isinstance(error, KeyError) else str(error).strip().partition("\n")[0]
        cause = f"is damaged, or was not written by jaxod ({detail[:120]})"
        raise InputError(cause, "Repeat the run or the sweep that wrote it.", path) from error


def as_dataset(solution: SolutionLike) -> xr.Dataset:
    if isinstance(solution, str | os.PathLike):
        path = Path(solution)
        dataset = read_solution(path / SOLUTION_NAME if path.is_dir() else path)
    else:
        dataset = solution.to_xarray() if isinstance(solution, Solution) else solution
    if not isinstance(dataset, xr.Dataset) or not all(name in dataset.variables for name in _ESSENTIAL):
        raise InputError("this is not a solution", "Give a Solution, its `to_xarray()`, or the path of a solution.nc.")
    if not dataset.sizes.get("time") or "satellite" not in dataset.dims:
        raise InputError("this solution has no span of time or no satellite axis", "Select with a slice or a list.")
    return dataset


def read_solution(path: Path) -> xr.Dataset:
    _require_file(path)
    with damage_blamed_on(path):
        dataset = xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False)
        _refuse_newer(dataset.attrs["format_version"], SOLUTION_VERSION, path)
        if absent := [name for name in _ESSENTIAL if name not in dataset.variables]:
            raise KeyError(absent[0])
    return dataset


def read_summary(path: Path) -> dict[str, Any]:
    _require_file(path)
    with damage_blamed_on(path):
        summary = json.loads(path.read_bytes())
        _refuse_newer(summary["format_version"], SUMMARY_VERSION, path)
    return summary


def read_table(path: Path) -> pd.DataFrame:
    with damage_blamed_on(path):
        # Only an empty cell is missing: a satellite may be called "NA".
        table = pd.read_csv(path, dtype=dict.fromkeys(_TEXT_COLUMNS, str), keep_default_na=False, na_values=[""])
        # The last column, so a row that was cut short has none.
        versions = table["format_version"]
        if table.empty or versions.isna().any():
            raise ValueError("it is cut short")
        _refuse_newer(versions.max(), TABLE_VERSION, path)
        texts = {name: table[name].fillna("").map(without_guards) for name in _TEXT_COLUMNS}
        return table.assign(**texts, day=pd.to_datetime(table["day"], format="ISO8601"))


def _require_file(path: Path) -> None:
    if not path.is_file():
        raise InputError("there is no such file", "Give the folder that `jaxod run` wrote, with all its files.", path)


def _refuse_newer(version: Any, known: int, path: Path) -> None:
    if version > known:
        raise InputError(f"has format_version {version}, and this jaxod reads up to {known}", "Update jaxod.", path)
