"""The filters that a manifest asks for: methods, the user's own models, parameter files and grids."""

import contextlib
import dataclasses
import functools
import itertools
import math
import pickle
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxod._constants import METHODS
from jaxod._exceptions import InputError
from jaxod._formats.toml import Table
from jaxod._model.methods import make_model
from jaxod._model.model import Model
from jaxod._model.parameter_file import read_parameter_file
from jaxod._runtime.fingerprint import Fingerprints
from jaxod._runtime.pickling import dumps_with_code
from jaxod._runtime.user_code import UserFunction
from jaxod._satellite import MAX_GRAVITY_DEGREE, MAX_OWN_GRAVITY_DEGREE, Satellite
from jaxod._sweep.own_model import adjusted, own_model
from jaxod._sweep.patterns import fill_in, locate

_LARGEST_GRID = 100_000


@dataclasses.dataclass(frozen=True)
class Variant:
    """One model with one set of parameters, for one satellite."""

    base: Model | bytes  # before the grid point is set. Pickled, it passes through a client without starting JAX
    method: str
    name: str = ""  # how it departs from the method's defaults; empty if it does not
    grid_point: dict[str, float] = dataclasses.field(default_factory=dict)
    files: tuple[Path, ...] = ()  # of its function and its parameters
    key: str = ""  # changes with anything in the model, and with its function's source

    @functools.cached_property
    def model(self) -> Model:
        """With its arrays on the host, where batches are stacked."""
        base, made = _unpacked(self.base) if isinstance(self.base, bytes) else (self.base, {})
        if (point := tuple(self.grid_point.items())) not in made:
            made[point] = jax.device_get(base.with_parameters(self.grid_point))
        return made[point]


@functools.lru_cache(maxsize=16)
def _unpacked(base: bytes) -> tuple[Model, dict[Any, Model]]:
    """With room for its grid's models, which a worker needs again for each day."""
    return pickle.loads(base), {}


def packed(variants: Sequence[Variant]) -> list[Variant]:
    bases = {id(variant.base): variant.base for variant in variants}
    pickles = {identity: dumps_with_code(base) for identity, base in bases.items()}
    return [dataclasses.replace(variant, base=pickles[id(variant.base)]) for variant in variants]


class _Request(NamedTuple):
    """An item of `methods`, or a table of `variants`."""

    table: Table
    key: str  # to blame for the method
    method: str | None
    pattern: str | None = None
    params: Path | None = None


def read_variants(top: Table, satellite: str, craft: Satellite, functions: Sequence[UserFunction]) -> list[Variant]:
    """The user's models stand in for the method that they are built on. One that nothing asks for runs as it is."""
    own = [(function, own_model(function, craft)) for function in functions]
    requests = [_Request(top, "methods", method) for method in _methods(top, bool(own))]
    requests += [_request(top, table, satellite, bool(own)) for table in top.tables("variants")]
    pairs: list[tuple[_Request, tuple[UserFunction, Model] | None]] = []
    for request in requests:
        fitting = [each for each in own if request.method in (None, each[1].method)]
        pairs += [(request, each) for each in fitting] if fitting else [(request, None)]
    pairs += [(_Request(top, "methods", None), each) for each in own if not any(each is used for _, used in pairs)]
    variants: dict[tuple[str, str], Variant] = {}
    prints = Fingerprints()
    for request, origin in pairs:
        for variant in _grid_of(top, request, craft, origin, prints):
            if variants.setdefault(identity := (variant.method, variant.name), variant) is not variant:
                raise request.table.error(
                    request.key, f"{' '.join(identity).strip()} is asked for twice", "Remove one."
                )
    return list(variants.values())


def count_variants(top: Table, own_models: int) -> int:
    """At most so many, without the time that making them takes."""

    def points(axis: Any) -> int:
        return math.prod(map(points, axis.values())) if isinstance(axis, dict) else np.size(np.array(axis, object))

    grids = sum(points(table.table("grid").values) for table in top.tables("variants"))
    return max(own_models, 1) * (len(_methods(top, bool(own_models))) + grids) + own_models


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


def _methods(top: Table, has_own: bool) -> list[str]:
    has_others = has_own or top.tables("variants")
    methods = top.strings("methods", [] if has_others else ["geometric"])
    if not methods and not has_others:
        raise top.error("methods", "the list is empty", f"Choose from: {', '.join(METHODS)}.")
    return methods


def _request(top: Table, table: Table, satellite: str, has_own: bool) -> _Request:
    table.refuse_unknown(("method", "params", "gravity_degree", "grid"))
    pattern = table.string("params", None)
    method = (
        table.choice("method", METHODS, None) if has_own or pattern is not None else table.choice("method", METHODS)
    )
    if pattern is None:
        return _Request(table, "method", method)
    with blamed_on(table, "params"):
        params = locate(top.path.absolute().parent, fill_in(pattern, satellite))
        method = method or read_parameter_file(params).choice("method", METHODS, None)
    return _Request(table, "method", method, pattern, params)


def _grid_of(
    top: Table, request: _Request, craft: Satellite, origin: tuple[UserFunction, Model] | None, prints: Fingerprints
) -> Iterator[Variant]:
    table, params = request.table, request.params
    owner = table if "gravity_degree" in table else top
    degree = degree_in(owner, craft)
    if origin is None:
        function = None
        with blamed_on(table, "params" if params else request.key):
            base = make_model(request.method, satellite=craft, params=params, gravity_degree=degree)
    else:
        function, base = origin
        with blamed_on(owner, "gravity_degree"):
            base = adjusted(base, craft, None, degree)
        with blamed_on(table, "params"):
            base = adjusted(base, craft, params, None)
    words = [word for word in (function and function.name, request.pattern) if word]
    words += [f"gravity_degree={degree}"] * (owner is not top)
    files = tuple(filter(None, (function and function.file, params)))
    axes = dict(_axes(table.table("grid"), base, ""))
    if (size := math.prod(map(len, axes.values()))) > _LARGEST_GRID:
        raise table.error("grid", f"{size} points are too many", f"Keep to {_LARGEST_GRID}, or use `jaxod tune`.")
    for values in itertools.product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        name = " ".join([*words, *(f"{key}={value!r}" for key, value in point.items())])
        model = jax.device_get(base.with_parameters(point))
        variant = Variant(base, base.method, name, point, files, prints.of(model, function and function.checksum))
        vars(variant)["model"] = model  # so that it is not made twice
        yield variant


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
