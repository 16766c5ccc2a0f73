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
    SCA1B = "a Level-1B SCA1B attitude file"
    AEM = "a CCSDS attitude message"
    OEM = "a CCSDS orbit message"
    EOF = "an Earth Explorer orbit file"
    GROOPS_ORBIT = "a GROOPS orbit file"
    GROOPS_ATTITUDE = "a GROOPS attitude file"
    BIAS_SINEX = "a Bias-SINEX file"
    DCB = "a DCB file"
    EARTH_ORIENTATION = "an IERS finals2000A table"
    XML = "an XML file of no known format"
    HTML = "a web page"
    EMPTY = "an empty file"
    UNKNOWN = "a file of no known format"


LEVEL1B_HEADER_END = r"(?im)^(# )?END OF (YAML )?HEADER *\n"

_HEAD_LENGTH = 2**16
_GROOPS_OPENING = r"\A\s*groops instrument .*\n\s*(#.*\n\s*)*"
_RINEX_OPENING = r" *\d\.?\d* .{40,70}RINEX VERSION / TYPE *\n"
# How a file begins, where one that is joined on to another must be read by its own header. The readers of RINEX
# observations and of CCSDS messages follow a change of header themselves.
_OPENINGS = {
    **dict.fromkeys((Kind.NAVIGATION, Kind.CLOCKS), _RINEX_OPENING),
    **dict.fromkeys((Kind.GPS1B, Kind.GNV1B, Kind.SCA1B), "PRODUCER AGENCY|header:"),
    **dict.fromkeys((Kind.GROOPS_ORBIT, Kind.GROOPS_ATTITUDE), "groops instrument "),
    Kind.SP3: r"#[a-d ][PV ]\d{4} ",
    Kind.EOF: r"<\?xml",
    Kind.BIAS_SINEX: "%=BIA",
    Kind.DCB: "CODE'S ",
}
_SIGNATURES = {
    Kind.EOF: r"\A\s*<(?s:.{0,2000}?)(?<=[<:])Earth_(Explorer|Observation)_File\b(?s:.*)List_of_OSVs",
    Kind.XML: r"(?is)\A\s*<\?xml(?!.*<(html|Error)\b)",
    Kind.HTML: r"(?i)\A\s*(<\?xml|<!--|<!doctype|<html|<head|<body|<script)",
    Kind.OBSERVATIONS: r"\A\s*\d[\d.]{0,5} {1,20}[Oo].{0,70}RINEX VERSION",
    Kind.NAVIGATION: r"\A\s*\d[\d.]{0,5} {1,20}[NGHELJn].{0,70}RINEX VERSION",
    Kind.CLOCKS: r"\A\s*\d[\d.]{0,5} {1,20}[Cc].{0,70}RINEX VERSION",
    Kind.ANTEX: r"\A\s*\d.*ANTEX VERSION",
    Kind.SP3: r"\A\s*" + _OPENINGS[Kind.SP3],
    # Level-1B headers differ between missions and releases, and name their inputs too. The first record is surer.
    Kind.GPS1B: LEVEL1B_HEADER_END + r"\s*\d+ +\d+ +[A-D] +\d+ +\d+ +[01]{16} +[01]{8} ",
    Kind.GNV1B: LEVEL1B_HEADER_END + r"\s*\d+ +[A-D] +[EI]( +\S+){12} +[01]{8}\s",
    Kind.SCA1B: LEVEL1B_HEADER_END + r"\s*\d+ +[A-D] +\d+( +\S+){5} +[01]{8}\s",
    Kind.AEM: r"\A\s*CCSDS_AEM_VERS",
    Kind.OEM: r"\A\s*CCSDS_OEM_VERS",
    Kind.GROOPS_ORBIT: _GROOPS_OPENING + r"-6\s",
    Kind.GROOPS_ATTITUDE: _GROOPS_OPENING + r"-7\s",
    Kind.BIAS_SINEX: r"\A\s*%=BIA",
    Kind.DCB: r"(?m)^DIFFERENTIAL \(\w\w-\w\w\) CODE BIASES",
    Kind.EARTH_ORIENTATION: r"\A\s*[ \d]{5,6} \d{5}\.00 [IP] ",
    Kind.ICGEM: r"(?m)^ *(product_type +gravity_field|earth_gravity_constant)",
    Kind.EMPTY: LEVEL1B_HEADER_END + r"\s*\Z",
}


def identify(path: FilePath) -> Kind:
    return kind_of(read_text(path))


def kind_of(text: Text) -> Kind:
    head = text.content[:_HEAD_LENGTH]
    if not head.strip():
        return Kind.EMPTY
    return next((kind for kind, pattern in _SIGNATURES.items() if re.search(pattern, head)), Kind.UNKNOWN)


def joined_files(text: Text, kind: Kind) -> list[Text]:
    """The files of this `kind` that `text` is made of."""
    files = text.joined_files(_OPENINGS[kind]) if kind in _OPENINGS else [text]
    return files if len(files) == 1 or kind_of(files[0]) in (kind, Kind.EMPTY) else [text]  # else it has a preamble


def require_kind(text: Text, wanted: str, *kinds: Kind) -> Kind:
    """The text's kind, which must be one of `kinds`. `wanted` names its role, such as "observations"."""
    kind = kind_of(text)
    if kind in kinds:
        return kind
    remedies = {
        Kind.HTML: "The server probably sent a login or error page: sign in, and download the file again.",
        Kind.EMPTY: "Download or copy it again.",
        Kind.XML: f"Give {' or '.join(kinds)}. CCSDS messages are read in key-value notation.",
        Kind.UNKNOWN: f"Give {' or '.join(kinds)}, with its header.",
    }
    refusal = text.empty if kind is Kind.EMPTY else text.error
    raise refusal(f"this is {kind}, not {wanted}", remedies.get(kind, "Were the arguments swapped?"))
