"""Gravity fields in the format of the International Centre for Global Earth Models."""

import io
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from jaxod._formats.free_format import fortran_number
from jaxod._formats.kinds import Kind
from jaxod._formats.selection import read_expected
from jaxod._formats.text import FilePath, Text

MAX_DEGREE = 2190

_TIME_VARIABLE = ("dot", "trnd", "acos", "asin")
_REMEDY = "Download the model again, in ICGEM's .gfc format."

_Rows = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class GravityCoefficients:
    """Fully normalised coefficients, indexed [degree, order]; `gm` in m^3/s^2 and `radius` in m."""

    gm: float
    radius: float
    cosine: Float[np.ndarray, "degree order"]
    sine: Float[np.ndarray, "degree order"]
    tide_system: str
    name: str


def read_icgem(path: FilePath, degree: int | None = None) -> GravityCoefficients:
    """Read a field up to `degree`, by default all of it. Drifts and periodic terms are left out, with a warning."""
    text, _ = read_expected(path, "a gravity field", Kind.ICGEM)
    text.require_whole()
    rows = ((index, words) for index, line in enumerate(io.StringIO(text.content)) if (words := line.split()))
    header = _read_header(text, rows)
    gm, radius, file_degree = (
        _header_number(text, header, key) for key in ("earth_gravity_constant", "radius", "max_degree")
    )
    available = int(min(file_degree, MAX_DEGREE))
    degree = available if degree is None else degree
    if not 0 <= degree <= available:
        raise text.error(f"degree {degree} is outside this field's 0 to {available}", "Ask for a degree in that range.")
    cosine, sine = _read_coefficients(text, rows, degree)
    tide_system = header.get("tide_system", "unknown")
    return GravityCoefficients(gm, radius, cosine, sine, tide_system, header.get("modelname", text.path.name))


def _read_header(text: Text, rows: _Rows) -> dict[str, str]:
    header = {}
    for _, words in rows:
        if words[0].startswith("end_of_head"):
            break
        if len(words) > 1:
            header[words[0]] = words[1]
    else:
        raise text.error("the header has no end_of_head line", _REMEDY)
    if header.get("norm", "fully_normalized") != "fully_normalized":
        raise text.error(f"the coefficients are {header['norm']}", "Use a fully normalised model.")
    return header


def _header_number(text: Text, header: dict[str, str], key: str) -> float:
    try:
        value = fortran_number(header[key])
    except (KeyError, ValueError):
        value = 0.0
    if value <= 0:
        raise text.error(f"the header gives no positive {key}", _REMEDY)
    return value


def _read_coefficients(text: Text, rows: _Rows, degree: int) -> Float[np.ndarray, "2 degree order"]:
    coefficients = np.zeros((2, degree + 1, degree + 1))
    coefficients[0, 0, 0] = 1.0
    seen = np.zeros((degree + 1, degree + 1), bool)
    varying = 0
    for index, words in rows:
        try:
            n, m = int(words[1]), int(words[2])
            if n > degree:
                continue
            pair = fortran_number(words[3]), fortran_number(words[4])
        except (IndexError, ValueError):
            raise text.error("this is not a line of key, degree, order, C and S", _REMEDY, index) from None
        if words[0] in _TIME_VARIABLE:
            varying += 1
        elif words[0] not in ("gfc", "gfct") or not 0 <= m <= n or abs(pair[0]) > 1 or abs(pair[1]) > 1e-3:
            raise text.error(f"{' '.join(words[:5])!r:.90} is no possible coefficient", _REMEDY, index)
        elif seen[n, m]:
            cause = f"degree {n}, order {m} is given twice, as in models that change from one interval to the next"
            raise text.error(cause, "Use a static model.", index)
        else:
            coefficients[:, n, m], seen[n, m] = pair, True
    for n, m in np.argwhere(np.tril(~seen)):
        if n >= 2 and n <= 2159:  # degrees 0 and 1 are implied; EGM2008 is complete in order only to 2159
            raise text.error(f"degree {n}, order {m} is missing: the file may be cut short", _REMEDY)
    if varying:
        text.warn(f"{varying} drift and periodic terms are left out; the field is the mean at its reference epoch.")
    return coefficients
