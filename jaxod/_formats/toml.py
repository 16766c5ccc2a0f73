"""TOML files, read through a typed accessor whose errors name file, line and key."""

import datetime
import difflib
import json
import math
import re
import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from jaxod._exceptions import InputError
from jaxod._formats.kinds import Kind, kind_of
from jaxod._formats.text import FilePath, Text, read_text

MAX_TOML_LENGTH = 2**22

Default = TypeVar("Default")
Address = tuple[str | int, ...]

_REQUIRED: Any = object()
_KEY_PART = r"""[\w-]+|"[^"]*"|'[^']*'"""
_DOTTED_KEY = rf"((?:{_KEY_PART})(?:\s*\.\s*(?:{_KEY_PART}))*)"


@dataclass(frozen=True)
class Table:
    """One table of a TOML file. A getter without `default` requires its key."""

    values: Mapping[str, Any]
    text: Text
    address: Address = ()

    @property
    def path(self) -> Path:
        return self.text.path

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    def error(self, key: str, cause: str, remedy: str = "") -> InputError:
        """An error at the line of `key`, reading "key: cause. remedy"."""
        address = (*self.address, key)
        name = ".".join(part for part in address if isinstance(part, str))
        return self.text.error(f"{name}: {cause}", remedy, _line_index(self.text.content, address))

    def refuse_unknown(self, known: Iterable[str]) -> None:
        """Refuse any key outside `known`. `format_version` is always allowed at the top of a file."""
        allowed = list(known)
        for key in self.values:
            if key not in allowed and (self.address or key != "format_version"):
                raise self.error(key, "unknown key", _suggest(key, allowed, "The keys here are"))

    def check_format_version(self, supported: int = 1) -> None:
        version = self.integer("format_version", supported, minimum=1)
        if version > supported:
            raise self.error("format_version", f"{version} is newer than the supported {supported}", "Update jaxod.")

    def number(
        self,
        key: str,
        default: Default = _REQUIRED,
        *,
        minimum: float = -math.inf,
        maximum: float = math.inf,
        above: float = -math.inf,
    ) -> float | Default:
        """A finite number. `minimum` and `maximum` are allowed values, `above` is not."""
        if key not in self.values:
            return self._default(key, default)
        value = self.values[key]
        if not _is_number(value):
            raise self._wrong_type(key, "a finite number", "1.5, without quotes or unit")
        if value <= above:
            raise self.error(key, f"{value} is out of range", f"Give a value above {above:g}.")
        if value < minimum:
            raise self.error(key, f"{value} is out of range", f"Give a value of at least {minimum:g}.")
        if value > maximum:
            raise self.error(key, f"{value} is out of range", f"Give a value of at most {maximum:g}.")
        return float(value)

    def integer(
        self, key: str, default: Default = _REQUIRED, *, minimum: float = -math.inf, maximum: float = math.inf
    ) -> int | Default:
        if key not in self.values:
            return self._default(key, default)
        value = self.values[key]
        if not _is_number(value) or value != int(value):
            raise self._wrong_type(key, "a whole number", "3, without quotes")
        self.number(key, minimum=minimum, maximum=maximum)
        return int(value)

    def string(self, key: str, default: Default = _REQUIRED) -> str | Default:
        return self._typed(key, default, str, "text", '"text", in quotes')

    def boolean(self, key: str, default: Default = _REQUIRED) -> bool | Default:
        return self._typed(key, default, bool, "true or false", "true, without quotes")

    def choice(self, key: str, choices: Collection[str], default: Default = _REQUIRED) -> str | Default:
        value = self.string(key, default)
        if key in self.values and value not in choices:
            raise self.error(key, f"{value!r} is not known", _suggest(str(value), choices, "The choices are"))
        return value

    def date(self, key: str, default: Default = _REQUIRED) -> datetime.date | Default:
        """A calendar day, written 2007-03-21 with or without quotes."""
        if key not in self.values:
            return self._default(key, default)
        try:
            return datetime.date.fromisoformat(str(self.values[key]))
        except ValueError:
            raise self._wrong_type(key, "a date", "2007-03-21") from None

    def vector(self, key: str, length: int | None = 3, default: Default = _REQUIRED) -> tuple[float, ...] | Default:
        """A list of `length` finite numbers, or of any length for None."""
        if key not in self.values:
            return self._default(key, default)
        value = self.values[key]
        if not isinstance(value, list) or length not in (None, len(value)) or not all(map(_is_number, value)):
            amount = "" if length is None else f"{length} "
            raise self._wrong_type(key, f"a list of {amount}finite numbers", str([0.0] * (length or 2)))
        return tuple(map(float, value))

    def array(self, key: str, default: Default = _REQUIRED) -> list[Any] | Default:
        return self._typed(key, default, list, "a list", "[first, second]")

    def strings(self, key: str, default: Default = _REQUIRED) -> list[str] | Default:
        """A list of texts. One text alone counts as a list of one."""
        if key not in self.values:
            return self._default(key, default)
        items = self.values[key] if isinstance(self.values[key], list) else [self.values[key]]
        if not all(isinstance(item, str) for item in items):
            raise self._wrong_type(key, "a list of texts", '["first", "second"]')
        return items

    def table(self, key: str, *, required: bool = False) -> "Table":
        """A sub-table; an empty one if it is absent and not required."""
        values = self._typed(key, _REQUIRED if required else {}, dict, "a table", f"[{key}] on a line of its own")
        return Table(values, self.text, (*self.address, key))

    def tables(self, key: str) -> list["Table"]:
        """The tables written as [[key]]; none if there are none."""
        items = self.values.get(key, [])
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise self._wrong_type(key, "a list of tables", f"[[{key}]] above each")
        return [Table(item, self.text, (*self.address, key, index)) for index, item in enumerate(items)]

    def _typed(self, key: str, default: Any, wanted: type, description: str, example: str) -> Any:
        if key not in self.values:
            return self._default(key, default)
        if not isinstance(self.values[key], wanted):
            raise self._wrong_type(key, description, example)
        return self.values[key]

    def _default(self, key: str, default: Default) -> Default:
        if default is _REQUIRED:
            raise self.error(key, "this key is missing", f"Add a line `{key} = ...`.")
        return default

    def _wrong_type(self, key: str, description: str, example: str) -> InputError:
        return self.error(key, f"{self.values[key]!r:.60} is not {description}", f"Write it like {example}.")


