"""Parameter files: one TOML table for each part of the model, and one that says which parts they are for."""

import hashlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.atomic import write_file
from jaxod._formats.npz import TooLarge, read_npz
from jaxod._formats.text import FilePath
from jaxod._formats.toml import Table, format_comment, format_key, format_value, read_toml
from jaxod._model.identity import part_classes
from jaxod._model.learnt_parts import PATTERN, with_learnt_parts
from jaxod._model.model import Model, components
from jaxod._model.parameters import find_slots

FORMAT_VERSION = 2

# More numbers than this go into a NumPy archive beside the file.
_MOST_WITHIN = 20_000
# The forces of every model that wrote version 1, which did not record them.
_FORCES_OF_VERSION_1 = ("gravity", "sun_and_moon", "solid_tide", "drag", "radiation", "relativity", "dmc")


def save_model(model: Model, path: FilePath, *, comment: str = "A model's values, for jaxod.") -> None:
    """Write a model's parameters and arrays, and which parts they are for. `make_model(params=...)` reads them."""
    arrays, beside = model.arrays(), None
    if sum(array.size for array in arrays.values()) > _MOST_WITHIN:
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **{name: np.asarray(array) for name, array in arrays.items()})
        # Named by its content, so that a failure between the two writes leaves an earlier pair whole.
        beside = f"{Path(path).stem}.{hashlib.sha256(content.getvalue()).hexdigest()[:12]}.npz"
        write_file(Path(path).with_name(beside), content.getvalue())
    write_file(path, format_parameters(model, comment, beside))


def format_parameters(model: Model, comment: str, arrays_file: str | None = None) -> str:
    lines = [format_comment(comment), "", f"format_version = {FORMAT_VERSION}"]
    lines.append(f"method = {format_value(model.method)}")
    values, table = model.parameters(), None
    for name, slot in find_slots(components(model)).items():
        if slot.component != table:
            table = slot.component
            lines += ["", f"[{_dotted(table)}]"]
        meaning = ", ".join(part for part in (slot.spec.help, slot.spec.unit) if part not in ("", "1"))
        key = _dotted(name.removeprefix(f"{table}."))
        lines.append(f"{key} = {format_value(values[name])}  {format_comment(meaning)}".rstrip())
    lines += ["", "[model.parts]", *(f"{format_key(k)} = {format_value(v)}" for k, v in part_classes(model).items())]
    if arrays_file is not None:
        lines += ["", "[model.beside]", f"arrays = {format_value(arrays_file)}"]
    elif arrays := model.arrays():
        lines += ["", "[model.arrays]"]
        lines += [f"{format_key(name)} = {format_value(np.asarray(array).tolist())}" for name, array in arrays.items()]
    return "\n".join(lines) + "\n"


def read_parameter_file(path: FilePath) -> Table:
    table = read_toml(path)
    table.check_format_version(FORMAT_VERSION)
    return table


def stored_parts(table: Table) -> dict[str, str]:
    """The class of each part that the file was written for; empty if it does not say."""
    parts = _about_model(table).table("parts")
    return {name: parts.string(name) for name in parts}


def apply_parameters(model: Model, table: Table) -> Model:
    """The model with a file's values. What the file leaves out stays as it is."""
    method = table.string("method", model.method)
    if method != model.method:
        raise table.error("method", f"these values are for {method}, not {model.method}", f"Use the method {method}.")
    parts = stored_parts(table)
    model = with_learnt_parts(
        model, pattern=parts.get(PATTERN) == "LearntPattern", noise=parts.get("noise") == "LearntNoise"
    )
    _check_parts(model, table)
    entries = [
        (owner, key, ".".join(map(str, (*owner.address, key))), owner.number(key)) for owner, key in _entries(table)
    ]
    entries += _arrays(model, _about_model(table))
    try:
        return model.with_parameters({name: value for _, _, name, value in entries})
    except InputError:
        for owner, key, name, value in entries:  # again, to find the line
            try:
                model.with_parameters({name: value})
            except InputError as error:
                raise owner.error(key, error.cause, error.remedy) from None
        raise


def _about_model(table: Table) -> Table:
    """In version 1, "model" could only be a part's name."""
    return table.table("model") if _version(table) > 1 else Table({}, table.text, ("model",))


def _version(table: Table) -> int:
    return table.integer("format_version", FORMAT_VERSION)


def _check_parts(model: Model, table: Table) -> None:
    stored, own = stored_parts(table), part_classes(model)
    for name, kind in stored.items():
        if own.get(name) != kind:
            cause = f"these values are for a model with the part {name!r} ({kind}), which this one "
            cause += f"has as a {own[name]}" if name in own else "lacks"
            remedy = "Give that part to make_model, or name the model's own function with --model."
            raise _about_model(table).table("parts").error(name, cause, remedy)
    if stored:
        added = [name for name in model.forces if name not in stored]
    elif _version(table) == 1 and "dmc" in table:
        built_in = (name for name, force in model.forces.items() if type(force).__module__.startswith("jaxod."))
        added = [name for name in built_in if name not in _FORCES_OF_VERSION_1]
    else:
        added = []
    if added:
        warnings.warn(
            f"{table.path} was made for a model without the forces {', '.join(added)}. Its values apply, but its "
            "process noise allows for their lack, so tune again to get all that they are worth.",
            JaxodWarning,
            stacklevel=4,
        )


def _entries(table: Table) -> Iterator[tuple[Table, str]]:
    for key, value in table.values.items():
        if table.address == ("model",) and key in ("parts", "arrays", "beside") and isinstance(value, dict):
            continue
        if isinstance(value, dict):
            yield from _entries(table.table(key))
        elif table.address or key not in ("format_version", "method"):
            yield table, key


def _arrays(model: Model, about: Table) -> list[tuple[Table, str, str, Any]]:
    within, beside = about.table("arrays"), about.table("beside")
    entries = [(within, name, name, value) for name, value in within.values.items()]
    if "arrays" in beside:
        entries += [(beside, "arrays", name, array) for name, array in _read_beside(model, beside).items()]
    # An empty array has lost its shape on the way, and has nothing to set.
    return [entry for entry in entries if entry[2] not in model.arrays() or model.arrays()[entry[2]].size]


def _read_beside(model: Model, beside: Table) -> dict[str, np.ndarray]:
    path = beside.path.parent / Path(beside.string("arrays")).name
    most = 2**20 + 16 * sum(array.size for array in model.arrays().values())
    try:
        return read_npz(path, most)
    except TooLarge:
        raise beside.error("arrays", f"{path} holds far more than this model's arrays", "Check the model.") from None
    except ValueError as error:
        raise beside.error("arrays", f"{path} cannot be read ({error})", "Keep the two files together.") from None


def _dotted(name: str) -> str:
    return ".".join(map(format_key, name.split(".")))
