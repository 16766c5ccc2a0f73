"""The names of observation types: RINEX 2 types to and from RINEX 3 codes."""

from collections.abc import Collection

import numpy as np
from jaxtyping import Float, Int, Real

# For each system, the signal that a RINEX 2 type's second character stands for.
_SIGNALS = {
    "G": {"1": "1W", "2": "2W", "5": "5X", "A": "1C"},
    "R": {"1": "1C", "2": "2P"},
    "E": {"1": "1X", "5": "5X", "6": "6X", "7": "7X", "8": "8X"},
    "C": {"2": "2I", "6": "6I", "7": "7I"},
    "J": {"1": "1C", "2": "2X", "5": "5X"},
    "S": {"1": "1C", "5": "5X"},
}
_CODE_RANGES = {
    "G": {"C1": "C1C", "P1": "C1W", "C2": "C2X", "P2": "C2W"},
    "R": {"P1": "C1P", "C2": "C2C", "P2": "C2P"},
}
# CHAMP lists the phase of the P code as LP1, which leaves L1 for the phase of the C/A code.
_CHAMP_PHASES = {"L1": "L1C", "LP1": "L1W"}


def rinex3_code(system: str, name: str, listed: Collection[str], version: float) -> str:
    """The code for the type `name`, one of those `listed` in a file of `version`. An unknown type keeps its name."""
    if version >= 3:
        old_beidou_b1 = system == "C" and version < 3.04 and name[1:] in ("1I", "1Q", "1X")
        return f"{name[0]}2{name[2]}" if old_beidou_b1 else name
    if system == "G" and "LP1" in listed and name in _CHAMP_PHASES:
        return _CHAMP_PHASES[name]
    if name in _CODE_RANGES.get(system, {}):
        return _CODE_RANGES[system][name]
    signal = _SIGNALS.get(system, {}).get(name[1:])
    return name[0] + signal if signal and name[0] in "CLDS" else name


def rinex2_type(system: str, code: str, listed: Collection[str], version: float) -> str:
    """The nearest RINEX 2 type for `code`, one of those `listed` for the system."""
    if len(code) != 3 or not code[1].isdigit():
        return code
    kind, band, tracking = tuple(code)
    if kind == "C":
        return ("P" if system in _CODE_RANGES and tracking in "PWY" else "C") + band
    needs_own_type = system == "G" and band + tracking == "1C" and (version >= 2.2 or f"{kind}1W" in listed)
    return kind + ("A" if needs_own_type else band)


def strength_code(code: str, listed: Collection[str]) -> str | None:
    """Where the indicator beside a code or phase goes: nowhere if the `listed` types hold proper signal strengths."""
    return f"S{code[1:]}" if code[0] in "CL" and len(code) == 3 and not any(name[0] == "S" for name in listed) else None


def add_indicated_strength(
    column: Float[np.ndarray, " all"], rows: Int[np.ndarray, " rows"], digit: Real[np.ndarray, " rows"]
) -> None:
    """Each signal strength indicator becomes the middle of the 6 dB-Hz that RINEX 3 gives its digit."""
    known = (digit >= 1) & (digit <= 9)
    column[rows[known]] = 6.0 * digit[known] + 3
