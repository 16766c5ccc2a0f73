"""File patterns such as "obs/{year}/graa{doy}0.{yy}o*"."""

import datetime
import glob
import re
from pathlib import Path

from jaxod._exceptions import InputError

_GPS_EPOCH = datetime.date(1980, 1, 6)
_PLACEHOLDER = re.compile(r"\{(\w+)([+-]\d{1,2})?\}|[{}]")


def fill_in(pattern: str, satellite: str, date: datetime.date | None = None) -> str:
    """Replace the placeholders. "{doy-1}" is that of the day before."""

    def value(match: re.Match[str]) -> str:
        fields = {"satellite": satellite}
        if date is not None:
            fields |= _date_fields(date + datetime.timedelta(days=int(match[2] or 0)))
        if match[1] not in fields:
            known = ", ".join(f"{{{name}}}" for name in fields)
            raise InputError(f"{match[0]} in {pattern!r} is not a placeholder", f"Choose from: {known}.")
        return fields[match[1]]

    if not pattern.strip() or not pattern.isprintable():
        raise InputError(f"{pattern!r} is not a path", "Separate folders with /, since \\ starts an escape in TOML.")
    return _PLACEHOLDER.sub(value, pattern)


def locate(folder: Path, name: str) -> Path:
    """`name` as seen from the manifest's folder."""
    return Path.home() / name[2:] if name.startswith("~/") else folder / name


def find_files(folder: Path, name: str) -> list[Path]:
    """The files that match each `*` in `name`. If none does, the name stays, to be reported as missing."""
    path = locate(folder, name)
    if "*" not in name:
        return [path]
    pattern = glob.escape(str(path)).replace("[*]", "*")
    return sorted(map(Path, glob.glob(pattern))) or [path]  # noqa: PTH207  (Path.glob takes no absolute pattern)


def _date_fields(date: datetime.date) -> dict[str, str]:
    week, weekday = divmod((date - _GPS_EPOCH).days, 7)
    formats = {"year": "%Y", "yy": "%y", "month": "%m", "day": "%d", "doy": "%j"}
    return {name: date.strftime(form) for name, form in formats.items()} | {"week": f"{week:04}", "dow": str(weekday)}
