"""From an archive to a folder: a file is put in place only after it has passed its check."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from jaxod._download.resumable import Client, NotInArchive
from jaxod._exceptions import InputError, JaxodError
from jaxod._formats.atomic import write_files

MAX_DOWNLOAD_BYTES = 2**28
_TIMEOUT = 60.0  # s of silence


class RemoteFile(NamedTuple):
    url: str
    check: Callable[[Path], object]  # raises InputError

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]

    def is_in(self, folder: Path) -> bool:
        """Whether `folder` holds a sound copy."""
        try:
            self.check(folder / self.name)
        except InputError:
            return False
        return True


def checked_base_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise InputError(f"{url!r} is not a web address", "Give the mirror's folder, starting with https://.")
    return url.rstrip("/")


def download(files: Sequence[RemoteFile], folder: Path) -> list[Path]:
    """Put all of `files` into `folder`, or none."""
    contents = {file.name: _get(file.url) for file in files}
    with tempfile.TemporaryDirectory() as stage:
        write_files(stage, contents)
        for file in files:
            try:
                file.check(Path(stage, file.name))
            except InputError as error:
                raise JaxodError(
                    f"{describe_flaw(file.url, error)}, so it was not kept. "
                    "Try again later, or give a mirror with --base-url."
                ) from None
    write_files(folder, contents)
    return [folder / name for name in contents]


def describe_flaw(url: str, error: InputError) -> str:
    """What a reader found, said of the address: the file that it read is gone."""
    line = "" if error.line is None else f"line {error.line}: "
    return f"{url} is not what it should be ({line}{error.cause})"


def _get(url: str) -> bytes:
    try:
        return Client(timeout=_TIMEOUT).content(url, MAX_DOWNLOAD_BYTES)
    except NotInArchive as error:
        raise NotInArchive(error.cause, "Check --base-url.", url) from None
    except (JaxodError, OSError, ValueError) as error:  # the last two from bad certificates' paths and redirects
        cause = error if isinstance(error, JaxodError) else f"{url} cannot be downloaded ({error})"
        remedy = "Check the network and any proxy, try again later, or give a mirror with --base-url."
        raise JaxodError(f"{cause}. {remedy}") from None
