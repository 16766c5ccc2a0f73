"""Downloads that are tried again after a fault, and go on from the bytes that already came."""

import dataclasses
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import requests

from jaxod._exceptions import InputError, JaxodError

Result = TypeVar("Result")

_ABSENT, _FORBIDDEN = (404, 410), 403
_PASSING = (408, 425, 429)  # and the server's own errors
_CHUNK = 2**16


class NotInArchive(InputError):
    """The server answers, but has no such file."""


class Refused(JaxodError):
    """The server says no, and would do so again."""


class Unreachable(JaxodError):
    """No server answers."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Client:
    retries: int = 3
    first_pause: float = 2.0
    """Seconds before the first retry. Each further pause is twice as long."""
    timeout: float = 90.0
    """Seconds of silence. Swarm's listings take up to 30."""
    largest_file: int = 2**30
    largest_page: int = 2**25
    progress: Callable[[str, int, int | None], None] = lambda name, done, total: None
    """Is told a file's name, the bytes that are there, and the size if known."""

    def retrying(self, attempt: Callable[[], Result]) -> Result:
        for count in range(self.retries):
            try:
                return attempt()
            except (InputError, Refused):
                raise
            except JaxodError:
                time.sleep(min(self.first_pause * 2**count, 60.0))
        return attempt()

    def content(self, url: str, limit: int) -> bytes:
        """One attempt at something of at most `limit` bytes, into memory."""
        content = bytearray()
        self._stream(url, 0, limit, lambda _, chunk, __: content.extend(chunk))
        return bytes(content)

    def page(self, url: str) -> str:
        """One attempt at a listing."""
        return self.content(url, self.largest_page).decode("utf-8", "replace")

    def download(self, url: str, path: Path) -> None:
        """One attempt at a file, unless it is there. What came of an unfinished one waits beside `path`."""
        if path.exists():
            return
        part = path.with_name(f"{path.name}.part")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with part.open("ab") as stream:

                def write(offset: int, chunk: bytes, total: int | None) -> None:
                    if offset != stream.tell():  # the server starts from the beginning
                        stream.seek(stream.truncate(offset))
                    stream.write(chunk)
                    self.progress(path.name, offset + len(chunk), total)

                self._stream(url, stream.tell(), self.largest_file, write)
            part.replace(path)
        except (NotInArchive, Refused):
            part.unlink()
            raise
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror})", "Check the free space.", part) from None

    def _stream(self, url: str, offset: int, limit: int, take: Callable[[int, bytes, int | None], None]) -> None:
        headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={offset}-"} if offset else {})
        try:
            with requests.get(url, headers=headers, stream=True, timeout=self.timeout) as response:
                resumed = response.headers.get("Content-Range", "").startswith(f"bytes {offset}-")
                if offset and (response.status_code == 416 or (response.status_code == 206 and not resumed)):
                    return self._stream(url, 0, limit, take)
                _check_status(url, response)
                offset *= resumed
                length = response.headers.get("Content-Length", "")
                total = offset + int(length) if length.isdecimal() else None
                for chunk in response.iter_content(_CHUNK):
                    if max(offset + len(chunk), total or 0) > limit:
                        raise Refused(f"{url} is larger than {limit >> 20} MiB")
                    take(offset, chunk, total)
                    offset += len(chunk)
        except requests.RequestException as error:
            kind = Unreachable if isinstance(error, requests.ConnectionError | requests.Timeout) else JaxodError
            raise kind(f"{url} cannot be downloaded ({_first_cause(error)})") from None
        return None


def _check_status(url: str, response: requests.Response) -> None:
    # S3 answers "forbidden" for a file that it does not have. From a proxy or any other server it is a refusal.
    is_object_store = "x-amz-request-id" in response.headers or response.headers.get("Server") == "AmazonS3"
    if (status := response.status_code) in _ABSENT or (status == _FORBIDDEN and is_object_store):
        raise NotInArchive(f"the server has no such file (HTTP {status})", file=url)
    if status >= 400:
        raise (JaxodError if status >= 500 or status in _PASSING else Refused)(f"{url} gives HTTP {status}")


def _first_cause(error: BaseException) -> str:
    """The HTTP libraries wrap "Connection refused" in three layers of their own."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    return getattr(error, "strerror", None) or str(error)
