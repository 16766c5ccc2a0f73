"""Conversions of a navigator's saved arrays from older format versions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxod._gnss.phase_scale import PhaseScaleCheck
from jaxod._gnss.signals import ROW
from jaxod._model.model import Model

_RENAMED_AFTER_1 = {
    "estimate.levels.code": "estimate.adaptive_noise.code",
    "estimate.levels.clock": "estimate.adaptive_noise.clock.factor",
    "preparation.switchboard.seat": "preparation.allocation.slot",
}
_FORCES_AFTER_1 = ("ocean_tide", "pole_tide", "earth_radiation")
# Version 1 counted five failed epochs where later ones count the 150 s of the default screening.
_SECONDS_PER_FAILURE = 30.0


def from_version_1(old: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had other names, counted epochs, and knew no signal strength."""
    new = {_RENAMED_AFTER_1.get(name, name).replace("switchboard", "allocation"): array for name, array in old.items()}
    rows = old["preparation.grid.last_rows"]
    new["preparation.grid.last_rows"] = np.zeros(len(rows), ROW)
    for field in rows.dtype.names:
        new["preparation.grid.last_rows"][field] = rows[field]
    new |= {f"preparation.phase_scale.{name}": array for name, array in vars(PhaseScaleCheck()).items()}
    if "time" not in old:
        return new

    step, kinds = float(old["preparation.step"]), 1 + ("ambiguity" in old["blocks"])
    log_factor, epochs = old["estimate.levels.receiver"]
    receiver = "estimate.adaptive_noise.receiver"
    new[f"{receiver}.log_factor"] = np.pad(log_factor, (0, kinds - len(epochs)), constant_values=-1.0)
    new[f"{receiver}.observed_time"] = step * np.pad(epochs, (0, kinds - len(epochs)))
    new["estimate.screening.satellite"] = _SECONDS_PER_FAILURE * old["estimate.strikes"]
    new["doubt"] = np.array([old["doubt"], step * epochs[0]])
    new["diverged"] = old["doubt"] >= 900.0
    if not old["estimate.levels.code"].size:
        del new["estimate.adaptive_noise.code"]
    if (sums := old["estimate.levels.sippe"]).size:
        new["estimate.adaptive_noise.sippe.estimates"], new["estimate.adaptive_noise.sippe.weights"] = sums
    return new


def forces_newer_than(arrays: Mapping[str, Any], model: Model) -> list[str]:
    """The model's forces that came after the file's version. They have no states, so the saved ones still fit."""
    if int(arrays["format_version"]) > 1 or model.method != "geometric":
        return []
    return [name for name in _FORCES_AFTER_1 if name in model.forces and name not in arrays["parts"]]
