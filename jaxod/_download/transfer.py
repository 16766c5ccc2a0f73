"""From an archive to a folder: a file is put in place only after it has passed its check."""

import io
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import pooch

from jaxod._exceptions import InputError, JaxodError
from jaxod._formats.atomic import write_files

MAX_DOWNLOAD_BYTES = 2**28
_TIMEOUT = 60.0  # s of silence
_ABSENT, _FORBIDDEN = (404, 410), 403


class NotInArchive(InputError):
    """The server answers, but has no such file."""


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


class _CappedDownload(io.BytesIO):
    def write(self, chunk: bytes) -> int:  # type: ignore[override]
        if self.tell() + len(chunk) > MAX_DOWNLOAD_BYTES:
            raise OSError(f"it is larger than {MAX_DOWNLOAD_BYTES >> 20} MiB")
        return super().write(chunk)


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
                line = "" if error.line is None else f"line {error.line}: "
                raise JaxodError(
                    f"{file.url} is not what it should be ({line}{error.cause}), so it was not kept. "
                    "Try again later, or give a mirror with --base-url."
                ) from None
    write_files(folder, contents)
    return [folder / name for name in contents]


def _get(url: str) -> bytes:
    content = _CappedDownload()
    responses: list[Any] = []  # pooch leaves a failed one open
    hooks = {"response": lambda response, **_: responses.append(response)}
    try:
        pooch.HTTPDownloader(chunk_size=2**16, timeout=_TIMEOUT, hooks=hooks)(url, content, None)
    except (OSError, ValueError) as error:
        status = responses[-1].status_code if responses else 0
        if status in _ABSENT or (status == _FORBIDDEN and _is_object_store(responses[-1])):
            raise NotInArchive(f"the server has no such file (HTTP {status})", "Check --base-url.", url) from None
        cause = f"the server answers HTTP {status}" if status >= 400 else first_cause(error)
        raise JaxodError(
            f"{url} cannot be downloaded ({cause}). Check the network and any proxy, try again later, "
            "or give a mirror with --base-url."
        ) from None
    finally:
        for response in responses:
            response.close()
    return content.getvalue()


def _is_object_store(response: Any) -> bool:
    """S3 answers "forbidden" for a file that it does not have. From a proxy or any other server it is a refusal."""
    return "x-amz-request-id" in response.headers or response.headers.get("Server") == "AmazonS3"


def first_cause(error: BaseException) -> str:
    """The HTTP libraries wrap "Connection refused" in three layers of their own."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    return getattr(error, "strerror", None) or str(error)
