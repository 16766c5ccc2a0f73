"""The filters that a manifest asks for: methods, parameter files and grids."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxod._constants import METHODS
from jaxod._exceptions import InputError
from jaxod._formats.toml import Table
from jaxod._model.methods import make_model
from jaxod._model.model import Model
from jaxod._satellite import MAX_GRAVITY_DEGREE, MAX_OWN_GRAVITY_DEGREE, Satellite
from jaxod._sweep.patterns import fill_in, locate

_LARGEST_GRID = 100_000


@dataclasses.dataclass(frozen=True)
class Variant:
    """One method with one set of parameters, for one satellite."""

    model: Model
    name: str  # how it departs from the method's defaults; empty if it does not
    grid_point: dict[str, float]
    params: Path | None


def read_variants(top: Table, satellite: str, craft: Satellite) -> list[Variant]:
    entries = [(top, "methods", _plain(top, method, craft)) for method in _methods(top)]
    for table in top.tables("variants"):
        entries += [(table, "method", variant) for variant in _grid_of(top, table, satellite, craft)]
    seen: set[tuple[str, str]] = set()
    for table, key, variant in entries:
        if (identity := (variant.model.method, variant.name)) in seen:
            raise table.error(key, f"{' '.join(identity).strip()} is asked for twice", "Remove one.")
        seen.add(identity)
    return [variant for *_, variant in entries]


def count_variants(top: Table) -> int:
    """As many as `read_variants` gives, without the time that making them takes."""

    def points(grid: dict[str, Any]) -> int:
        return math.prod(
            points(axis) if isinstance(axis, dict) else np.size(np.array(axis, object)) for axis in grid.values()
        )

    return len(_methods(top)) + sum(points(table.table("grid").values) for table in top.tables("variants"))


def degree_in(table: Table, craft: Satellite) -> int | None:
    highest = MAX_GRAVITY_DEGREE if craft.gravity_file is None else MAX_OWN_GRAVITY_DEGREE
    return table.integer("gravity_degree", None, minimum=2, maximum=highest)


@contextlib.contextmanager
def blamed_on(table: Table, key: str) -> Iterator[None]:
    """Give an error that names no line of its own the line of `key`."""
    try:
        yield
    except InputError as error:
        if error.line is not None:
            raise
        cause = error.cause if error.file is None else f"{error.file}: {error.cause}"
        raise table.error(key, cause, error.remedy) from None


def _methods(top: Table) -> list[str]:
    methods = top.strings("methods", [] if top.tables("variants") else ["geometric"])
    if not methods and not top.tables("variants"):
        raise top.error("methods", "the list is empty", f"Choose from: {', '.join(METHODS)}.")
    return methods


def _plain(top: Table, method: str, craft: Satellite) -> Variant:
    with blamed_on(top, "methods"):
        return Variant(make_model(method, satellite=craft, gravity_degree=degree_in(top, craft)), "", {}, None)


def _grid_of(top: Table, table: Table, satellite: str, craft: Satellite) -> Iterator[Variant]:
    table.refuse_unknown(("method", "params", "gravity_degree", "grid"))
    pattern, owner = table.string("params", None), table if "gravity_degree" in table else top
    degree = degree_in(owner, craft)
    method = table.choice("method", METHODS) if pattern is None else table.choice("method", METHODS, None)
    with blamed_on(table, "params"):
        params = None if pattern is None else locate(top.path.absolute().parent, fill_in(pattern, satellite))
        base = make_model(method, satellite=craft, params=params, gravity_degree=degree)
    words = [] if pattern is None else [pattern]
    words += [f"gravity_degree={degree}"] * (owner is table)
    axes = dict(_axes(table.table("grid"), base, ""))
    if (size := math.prod(map(len, axes.values()))) > _LARGEST_GRID:
        raise table.error("grid", f"{size} points are too many", f"Keep to {_LARGEST_GRID}, or use `jaxod tune`.")
    for values in itertools.product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        name = " ".join([*words, *(f"{key}={value!r}" for key, value in point.items())])
        yield Variant(base.with_parameters(point), name, point, params)


def _axes(table: Table, model: Model, prefix: str) -> Iterator[tuple[str, tuple[float, ...]]]:
    """Parameter names and their values. TOML reads `dmc.tau` without quotes as a table in a table."""
    for key, given in table.values.items():
        if isinstance(given, dict):
            yield from _axes(table.table(key), model, f"{prefix}{key}.")
            continue
        values = table.vector(key, None) if isinstance(given, list) else (table.number(key),)
        if not values or len(set(values)) < len(values):
            raise table.error(key, "the list is empty or repeats a value", "Give each value once.")
        with blamed_on(table, key):
            for value in values:
                model.with_parameters({prefix + key: value})
        yield prefix + key, values
