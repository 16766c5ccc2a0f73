"""The members of tar and zip archives. They are read into memory, so no name in an archive becomes a path on disk."""

import bz2
import functools
import gzip
import lzma
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.wrapping import FETCH_AGAIN, MAX_UNPACKED_BYTES, is_clutter, plausible_size, zip_files

MAX_BUNDLE_BYTES = 2**32  # all members together, unpacked
MAX_MEMBERS = 10_000

_OPENERS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_TAR_MARK = slice(257, 262)


class Member(NamedTuple):
    name: str  # with its folders
    read: Callable[[], bytes]  # only until the next member is taken


class _Metered:
    """An unpacked stream that refuses to give more than a limit, in all or at once."""

    def __init__(self, path: Path) -> None:
        self.path, self.count, self.broke_off = path, 0, False
        self.limit = min(MAX_BUNDLE_BYTES, plausible_size(path.stat().st_size))
        self.stream: Any = None

    def add(self, size: int) -> None:
        self.count += size
        if size > MAX_UNPACKED_BYTES or self.count > self.limit:
            limit = min(self.limit, MAX_UNPACKED_BYTES) if size > MAX_UNPACKED_BYTES else self.limit
            cause = f"unpacks to more than {limit >> 20} MiB, the limit for a file of its size"
            raise InputError(cause, "Check that it is the right file, and unpack what you need of it.", self.path)

    def read(self, size: int) -> bytes:
        try:
            chunk = self.stream.read1(size)
        except EOFError:
            chunk, self.broke_off = b"", True
        self.add(len(chunk))
        return chunk


def is_bundle(path: Path) -> bool:
    """A tar archive, packed or not, or a zip archive of several files. What cannot be opened is none."""
    try:
        if not path.is_file():  # a pipe can be read only once
            return False
        if _is_zip(path):
            with zipfile.ZipFile(path) as archive:
                return len(zip_files(archive)) > 1
        with _open_unpacked(path) as stream:
            return stream.read(_TAR_MARK.stop)[_TAR_MARK] == b"ustar"
    except (*_DAMAGE, EOFError):
        return False


def members(path: Path) -> Iterator[Member]:
    """The regular files of a bundle. Links, devices and the like are passed over."""
    try:
        yield from (_zip_members if _is_zip(path) else _tar_members)(path, _Metered(path))
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged(path, error) from None


def _zip_members(path: Path, meter: _Metered) -> Iterator[Member]:
    def read(entry: zipfile.ZipInfo) -> bytes:
        meter.add(entry.file_size)
        try:
            with archive.open(entry) as stream:
                return stream.read(entry.file_size + 1)
        except (*_DAMAGE, EOFError) as error:
            raise _damaged(path, error) from None

    with zipfile.ZipFile(path) as archive:
        _check_count(len(archive.infolist()), path)
        for entry in zip_files(archive):
            yield Member(entry.filename, functools.partial(read, entry))


def _tar_members(path: Path, meter: _Metered) -> Iterator[Member]:
    def read(entry: tarfile.TarInfo) -> bytes:
        if entry.size > min(meter.limit, MAX_UNPACKED_BYTES):
            meter.add(entry.size)
        try:
            return (archive.extractfile(entry) or meter.stream).read()
        except InputError:
            raise
        except tarfile.ReadError:  # the bundle ends inside this member
            meter.broke_off = True
            return b""
        except _DAMAGE as error:
            raise _damaged(path, error) from None

    with _open_unpacked(path) as meter.stream:
        try:
            with tarfile.open(fileobj=meter, mode="r|", bufsize=2**18) as archive:  # type: ignore[call-overload]
                for count, entry in enumerate(archive, 1):
                    _check_count(count, path)
                    if entry.isreg() and not entry.issparse() and not is_clutter(entry.name):
                        yield Member(entry.name, functools.partial(read, entry))
        except tarfile.ReadError:
            meter.broke_off = True
        while not meter.broke_off and meter.read(2**20):  # the checksum comes last
            pass
    if meter.broke_off:
        message = f"{path}: the file is cut short, and is used up to its last whole member. Download it again."
        warnings.warn(message, JaxodWarning, stacklevel=2)


def _is_zip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) == b"PK\x03\x04"


def _open_unpacked(path: Path) -> IO[bytes]:
    with path.open("rb") as stream:
        start = stream.read(8)
    opener = next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), None)
    return opener(path) if opener else path.open("rb")


def _check_count(count: int, path: Path) -> None:
    if count > MAX_MEMBERS:
        raise InputError(f"holds more than {MAX_MEMBERS:,} members", "Unpack what you need of it.", path)


def _damaged(path: Path, error: BaseException) -> InputError:
    return InputError(f"the bundle cannot be unpacked ({error})", FETCH_AGAIN, path)
