"""Phases that do not move as the range does: with a wrong sign, in a wrong unit, or of another frequency."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from jaxod._constants import SPEED_OF_LIGHT
from jaxod._gnss.constellations import COMBINATIONS, CONSTELLATIONS, SATELLITE_NUMBERS, Combination

_FEWEST_SATELLITES = 4
# The phases are wrong where they leave the codes by more than this share of the range's change, and by more than
# so many metres, all in one proportion. That must hold to the same share, or to the noise of two codes.
_TOLERANCE, _LEAST_DEPARTURE, _CODE_NOISE = 0.01, 100.0, 5.0
_RATIO_MATCH = 0.02
_FASTEST_RANGE = 15e3  # m/s


@dataclass
class PhaseScaleCheck:
    """Compares how code and phase change from one grid epoch to the next, between satellites, so free of the clock.

    A verdict on a combination stands until an epoch clearly says otherwise. Wrong phases never reach the filter, which
    would take them for slips, clock jumps and manoeuvres.
    """

    # Code, phase and the start of its lock, at the latest grid epoch.
    latest: Float[np.ndarray, "satellites 3"] = field(default_factory=lambda: np.full((SATELLITE_NUMBERS, 3), np.nan))
    wrong: Bool[np.ndarray, " combinations"] = field(default_factory=lambda: np.zeros(len(COMBINATIONS), bool))
    # The phase's change over the code's, when it was last found wrong.
    ratio: Float[np.ndarray, " combinations"] = field(default_factory=lambda: np.ones(len(COMBINATIONS)))
    left_out: Int[np.ndarray, " combinations"] = field(default_factory=lambda: np.zeros(len(COMBINATIONS), np.int64))

    def screen(self, rows: Shaped[np.ndarray, " rows"], epochs: int, step: float) -> None:
        """Blank the wrong phases in the `rows` of so many consecutive grid epochs, `step` seconds apart."""
        if not epochs:
            return
        satellites, column = np.unique(rows["satellite"], return_inverse=True)
        table = np.full((epochs + 1, len(satellites), 3), np.nan)
        table[0] = self.latest[satellites]
        table[rows["epoch"] + 1, column] = np.column_stack([rows["code"], rows["phase"], rows["locked_since"]])
        self.latest[:] = np.nan
        self.latest[satellites] = table[-1]
        code, phase, relocked = (table[rows["epoch"] + 1, column] - table[rows["epoch"], column]).T
        # Codes that jump further than any range are wild, or hold a jump of the clock.
        phase[~(np.abs(code) < _FASTEST_RANGE * step)] = np.nan
        for index in np.unique(rows["combination"]).tolist():
            own = rows["combination"] == index
            paired = own & (relocked == 0) & np.isfinite(phase)
            changes = np.full((2, epochs, len(satellites)), np.nan)
            changes[:, rows["epoch"][paired], column[paired]] = code[paired], (phase - code)[paired]
            blanked = own & self._judge(index, *changes)[rows["epoch"]] & np.isfinite(rows["phase"])
            rows["phase"][blanked] = np.nan
            self.left_out[index] += blanked.sum()

    def causes(self) -> list[str]:
        """What is wrong with each combination whose phases were left out."""
        return [_cause(COMBINATIONS[index], self.ratio[index]) for index in np.flatnonzero(self.left_out)]

    def _judge(
        self, index: int, code: Float[np.ndarray, "epochs n"], departure: Float[np.ndarray, "epochs n"]
    ) -> Bool[np.ndarray, " epochs"]:
        count = np.isfinite(code).sum(axis=1)
        pivot = np.arange(len(code)), np.argsort(code, axis=1)[np.arange(len(code)), count // 2]
        code, departure = code - code[pivot][:, None], departure - departure[pivot][:, None]
        code[code == 0] = np.nan
        slope, size = _median(departure / code), _median(np.abs(departure + 0 * code))
        large = size > _TOLERANCE * _median(np.abs(code))
        proportional = _median(np.abs(departure - slope[:, None] * code)) < _TOLERANCE * size + _CODE_NOISE
        wrong = large & proportional & (size > _LEAST_DEPARTURE) & (count >= _FEWEST_SATELLITES)
        clear = wrong | (~large & (count >= _FEWEST_SATELLITES))
        verdicts = np.append(self.wrong[index], wrong[clear])[np.cumsum(clear)]
        self.wrong[index] = verdicts[-1]
        if wrong.any():
            self.ratio[index] = 1 + slope[wrong][-1]
        return verdicts


def _median(table: Float[np.ndarray, "epochs n"]) -> Float[np.ndarray, " epochs"]:
    """The upper one, of the numbers in each row. It is ten times as fast as `np.nanmedian`."""
    return np.sort(table, axis=1)[np.arange(len(table)), np.isfinite(table).sum(axis=1) // 2]


def _cause(combination: Combination, ratio: float) -> str:
    if len(combination.bands) == 1:
        ratio = 2 * ratio - 1  # the code is half of the combination
    weights, wavelengths = (
        np.array(list(combination.weights.values())),
        SPEED_OF_LIGHT / np.array(combination.frequencies),
    )
    explanations = {"their sign is reversed": -1.0, "their unit is metres, not cycles": weights @ wavelengths}
    for digit, weight in combination.weights.items():
        explanations[f"the sign of L{digit} is reversed"] = 1 - 2 * weight
    likely = next(
        (words for words, expected in explanations.items() if abs(ratio - expected) < _RATIO_MATCH),
        "their sign, their unit or their frequency is wrong",
    )
    bands = "/".join(f"L{digit}" for digit in combination.bands)
    return (
        f"The {CONSTELLATIONS[combination.system].name} phases {bands} change {ratio:z.3f} times as fast as the codes, "
        f"so {likely}. They are left out, and the code is used alone. Give phases in cycles that grow with the range."
    )
