"""Parameter files: one TOML table per component of the model."""

from collections.abc import Iterator

from jaxod._exceptions import InputError
from jaxod._formats.text import FilePath
from jaxod._formats.toml import Table, format_comment, format_key, format_value, read_toml
from jaxod._model.model import Model, components
from jaxod._model.parameters import find_slots

FORMAT_VERSION = 1


def format_parameters(model: Model, comment: str) -> str:
    lines = [
        format_comment(comment),
        "",
        f"format_version = {FORMAT_VERSION}",
        f"method = {format_value(model.method)}",
    ]
    values, table = model.parameters(), None
    for name, slot in find_slots(components(model)).items():
        if slot.component != table:
            table = slot.component
            lines += ["", f"[{'.'.join(map(format_key, table.split('.')))}]"]
        key = ".".join(map(format_key, name.removeprefix(f"{table}.").split(".")))
        meaning = ", ".join(part for part in (slot.spec.help, slot.spec.unit) if part not in ("", "1"))
        lines.append(f"{key} = {format_value(values[name])}  {format_comment(meaning)}".rstrip())
    return "\n".join(lines) + "\n"


def read_parameter_file(path: FilePath) -> Table:
    table = read_toml(path)
    table.check_format_version(FORMAT_VERSION)
    return table


def apply_parameters(model: Model, table: Table) -> Model:
    """The model with a file's values. What the file leaves out stays as it is."""
    method = table.string("method", model.method)
    if method != model.method:
        raise table.error("method", f"these values are for {method}, not {model.method}", f"Use the method {method}.")
    for owner, key in _entries(table):
        value = owner.number(key)
        try:
            model = model.with_parameters({".".join(map(str, (*owner.address, key))): value})
        except InputError as error:
            raise owner.error(key, error.cause, error.remedy) from None
    return model


def _entries(table: Table) -> Iterator[tuple[Table, str]]:
    for key, value in table.values.items():
        if isinstance(value, dict):
            yield from _entries(table.table(key))
        elif table.address or key not in ("format_version", "method"):
            yield table, key
