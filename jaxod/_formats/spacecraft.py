"""The names that archives give the satellites of formations, whose files are easily mixed up."""

import re
from typing import NamedTuple

LEVEL1B_IDS = {"A": "L09", "B": "L10", "C": "L64", "D": "L65"}

_SPELLINGS = {
    "L09": r"GRACE[-_ ]?[A1]",
    "L10": r"GRACE[-_ ]?[B2]",
    "L64": r"GRACE[-_ ]?(C|FO[-_ ]?[1C])",
    "L65": r"GRACE[-_ ]?(D|FO[-_ ]?[2D])",
    "L47": r"SWARM[-_ ]?[A1]|SW_\w{4}_(GPS|SP3)A\w*",
    "L48": r"SWARM[-_ ]?[B2]|SW_\w{4}_(GPS|SP3)B\w*",
    "L49": r"SWARM[-_ ]?[C3]|SW_\w{4}_(GPS|SP3)C\w*",
}
LEVEL1B_NAME = re.compile(r"(?P<product>[A-Z]{3}1[AB])_\d{4}-\d\d-\d\d_(?P<letter>[A-DXY])_\d\d\b")


class Owner(NamedTuple):
    """The satellite whose files are wanted."""

    sp3_id: str
    name: str = ""

    @property
    def known_id(self) -> str | None:
        return self.sp3_id if self.sp3_id in _SPELLINGS else known_id(self.name)

    def is_named_in(self, words: str) -> bool:
        pattern = r"[\W_]*".join(re.findall(r"[^\W_]", self.name))
        return bool(pattern) and _has_word(pattern, words)


def known_id(words: str) -> str | None:
    """The SP3 id of the satellite that a marker's or a file's name speaks of, if it is one of a formation."""
    if level1b := LEVEL1B_NAME.search(words):
        return LEVEL1B_IDS.get(level1b["letter"])
    return next((sp3_id for sp3_id, pattern in _SPELLINGS.items() if _has_word(pattern, words)), None)


def are_different(name: str, other: str) -> bool:
    """Whether two names that files give are of two satellites."""
    first, second = (known_id(each) or "".join(filter(str.isalnum, each.upper())) for each in (name, other))
    return first != second


def _has_word(pattern: str, words: str) -> bool:
    return re.search(rf"(?<![^\W_])({pattern})(?![^\W_])", words, re.IGNORECASE) is not None
