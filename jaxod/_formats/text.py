"""The one place that opens, unwraps and decodes a file."""

import codecs
import re
import warnings
from dataclasses import dataclass, replace
from itertools import pairwise
from os import PathLike
from pathlib import Path

from jaxod._exceptions import EmptyFile, InputError, JaxodWarning
from jaxod._formats.level1b_binary import is_binary_level1b, level1b_as_text
from jaxod._formats.wrapping import MAX_UNPACKED_BYTES, expand_hatanaka, unpack

FilePath = str | PathLike[str]

MAX_LINES = 20_000_000

# The first line of a RINEX file, on the last line of another. The label leads, since a literal is found fastest.
_GLUED_RINEX = re.compile(r"RINEX VERSION / TYPE(?<=.{3} {5}[1-4][. ].{73})")


class NotText(InputError):
    """A file holds binary data of no known format."""


@dataclass(frozen=True)
class Text:
    """A file's content, with `\\n` for every line end."""

    path: Path
    content: str
    cut_short: bool = False
    """The compression broke off. `content` then holds the whole lines before the break."""
    guessed_code_page: bool = False
    """The bytes were not Unicode and were taken for Latin-1, which changes no number but may garble a name."""
    first_line: int = 1
    """Where `content` starts in the file."""

    def error(self, cause: str, remedy: str, index: int | None = None) -> InputError:
        """An error about this file, at the line with the zero-based `index`."""
        return InputError(cause, remedy, self.path, None if index is None else int(index) + self.first_line)

    def empty(self, cause: str, remedy: str) -> EmptyFile:
        return EmptyFile(cause, remedy, self.path)

    def joined_files(self, opening: str) -> list["Text"]:
        """The files that were joined end to end, each from the pattern `opening`. SP3 may end without a newline."""
        starts = [match.end() for match in re.finditer(rf"\n(?:EOF *)?(?={opening})", self.content)]
        starts = [0, *(starts if starts and self.content[: starts[0]].strip() else starts[1:])]
        parts, line = [], self.first_line
        for start, stop in zip(starts, [*starts[1:], None], strict=True):
            content = self.content[start:stop]
            parts.append(replace(self, content=content, cut_short=self.cut_short and stop is None, first_line=line))
            line += content.count("\n")
        return parts

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.path}: {message}", JaxodWarning, stacklevel=2)

    def warn_if_cut_short(self, last_record_broken: bool, unit: str) -> None:
        if self.cut_short or last_record_broken:
            self.warn(
                f"the file is cut short, and is used up to its last whole {unit}. Download it again for the rest."
            )

    def require_whole(self) -> None:
        if self.cut_short:
            raise self.error("the file is cut short", "Download or copy it again.")


def read_text(path: FilePath) -> Text:
    """Read a text file in any supported wrapping and encoding. Its name plays no part."""
    return decode_text(_read_bytes(Path(path)), Path(path))


def decode_text(packed: bytes, path: Path) -> Text:
    """As `read_text`, from the file's bytes."""
    unpacked, cut_short = unpack(packed, path)
    if is_binary_level1b(unpacked):
        unpacked, broken = level1b_as_text(unpacked, path)
        cut_short |= broken
    content, guessed_code_page = _decode(unpacked)
    content = content.replace("\N{NO-BREAK SPACE}", " ")  # left by copying from a web page
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in content:
        content, cut_short = _without_padding(content, path), True
    content = _with_clean_seams(content)
    is_compact = "CRINEX VERS" in content[:200]
    # Compact RINEX has no columns to check, so only the newline shows that its last number is whole.
    cut_short |= is_compact and not content.endswith("\n")
    if cut_short:
        content = content[: content.rfind("\n") + 1]
    if is_compact:
        content, compact_cut_short = _expand_joined(Text(path, content.lstrip("\n")))
        cut_short |= compact_cut_short
    if content.count("\n") > MAX_LINES:
        raise InputError(f"has more than {MAX_LINES:,} lines", "Split long records into days.", path)
    return Text(path, content, cut_short, guessed_code_page)


def _with_clean_seams(content: str) -> str:
    """Where files were joined there may be the Ctrl-Z of DOS, a byte order mark, or no newline."""
    for mark in ("\x1a", "\ufeff"):
        if mark in content:
            content = content.removesuffix(mark).replace(f"\n{mark}", "\n")
    seams = [0, *(match.end() - 80 for match in _GLUED_RINEX.finditer(content)), len(content)]
    return "\n".join(content[start:stop] for start, stop in pairwise(seams))


def _expand_joined(compact: Text) -> tuple[str, bool]:
    """Each of several joined Compact RINEX files starts its differences afresh."""
    expanded, size, cut_short = [], 0, False
    for part in compact.joined_files(r".{60}CRINEX VERS"):
        content, broken = expand_hatanaka(part.content, part.path)
        size, cut_short = size + len(content), cut_short or broken
        if size > MAX_UNPACKED_BYTES:
            raise compact.error(f"unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB", "Split long records into days.")
        expanded.append(content)
    return "".join(expanded), cut_short


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError("is a folder, not a file", "Name the files in it.", path)
        chunks, size = [], path.stat().st_size
        with path.open("rb") as stream:  # a pipe does not know its size, so count while reading too
            while size <= MAX_UNPACKED_BYTES and (chunk := stream.read(2**24)):
                chunks.append(chunk)
                size = max(size, sum(map(len, chunks)))
    except FileNotFoundError:
        raise InputError("no such file", "Check the path.", path) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", "Check the path and its permissions.", path) from None
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"is larger than {MAX_UNPACKED_BYTES >> 20} MiB", "Split long records into days.", path)
    return b"".join(chunks)


def _decode(content: bytes) -> tuple[str, bool]:
    """The text, and whether its code page is a guess."""
    if encoding := _wide_encoding(content):
        return content.decode(encoding, "replace"), False
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode("utf-8"), False
    except UnicodeDecodeError:
        return content.decode("latin-1"), True


def _without_padding(content: str, path: Path) -> str:
    """An interrupted download may end in zero bytes. Anywhere else they mean that this is not text."""
    text = content.rstrip("\0")
    if text and "\0" not in text:
        return text
    remedy = "Give a text file: plain, or packed with gzip, compress, bzip2, zip, tar or Hatanaka."
    raise NotText("holds binary data, not text", remedy, path)


def _wide_encoding(content: bytes) -> str | None:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = content[0:16:2], content[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return None
