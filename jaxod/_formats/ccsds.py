"""What the CCSDS orbit and attitude messages share: segments of keywords and dated records, in key-value notation."""

import re
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float

from jaxod._exceptions import InputError
from jaxod._formats.dates import Times, time_scale
from jaxod._formats.free_format import REPAIR, Record, read_iso_dates, read_table
from jaxod._formats.rinex_header import plain_ascii
from jaxod._formats.text import Text

LONGEST_TEXT = 200  # with its keyword, within the 254 characters that a line may have

_KEYWORD = re.compile(r"([A-Z][A-Z0-9_]*)\s*=\s*(.*)")


@dataclass
class Segment:
    text: Text
    start: int
    """The index of its META_START line."""
    keywords: dict[str, tuple[int, str]] = field(default_factory=dict)
    records: list[Record] = field(default_factory=list)

    def value(self, keyword: str, default: str | None = None) -> str:
        if keyword not in self.keywords and default is None:
            raise self.text.error(f"this segment has no {keyword}", "Restore its line.", self.start)
        return self.keywords.get(keyword, (0, default or ""))[1]

    def choice(self, keyword: str, choices: tuple[str, ...], default: str | None) -> str:
        if (value := self.value(keyword, default).upper()) not in choices:
            raise self.error(keyword, f"{keyword} = {value} is not understood", f"Give {' or '.join(choices)}.")
        return value

    def error(self, keyword: str, cause: str, remedy: str) -> InputError:
        return self.text.error(cause, remedy, self.keywords.get(keyword, (self.start,))[0])

    def table(self, *widths: int) -> tuple[Times, Float[np.ndarray, "records columns"]]:
        """GPS times and the first numbers of the records, each of which has one of `widths` numbers."""
        return self._dates(self.records), read_table(self.text, self.records, 1, widths)

    def date(self, keyword: str) -> np.datetime64:
        """NaT if the segment does not give it."""
        if keyword not in self.keywords:
            return np.datetime64("NaT", "ns")
        index, value = self.keywords[keyword]
        return self._dates([(index, [value])])[0]

    def _dates(self, records: list[Record]) -> Times:
        scale = time_scale(self.value("TIME_SYSTEM").upper(), self.text.path, self.keywords["TIME_SYSTEM"][0] + 1)
        return read_iso_dates(self.text, [(index, words[0]) for index, words in records], scale)


def read_segments(text: Text) -> list[Segment]:
    """Those that hold records. Comments and covariances are passed over."""
    segments: list[Segment] = []
    section, lines = "HEADER", text.content.split("\n")
    # Nothing shows that the last number of a line without its newline is whole, unless it is as long as those above.
    is_open = lines[-1].strip()[:1].isdigit() and _may_be_cut(lines[-1], lines[-2])
    for index, line in enumerate(map(str.strip, lines[:-1] if is_open else lines)):
        if not line or line.startswith("COMMENT"):
            continue
        if line == "META_START":
            segments.append(Segment(text, index))
        if marker := re.fullmatch(r"(META|DATA|COVARIANCE)_(START|STOP)", line):
            section = marker[1] if marker[2] == "START" else "RECORDS"
        elif line.startswith("CCSDS_"):  # files joined end to end
            section = "HEADER"
        elif section == "META" and (keyword := _KEYWORD.fullmatch(line)):
            segments[-1].keywords[keyword[1]] = index, keyword[2]
        elif section in ("DATA", "RECORDS") and segments and line[0].isdigit():
            segments[-1].records.append((index, line.split()))
        elif section != "COVARIANCE" and not (section == "HEADER" and _KEYWORD.fullmatch(line)):
            if index < len(lines) - 1:
                raise text.error(f"this line is not understood here: {line[:80]!r}", REPAIR, index)
            is_open = True
    if not (segments := [segment for segment in segments if segment.records]):
        raise text.empty("the file holds no whole record", "Download it again.")
    text.warn_if_cut_short(is_open or section in ("META", "DATA"), "record")
    return segments


def is_earth_fixed(frame: str) -> bool:
    return re.fullmatch(r"ITRF[-_ ]?\d*|IG[SB]\d\d", frame.upper()) is not None


def as_value(text: str) -> str:
    """Readers split a line at its equals sign, and take what stands in square brackets for a unit."""
    words = plain_ascii(text).translate(str.maketrans("=[]", "-()")).split()
    return " ".join(words)[:LONGEST_TEXT].rstrip() or "UNKNOWN"


def format_dates(time: Times) -> np.ndarray:
    whole_microseconds = not np.any(time.astype("datetime64[ns]").astype(np.int64) % 1000)
    return np.datetime_as_string(time, "us" if whole_microseconds else "ns")


def _may_be_cut(line: str, above: str) -> bool:
    words, others = line.split(), above.split()
    if len(words) == 1 or "-" not in words[0]:
        return len(words[0]) > 3 and "." not in words[0][:3]  # a covariance's row is not used anyway
    decimals, usual = (len(each[-1].partition(".")[2]) if each else 0 for each in (words, others))
    return len(words) < len(others) or decimals < min(usual, 9)
