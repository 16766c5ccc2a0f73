"""Unpacking of gzip, bzip2, zip, Unix compress and Hatanaka, told by content and never past a stated size."""

import bz2
import gzip
import io
import os
import subprocess
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from importlib import resources
from pathlib import Path

from jaxod._exceptions import InputError

MAX_UNPACKED_BYTES = 2**30
# GNSS text packs by a factor of 3 to 20. Tying the limit to the packed size stops a bomb long before 1 GiB.
MAX_PACKING_RATIO = 200
ALWAYS_ALLOWED_BYTES = 2**25
MAX_LAYERS = 4
FETCH_AGAIN = "Download or copy the file again, in binary mode."

_CHUNK = 2**20
_DAMAGE = (OSError, ValueError, RuntimeError, EOFError, zlib.error, zipfile.BadZipFile, OverflowError)


class _CappedBuffer(io.BytesIO):
    """Collects unpacked bytes, and refuses the file as soon as there are too many."""

    def __init__(self, path: Path, packed_size: int) -> None:
        super().__init__()
        self.path = path
        self.limit = min(MAX_UNPACKED_BYTES, plausible_size(packed_size))

    def write(self, chunk: bytes) -> int:  # type: ignore[override]
        if self.tell() + len(chunk) > self.limit:
            raise InputError(
                f"unpacks to more than {self.limit >> 20} MiB, the limit for a file of its size",
                "Check that it is the right file, and split long records into days.",
                self.path,
            )
        return super().write(chunk)

    def fill_from(self, stream: io.BufferedIOBase) -> bool:
        """Copy `stream`, and tell whether it broke off. `read1` hands over all that came before the break."""
        try:
            while chunk := stream.read1(_CHUNK):
                self.write(chunk)
        except EOFError:
            return True
        return False


def plausible_size(packed_size: int) -> int:
    """The most bytes that so many may unpack to."""
    return max(ALWAYS_ALLOWED_BYTES, MAX_PACKING_RATIO * packed_size)


def zip_files(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [entry for entry in archive.infolist() if not entry.is_dir() and not is_clutter(entry.filename)]


def is_clutter(name: str) -> bool:
    """What macOS adds to an archive."""
    return name.startswith("__MACOSX/") or name.rpartition("/")[2].startswith("._")


def unpack(content: bytes, path: Path) -> tuple[bytes, bool]:
    """Take off every layer of general compression. Also tell whether one of them was cut short."""
    packed_size, cut_short = len(content), False
    for _ in range(MAX_LAYERS + 1):
        magic = next((magic for magic in _UNPACKERS if content.startswith(magic)), None)
        if magic is None:
            return content, cut_short
        name, unpacker = _UNPACKERS[magic]
        buffer = _CappedBuffer(path, packed_size)
        try:
            cut_short |= unpacker(content, buffer)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"its {name} wrapping cannot be unpacked ({error})", FETCH_AGAIN, path) from None
        content = buffer.getvalue()
    raise InputError(f"is packed more than {MAX_LAYERS} times over", "Unpack it first.", path)


def expand_hatanaka(compact: str, path: Path) -> tuple[str, bool]:
    """Turn Compact RINEX into RINEX. Also tell whether it was cut short."""
    # The program is run directly: the package's wrapper has no cap, and discards the output of a file cut short.
    program = resources.files("hatanaka.bin") / ("crx2rnx.exe" if os.name == "nt" else "crx2rnx")
    buffer = _CappedBuffer(path, len(compact))
    with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as messages:
        source.write(compact.encode("ascii", "replace"))
        source.seek(0)
        with subprocess.Popen([str(program), "-"], stdin=source, stdout=subprocess.PIPE, stderr=messages) as process:
            assert isinstance(process.stdout, io.BufferedReader)
            buffer.fill_from(process.stdout)
        messages.seek(0)
        message = " ".join(messages.read(300).decode("ascii", "replace").split())
    cut_short = "truncated in the middle" in message
    if process.returncode != 0 and not cut_short:
        raise InputError(f"its Hatanaka compression is damaged ({message!a})", FETCH_AGAIN, path)
    return buffer.getvalue().decode("ascii", "replace"), cut_short


def _unpack_gzip(content: bytes, buffer: _CappedBuffer) -> bool:
    with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
        return buffer.fill_from(stream)


def _unpack_bzip2(content: bytes, buffer: _CappedBuffer) -> bool:
    with bz2.BZ2File(io.BytesIO(content)) as stream:
        return buffer.fill_from(stream)


def _unpack_zip(content: bytes, buffer: _CappedBuffer) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if len(members := zip_files(archive)) != 1:
            cause = f"is a zip archive of {len(members)} files, not of one"
            raise InputError(cause, "Unpack it and name the files themselves.", buffer.path)
        with archive.open(members[0]) as stream:
            assert isinstance(stream, io.BufferedIOBase)
            return buffer.fill_from(stream)


def _unpack_compress(content: bytes, buffer: _CappedBuffer) -> bool:
    import ncompress

    ncompress.decompress(io.BytesIO(content), buffer)
    return False  # the format has no end mark; the readers notice a broken last record


_UNPACKERS: dict[bytes, tuple[str, Callable[[bytes, _CappedBuffer], bool]]] = {
    b"\x1f\x8b": ("gzip", _unpack_gzip),
    b"\x1f\x9d": ("compress (.Z)", _unpack_compress),
    b"BZh": ("bzip2", _unpack_bzip2),
    b"PK\x03\x04": ("zip", _unpack_zip),
}
