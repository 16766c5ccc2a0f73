"""The IERS's current table of Earth orientation."""

import warnings
from pathlib import Path

from jaxod._download.transfer import RemoteFile, checked_base_url, download
from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.atomic import require_writable
from jaxod._formats.finals import read_finals

_IERS = "https://datacenter.iers.org/products/eop/rapid/standard"


def fetch_eop(folder: Path, base_url: str | None = None) -> list[Path]:
    """The table is new every day, so a copy in `folder` is always replaced."""
    url = f"{checked_base_url(base_url or _IERS)}/finals2000A.all"
    require_writable(folder)
    return download([RemoteFile(url, _check)], folder)


def _check(path: Path) -> None:
    with warnings.catch_warnings(action="error", category=JaxodWarning):
        try:
            table = read_finals(path)
        except JaxodWarning as flaw:
            raise InputError(str(flaw).removeprefix(f"{path}: ").rstrip("."), file=path) from None
    if table.measured_until >= table.last_day:
        raise InputError("the file is cut short: it ends before its predictions", file=path)
