"""A solution as labelled arrays on the host: by time and satellite instead of by epoch and channel."""

from typing import Any

import jax
import numpy as np

from jaxod._arc import satellite_name
from jaxod._constants import EARTH_ROTATION_RATE
from jaxod._earth.frames import orbit_axes
from jaxod._earth.orientation_error import table_date
from jaxod._exceptions import InputError
from jaxod._filter.flags import Flag, Status
from jaxod._filter.layout import Layout
from jaxod._formats.netcdf import Variable

FORMAT_VERSION = 1


def solution_variables(solution: Any, layout: Layout) -> tuple[dict[str, Variable], dict[str, Any]]:
    """The variables of the valid epochs, and the attributes of the whole."""
    solution = jax.device_get(solution)
    if solution.valid.ndim != 1:
        raise InputError("this solution holds several arcs", "Take one out with solution[i].")
    valid = solution.valid
    tracked = solution.satellite[valid] > 0
    numbers, column = np.unique(solution.satellite[valid][tracked], return_inverse=True)
    variables = {
        "time": Variable(("time",), solution.time[valid].astype("datetime64[ns]"), {"time_scale": "GPS"}),
        "satellite": Variable(("satellite",), np.array([satellite_name(number) for number in numbers], str), {}),
        "xyz": Variable(("xyz",), np.array(list("xyz")), {}),
        "axis": Variable(("axis",), np.array(["radial", "along", "cross"]), {}),
    }

    def add(name: str, values: np.ndarray, unit: str, meaning: str, *more: str) -> None:
        values = values[valid]
        if values.ndim > 1 + len(more):
            table = np.full((len(values), len(numbers)), np.nan if values.dtype.kind == "f" else 0, values.dtype)
            table[np.nonzero(tracked)[0], column] = values[tracked]
            values, more = table, ("satellite",)
        variables[name] = Variable(("time", *more), values, {"units": unit, "long_name": meaning})

    with np.errstate(invalid="ignore"):  # epochs without an estimate have no axes
        axes = orbit_axes(solution.position, solution.velocity)
        turning = np.cross([0.0, 0.0, EARTH_ROTATION_RATE], solution.position_fixed)
        fixed_axes = orbit_axes(solution.position_fixed, solution.velocity_fixed + turning)
    for name, unit, part in (("position", "m", slice(3)), ("velocity", "m/s", slice(3, 6))):
        add(name, getattr(solution, name), unit, f"{name} of the centre of mass, GCRF", "xyz")
        add(f"{name}_fixed", getattr(solution, f"{name}_fixed"), unit, f"{name} of the centre of mass, ITRF", "xyz")
        variance = np.einsum("eai,eij,eaj->ea", axes, solution.covariance[:, part, part], axes)
        add(f"{name}_sigma", np.sqrt(np.abs(variance)), unit, f"formal error of the {name}", "axis")
        variance = np.einsum("eai,eij,eaj->ea", fixed_axes, solution.covariance_fixed[:, part, part], fixed_axes)
        add(f"{name}_fixed_sigma", np.sqrt(np.abs(variance)), unit, f"formal error of the ITRF {name}", "axis")
    add("covariance", solution.covariance, "m and m/s, squared", "of position and velocity, GCRF", "row", "column")
    for name, values in solution.states.items():
        add(name, values, layout[name].unit, f"state {name}")
        add(f"{name}_sigma", solution.sigmas[name], layout[name].unit, f"formal error of {name}")

    up, forward, left = np.einsum("eij,ecj->iec", axes, solution.direction)
    add("elevation", np.arcsin(np.clip(up, -1, 1)), "rad", "above the local horizon")
    add("azimuth", np.arctan2(-left, forward) % (2 * np.pi), "rad", "clockwise from the direction of flight")
    for index, kind in enumerate(("code", "phase")):
        flag = solution.flags[:, index]
        add(f"{kind}_flag", flag, "1", f"what became of the {kind}")
        variables[f"{kind}_flag"].attributes.update(
            flag_values=np.array(list(Flag), np.int8), flag_meanings=" ".join(each.name.lower() for each in Flag)
        )
        residual = np.where(flag != Flag.ABSENT, solution.residuals[:, index], np.nan)
        add(f"{kind}_residual", residual, "m", f"observed minus modelled {kind}, after the update")
        normalised = np.where(flag == Flag.USED, solution.normalised_innovations[:, index], np.nan)
        add(f"{kind}_normalised_innovation", normalised, "1", "standard normal if the model holds")
    add("manoeuvre", solution.manoeuvre, "1", "the orbit changed, and its variance was raised")
    add("clock_jump", solution.clock_jump, "1", "the receiver clock jumped")
    return variables, {
        "format_version": FORMAT_VERSION,
        "method": solution.method,
        "estimate": "smoothed, not real time" if solution.smoothed else "filtered",
        "status": Status(int(solution.status)).name.lower(),
        "earth_orientation_date": str(table_date(solution.earth_orientation_date)),
        "log_likelihood": float(solution.log_likelihood),
        "chi_square": float(solution.chi_square),
    }
