"""Fixed-width fields, cut from many lines at once."""

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped, UInt8
from numpy.lib.stride_tricks import sliding_window_view

from jaxod._exceptions import InputError
from jaxod._formats.text import Text

Rows = Int[np.ndarray, " rows"]
"""Zero-based line numbers."""

BLANK = ord(" ")
DIGITS = "0123456789"
LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
REPAIR = "The line is damaged or its columns are shifted: repair it, or download the file again."

_WIDEST_FIELD = 80


def is_one_of(chars: UInt8[np.ndarray, "*shape"], allowed: str) -> Bool[np.ndarray, "*shape"]:
    table = np.zeros(256, bool)
    table[list(allowed.encode())] = True
    return table[chars]


class Lines:
    """The lines of a text as one byte array. Past its end, a line reads as blanks."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.unterminated = not text.content.endswith("\n")
        encoded = text.content.encode("ascii", "replace").replace(b"\t", b" ")
        self._bytes = np.frombuffer(encoded + b"\n" * self.unterminated + b" " * _WIDEST_FIELD, np.uint8)
        self._ends = np.flatnonzero(self._bytes == ord("\n"))
        self._starts = np.concatenate([[0], self._ends[:-1] + 1])
        self.blank = np.maximum.reduceat(self._bytes, self._starts) <= BLANK

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, row: int) -> str:
        return self.text.content[self._starts[row] : self._ends[row]]

    def filled(self, first: int = 0) -> Rows:
        """The lines from `first` on that are not blank."""
        return first + np.flatnonzero(~self.blank[first:])

    def is_open_end(self, row: int) -> bool:
        """Whether `row` is the last line and lacks its newline, so that it may have been cut."""
        return self.unterminated and row == len(self) - 1

    def chars(self, rows: Rows, start: int, width: int) -> UInt8[np.ndarray, "rows width"]:
        ends = self._ends[rows]
        first = np.minimum(self._starts[rows] + start, ends)
        chars = sliding_window_view(self._bytes, width)[first]
        short = np.flatnonzero(ends - first < width)
        chars[short] = np.where(np.arange(width) < (ends - first)[short, None], chars[short], BLANK)
        return chars

    def has(self, rows: Rows, column: int, allowed: str) -> Bool[np.ndarray, " rows"]:
        """Whether the character in `column` is one of `allowed`."""
        return is_one_of(self.chars(rows, column, 1)[:, 0], allowed)

    def strings(self, rows: Rows, start: int, width: int) -> Shaped[np.ndarray, " rows"]:
        return _as_strings(self.chars(rows, start, width))

    def numbers(
        self, rows: Rows, start: int, width: int, what: str, required: bool = True
    ) -> Float[np.ndarray, " rows"]:
        """Right-aligned Fortran numbers. A blank field is NaN, unless one is `required`."""
        chars = self.chars(rows, start, width)
        fields = chars.view(f"S{width}")[:, 0]
        given = fields != b" " * width
        cause = f"columns {start + 1} to {start + width} do not hold {what}"
        self.require(rows, np.where(given, chars[:, -1] != BLANK, not required), cause)
        unusual = chars > ord("9")
        if unusual.any():  # Python would also take "nan", "inf" and "1_0"
            self.require(rows, ~(unusual & ~is_one_of(chars, "DdEe")).any(axis=1), cause)
            chars[unusual] = ord("e")
        values = np.full(len(rows), np.nan)
        try:
            with np.errstate(over="ignore"):
                values[given] = fields[given].astype(np.float64)
        except ValueError:
            row = next(row for row, field in zip(rows[given], fields[given], strict=True) if not _is_number(field))
            raise self.error(row, cause) from None
        self.require(rows, ~(np.abs(values) > 1e30), cause)
        return values

    def integers(self, rows: Rows, start: int, width: int, what: str) -> Int[np.ndarray, " rows"]:
        """Right-aligned whole numbers without a sign."""
        chars = self.chars(rows, start, width)
        digit = is_one_of(chars, DIGITS)
        valid = digit[:, -1].copy()
        values = np.zeros(len(rows), np.int64)
        for column in range(width):
            valid &= digit[:, column] | ((chars[:, column] == BLANK) & (values == 0))
            values = 10 * values + np.where(digit[:, column], chars[:, column] - ord("0"), 0)
        self.require(rows, valid, f"columns {start + 1} to {start + width} do not hold {what}")
        return values

    def satellites(self, rows: Rows, start: int, default_system: str = "G") -> Shaped[np.ndarray, " rows"]:
        """Names like G01, from `G01`, `G 1` or `  1`."""
        chars = self.chars(rows, start, 3)
        chars[chars[:, 0] == BLANK, 0] = ord(default_system)
        chars[chars[:, 1] == BLANK, 1] = ord("0")
        valid = is_one_of(chars[:, 0], LETTERS) & is_one_of(chars[:, 1:], DIGITS).all(axis=1)
        self.require(rows, valid, f"columns {start + 1} to {start + 3} do not name a satellite")
        return _as_strings(chars)

    def require(self, rows: Rows, valid: Bool[np.ndarray, " rows"], cause: str) -> None:
        """Refuse the file at the first of `rows` that is not `valid`."""
        if not valid.all():
            raise self.error(rows[np.argmin(valid)], cause)

    def error(self, row: int, cause: str) -> InputError:
        return self.text.error(f"{cause}: {self[row].rstrip()[:80]!r}", REPAIR, row)


def _as_strings(chars: UInt8[np.ndarray, "rows width"]) -> Shaped[np.ndarray, " rows"]:
    return chars.astype(np.uint32).view(f"U{chars.shape[1]}")[:, 0]


def _is_number(field: bytes) -> bool:
    try:
        float(field)
    except ValueError:
        return False
    return True
