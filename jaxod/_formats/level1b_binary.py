"""GRACE's binary Level-1B files, rewritten as their text twins so that one reader serves both.

The records are packed and big-endian, as `GRACEiolib.h` of JPL's Level-1 reading software lays them out.
"""

import functools
import re
import struct
from collections.abc import Iterator
from pathlib import Path

from jaxod._exceptions import EmptyFile, InputError
from jaxod._formats.wrapping import FETCH_AGAIN

_HEADER = re.compile(rb"\APRODUCER AGENCY.{0,65000}?^END OF HEADER *\r?\n", re.DOTALL | re.MULTILINE)
_IS_BINARY = re.compile(rb"FILE FORMAT 0=BINARY 1=ASCII *: *0")
_FILE_TYPE = re.compile(rb"FILE TYPE ip(\w{3})")
_FIXED_RECORDS = {"GNV": struct.Struct(">icc12dB"), "SCA": struct.Struct(">icb5dB")}
_GPS_START = struct.Struct(">iicbbHB")
# What each bit of prod_flag announces: three ranges, three phases, three signal strengths, three channels, and two
# phases and two strengths of the K band.
_GPS_FIELDS = "ddddddHHHHHHddHH"


def is_binary_level1b(content: bytes) -> bool:
    return (header := _HEADER.match(content)) is not None and _IS_BINARY.search(header[0]) is not None


def level1b_as_text(content: bytes, path: Path) -> tuple[bytes, bool]:
    """The text, with every digit of the numbers; and whether the last record was broken."""
    header = _HEADER.match(content)
    assert header is not None
    product = named[1].decode() if (named := _FILE_TYPE.search(header[0])) else "unknown"
    body = content[header.end() :]
    if product == "GFD":
        records = list(_gps_records(body))
    elif layout := _FIXED_RECORDS.get(product):
        records = [(layout.size, _fixed_line(*fields)) for fields in layout.iter_unpack(_whole(body, layout.size))]
    else:
        raise InputError(f"is a binary Level-1B file of the type {product}", "Give GPS1B, GNV1B or SCA1B.", path)
    if not records:
        raise EmptyFile("the file holds no whole epoch", FETCH_AGAIN, path)
    text = "".join(f"{line}\n" for _, line in records)
    return header[0] + text.encode(), sum(size for size, _ in records) < len(body)


def _whole(body: bytes, size: int) -> bytes:
    return body[: len(body) - len(body) % size]


def _fixed_line(*fields: object) -> str:
    return f"{' '.join(map(_word, fields[:-1]))} {fields[-1]:08b}"


def _gps_records(body: bytes) -> Iterator[tuple[int, str]]:
    start = 0
    while start + _GPS_START.size <= len(body):
        *labels, announced, quality = _GPS_START.unpack_from(body, start)
        layout = _gps_values(announced)
        if start + (size := _GPS_START.size + layout.size) > len(body):
            return
        values = " ".join(map(repr, layout.unpack_from(body, start + _GPS_START.size)))
        yield size, f"{' '.join(map(_word, labels))} {announced:016b} {quality:08b} {values}"
        start += size


@functools.cache
def _gps_values(announced: int) -> struct.Struct:
    return struct.Struct(">" + "".join(code for bit, code in enumerate(_GPS_FIELDS) if announced >> bit & 1))


def _word(field: object) -> str:
    return (field.decode() if field.isalpha() else "?") if isinstance(field, bytes) else repr(field)
