"""The model that a command asks for: a method's, or what the user's own function returns."""

import dataclasses
import os
from typing import Any

from jaxod._dynamics.force import Force
from jaxod._exceptions import InputError
from jaxod._formats.text import FilePath
from jaxod._model.methods import make_model
from jaxod._model.model import Model
from jaxod._model.parameter_file import apply_parameters, read_parameter_file
from jaxod._runtime.fingerprint import fingerprint
from jaxod._runtime.user_code import UserFunction, blamed_on_user_code
from jaxod._satellite import Satellite, load_satellite


def chosen_model(
    function: UserFunction | None,
    method: str | None = None,
    *,
    satellite: str | os.PathLike[str] | Satellite,
    params: FilePath | None = None,
    gravity_degree: int | None = None,
) -> Model:
    """Without a function, as `make_model`. With one, the gravity degree and then the parameters go on top."""
    if function is None:
        return make_model(method, satellite=satellite, params=params, gravity_degree=gravity_degree)
    craft = load_satellite(satellite)
    model = own_model(function, craft)
    if method not in (None, model.method):
        raise InputError(f"{function.name} makes a model of {model.method}, not {method}", "Leave out the method.")
    return adjusted(model, craft, params, gravity_degree)


def own_model(function: UserFunction, craft: Satellite) -> Model:
    with blamed_on_user_code(function.name):
        model = function.function(craft)
    if not isinstance(model, Model):
        cause = f"{function.name} returns a {type(model).__name__}, not a model"
        raise InputError(cause, "Return what jaxod.make_model(satellite=satellite, ...) gives.", function.file)
    return model


def adjusted(model: Model, craft: Satellite, params: FilePath | None, gravity_degree: int | None) -> Model:
    if gravity_degree is not None:
        model = _with_gravity_degree(model, craft, gravity_degree)
    return model if params is None else apply_parameters(model, read_parameter_file(params))


def _with_gravity_degree(model: Model, craft: Satellite, degree: int) -> Model:
    """Only the satellite's own field can be made again; any other must not be replaced unawares."""

    def field(degree: int) -> Force:
        return make_model(satellite=craft, gravity_degree=degree).forces["gravity"]

    own: Any = model.forces.get("gravity")
    wanted = field(degree)
    is_same_kind = type(own) is type(wanted)
    if not is_same_kind or fingerprint(own) != fingerprint(field(own.degree)):
        cause = 'has no force "gravity"' if own is None else "has a gravity field of its own"
        raise InputError(f"the model {cause}, so no gravity degree applies", "Leave out the degree.")
    return dataclasses.replace(model, forces={**model.forces, "gravity": wanted})
