"""The files of one run: `orbit.sp3`, `solution.nc`, `summary.json` and, if asked for, `orbit.oem`."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from jaxod._analysis.comparison import AXES, Comparison, solution_orbit
from jaxod._analysis.summary import summarise
from jaxod._arc import Arc
from jaxod._constants import VERSION
from jaxod._earth.orientation_error import table_date
from jaxod._exceptions import JaxodError
from jaxod._filter.flags import Status
from jaxod._filter.solution import Solution
from jaxod._filter.variables import solution_variables
from jaxod._formats.atomic import REPORT_NAME, Content, set_aside, write_file, write_files
from jaxod._formats.netcdf import Variable, write_netcdf
from jaxod._formats.oem import format_oem
from jaxod._formats.sp3 import format_sp3
from jaxod._formats.text import FilePath
from jaxod._model.model import Model
from jaxod._satellite import Satellite


def write_run(
    folder: FilePath,
    solution: Solution,
    model: Model,
    satellite: Satellite,
    arc: Arc,
    inputs: Iterable[FilePath],
    comparison: Comparison | None = None,
    *,
    oem: bool = False,
    warnings: Iterable[str] = (),
) -> dict[str, Any]:
    """Write all files or none, and return the summary. A failed run keeps its diagnostics but gets no orbit."""
    provenance = {
        "settings": _settings(model, satellite, arc),
        "input_sha256": {str(path): checksum(path) for path in inputs},
    }
    summary = summarise(solution, comparison) | {"warnings": list(warnings), "jaxod_version": VERSION} | provenance
    variables, attributes = solution_variables(solution, solution._layout)
    attributes |= {"jaxod_version": VERSION} | {key: json.dumps(part, default=str) for key, part in provenance.items()}
    if comparison is not None:
        variables |= _error_variables(variables["time"].values, comparison)
    files: dict[str, Content] = {
        "solution.nc": lambda path: write_netcdf(path, variables, attributes),
        "summary.json": json.dumps(summary, indent=2, default=str, allow_nan=False) + "\n",
    }
    if int(solution.status) == Status.OK:
        files["orbit.sp3"] = _format_solution_sp3(solution, satellite.sp3_id)
        if oem:
            files["orbit.oem"] = _format_solution_oem(solution, satellite.name)
    write_files(folder, files)
    for stale in {"orbit.sp3", "orbit.oem", REPORT_NAME} - set(files):
        set_aside(Path(folder, stale))
    return summary


def write_sp3(path: FilePath, solution: Solution, *, sp3_id: str = "L01") -> None:
    """Write a solution's orbit as `jaxod run` does: Earth-fixed, in GPS time, with velocities."""
    text = _format_solution_sp3(solution, sp3_id)
    if (status := Status(int(solution.status))) != Status.OK:
        raise JaxodError(f"The solution's status is {status.name}, so it has no orbit to write.")
    write_file(path, text)


def _comments(solution: Solution) -> list[str]:
    kind = "smoothed: not real time" if solution.smoothed else "filtered"
    orientation = f"Earth orientation measured up to {table_date(solution.earth_orientation_date)}"
    return [f"jaxod {VERSION}, {solution.method}", kind, "centre of mass", orientation]


def _format_solution_sp3(solution: Solution, sp3_id: str) -> str:
    return format_sp3(solution_orbit(solution, sp3_id), _comments(solution))


def checksum(path: FilePath) -> str:
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _format_solution_oem(solution: Solution, name: str) -> str:
    columns = (solution.time, solution.position, solution.velocity, solution.covariance)
    time, position, velocity, covariance = (np.asarray(column)[np.asarray(solution.valid)] for column in columns)
    return format_oem(
        name, time.astype("datetime64[ns]"), np.hstack([position, velocity]), covariance, _comments(solution)
    )


def _settings(model: Model, satellite: Satellite, arc: Arc) -> dict[str, Any]:
    return {
        "method": model.method,
        "step": arc.setup.step,
        "systems": arc.setup.systems,
        "single_frequency": arc.setup.single_frequency,
        "ephemeris": "precise" if arc.setup.precise else "broadcast",
        "channels": arc.epochs.slot.shape[-1],
        "gravity_degree": getattr(model.forces.get("gravity"), "degree", None),
        "forces": sorted(model.forces),
        "errors": sorted(model.errors),
        "satellite": vars(satellite),
        "parameters": model.parameters(),
    }


def _error_variables(time: np.ndarray, comparison: Comparison) -> dict[str, Variable]:
    variables = {}
    for name, unit in (("position_error", "m"), ("velocity_error", "m/s")):
        errors = np.full((len(time), len(AXES)), np.nan)
        errors[np.searchsorted(time, comparison.time)] = getattr(comparison, name)
        variables[name] = Variable(("time", "axis"), errors, {"units": unit, "long_name": "orbit minus reference"})
    return variables
