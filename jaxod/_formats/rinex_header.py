"""The labelled header lines that RINEX observation, navigation and clock files and ANTEX have in common."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from jaxod._exceptions import InputError
from jaxod._formats.columns import LETTERS, Lines

LABEL_COLUMN = 60
MAX_HEADER_LINES = 20_000


@dataclass(frozen=True)
class Header:
    lines: Lines
    rows: list[int]

    def find(self, label: str) -> Iterator[tuple[int, str]]:
        """The line number and the content of each line with `label`."""
        for row in self.rows:
            if (content := content_under(self.lines[row], label)) is not None:
                yield row, content

    def first(self, label: str) -> tuple[int, str]:
        """As `find`, for one line. The content is empty where there is none."""
        return next(self.find(label), (self.rows[0], ""))

    @property
    def end(self) -> int:
        """The first line after the header."""
        return self.rows[-1] + 1

    def version(self) -> float:
        number = re.match(r"\s*([1-4](\.\d*)?)\s", self.lines[self.rows[0]])
        if number is None:
            raise self.lines.text.error(
                "this RINEX version is not known", "Convert it to version 2, 3 or 4.", self.rows[0]
            )
        return float(number[1])


def content_under(line: str, label: str) -> str | None:
    """What `line` holds if it has `label`. Accents shift a label left, and RINEX clock 3.04 puts it further right."""
    column = line.find(label, LABEL_COLUMN - 12)
    return None if column < 0 or line.rstrip().endswith("COMMENT") else line[:column]


def read_header(lines: Lines) -> Header:
    filled = lines.filled()
    rows = filled[:MAX_HEADER_LINES].tolist()
    for count, row in enumerate(rows, 1):
        if content_under(lines[row], "END OF HEADER") is not None or lines[row].strip() == "END OF HEADER":
            return Header(lines, rows[:count])
    refusal = lines.text.empty if lines.has(filled[:-1], LABEL_COLUMN, LETTERS + "#").all() else lines.text.error
    raise refusal("the header has no END OF HEADER line", "The file may be cut short: download it again.")


def plain_ascii(words: str) -> str:
    """Users' text as one line of printable ASCII."""
    letters = (char for char in unicodedata.normalize("NFKD", words) if not unicodedata.combining(char))
    return "".join(char if " " <= char <= "~" else " " if char.isspace() else "?" for char in letters)


def header_line(content: str, label: str) -> str:
    return f"{plain_ascii(content)[:LABEL_COLUMN]:{LABEL_COLUMN}}{label}"


def wrap_comments(comments: Iterable[str] | str, width: int) -> list[str]:
    plain = [plain_ascii(comment) for comment in ([comments] if isinstance(comments, str) else comments)]
    return [comment[start : start + width] for comment in plain for start in range(0, len(comment), width)]


def opening_lines(version: float, file_type: str, system: str, comments: Iterable[str]) -> list[str]:
    """The start of any RINEX header. It holds no date of writing, so that equal data give equal files."""
    return [
        header_line(f"{version:9.2f}{'':11}{file_type:20}{system}", "RINEX VERSION / TYPE"),
        header_line("jaxod", "PGM / RUN BY / DATE"),
        *(header_line(comment, "COMMENT") for comment in wrap_comments(comments, LABEL_COLUMN)),
    ]


def system_letter(satellites: Iterable[str]) -> str:
    """The letter that all `satellites` share, or M for mixed."""
    systems = {name[0] for name in satellites}
    return systems.pop() if len(systems) == 1 else "M"


def writable_version(version: float | str) -> float:
    if not 2 <= float(version) < 5:
        raise InputError(f"RINEX version {version} cannot be written", "Choose a version from 2 to 4.")
    return float(version)