def read_toml(path: FilePath) -> Table:
    text = read_text(path)
    text.require_whole()
    if len(text.content) > MAX_TOML_LENGTH:
        raise text.error(f"is larger than {MAX_TOML_LENGTH >> 20} MiB, too large for settings", "Check the path.")
    try:
        values = tomllib.loads(text.content)
    except (ValueError, RecursionError) as error:
        if (kind := kind_of(text)) is not Kind.UNKNOWN:
            raise text.error(f"this is {kind}, not a TOML file", "Were the arguments swapped?") from None
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        cause = str(error)[: place.start()] if place else str(error)
        remedy = 'Write one `key = value` a line, with text in plain "quotes" and numbers with a decimal point.'
        raise text.error(f"not valid TOML ({cause})", remedy, int(place[1]) - 1 if place else None) from None
    if not values:
        raise text.error("the file is empty: it sets no key", "Check the path.")
    if text.guessed_code_page and not repr(values).isascii():
        text.warn("the file is not UTF-8 and is read as Latin-1, which may garble names and paths. Save it as UTF-8.")
    return Table(values, text)


def format_toml(values: Mapping[str, Any], comment: str = "") -> str:
    """A whole file: `comment`, then plain values, then each nested mapping as a [table]. None is left out."""
    return (format_comment(comment) + "\n" if comment else "") + "\n".join(_table_lines(values, ())).lstrip() + "\n"


def format_comment(comment: str) -> str:
    """`comment` as comment lines, whatever characters it holds."""
    lines = ("".join(char if char.isprintable() else " " for char in line) for line in comment.splitlines())
    return "\n".join(f"# {line}".rstrip() for line in lines)


def format_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else format_value(key)


def format_value(value: Any) -> str:
    """One value that reads back unchanged: text, path, number, truth value, date, array or inline table."""
    if isinstance(value, str | Path):
        encodable = str(value).encode("utf-8", "replace").decode()
        return json.dumps(encodable, ensure_ascii=False).replace("\x7f", "\\u007f").replace("\xa0", "\\u00a0")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float | datetime.date):
        return str(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{format_key(key)} = {format_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(format_value, value)) + "]"
    if hasattr(value, "__array__"):
        return format_value(np.asarray(value).tolist())
    raise TypeError(f"TOML has no form for {value!r}")


def _table_lines(values: Mapping[str, Any], address: tuple[str, ...]) -> Iterator[str]:
    if address:
        yield f"\n[{'.'.join(map(format_key, address))}]"
    for key, value in values.items():
        if value is not None and not isinstance(value, Mapping):
            yield f"{format_key(key)} = {format_value(value)}"
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _table_lines(value, (*address, key))


def _is_number(value: Any) -> bool:
    # The comparison is false for NaN too, and unlike isfinite takes integers of any size.
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308


def _suggest(word: str, known: Collection[str], lead: str) -> str:
    closest = difflib.get_close_matches(word.lower(), list(known), n=1)
    return f"Did you mean {closest[0]}?" if closest else f"{lead}: {', '.join(known)}."


def _line_index(content: str, address: Address) -> int | None:
    """The line that sets `address`, or else the line of the nearest table around it. tomllib keeps no positions."""
    lines: dict[Address, int] = {}
    repeats: dict[Address, int] = {}
    table: Address = ()
    for index, line in enumerate(content.split("\n")):
        if header := re.match(rf"\s*(\[\[?)\s*{_DOTTED_KEY}\s*\]", line):
            table = ()
            *parents, name = _key_parts(header[2])
            for parent in parents:
                table = (*table, parent)
                table = (*table, repeats[table]) if table in repeats else table
            table = (*table, name)
            if header[1] == "[[":
                repeats[table] = repeats.get(table, -1) + 1
                table = (*table, repeats[table])
            found = table
        elif assignment := re.match(rf"\s*{_DOTTED_KEY}\s*=", line):
            found = (*table, *_key_parts(assignment[1]))
        else:
            continue
        for length in range(1, len(found) + 1):
            lines.setdefault(found[:length], index)
    return next((lines[address[:length]] for length in range(len(address), 0, -1) if address[:length] in lines), None)


def _key_parts(dotted: str) -> list[str]:
    return [part.strip("\"'") for part in re.findall(_KEY_PART, dotted)]
