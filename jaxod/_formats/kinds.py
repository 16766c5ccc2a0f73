"""What a file is, told by its content."""

import re
from enum import StrEnum

from jaxod._formats.text import FilePath, Text, read_text


class Kind(StrEnum):
    """Each value completes the sentence "this is ..."."""

    OBSERVATIONS = "a RINEX observation file"
    NAVIGATION = "a RINEX navigation file"
    CLOCKS = "a RINEX clock file"
    SP3 = "an SP3 orbit file"
    ANTEX = "an ANTEX antenna file"
    ICGEM = "an ICGEM gravity field"
    GPS1B = "a Level-1B GPS1B observation file"
    GNV1B = "a Level-1B GNV1B orbit file"
    HTML = "a web page"
    EMPTY = "an empty file"
    UNKNOWN = "a file of no known format"


LEVEL1B_HEADER_END = r"(?im)^(# )?END OF (YAML )?HEADER *\n"

_HEAD_LENGTH = 2**16
_SIGNATURES = {
    Kind.HTML: r"(?i)\A\s*(<\?xml|<!--|<!doctype|<html|<head|<body|<script)",
    Kind.OBSERVATIONS: r"\A\s*\d[\d.]{0,5} {1,20}[Oo].{0,70}RINEX VERSION",
    Kind.NAVIGATION: r"\A\s*\d[\d.]{0,5} {1,20}[NGHELJn].{0,70}RINEX VERSION",
    Kind.CLOCKS: r"\A\s*\d[\d.]{0,5} {1,20}[Cc].{0,70}RINEX VERSION",
    Kind.ANTEX: r"\A\s*\d.*ANTEX VERSION",
    Kind.SP3: r"\A\s*#[a-d ][PV ]\d{4} ",
    # Level-1B headers differ between missions and releases, and name their inputs too. The first record is surer.
    Kind.GPS1B: LEVEL1B_HEADER_END + r"\s*\d+ +\d+ +[A-D] +\d+ +\d+ +[01]{16} +[01]{8} ",
    Kind.GNV1B: LEVEL1B_HEADER_END + r"\s*\d+ +[A-D] +[EI]( +\S+){12} +[01]{8}\s",
    Kind.ICGEM: r"(?m)^ *(product_type +gravity_field|earth_gravity_constant)",
}


def identify(path: FilePath) -> Kind:
    return kind_of(read_text(path))


def kind_of(text: Text) -> Kind:
    head = text.content[:_HEAD_LENGTH]
    if not head.strip():
        return Kind.EMPTY
    return next((kind for kind, pattern in _SIGNATURES.items() if re.search(pattern, head)), Kind.UNKNOWN)


def read_expected(path: FilePath, wanted: str, *kinds: Kind) -> tuple[Text, Kind]:
    """Read a file that must be of one of `kinds`. `wanted` names its role, such as "observations"."""
    text = read_text(path)
    kind = kind_of(text)
    if kind in kinds:
        return text, kind
    remedies = {
        Kind.HTML: "The server probably sent a login or error page: sign in, and download the file again.",
        Kind.EMPTY: "Download or copy it again.",
        Kind.UNKNOWN: f"Give {' or '.join(kinds)}, with its header.",
    }
    refusal = text.empty if kind is Kind.EMPTY else text.error
    raise refusal(f"this is {kind}, not {wanted}", remedies.get(kind, "Were the arguments swapped?"))
