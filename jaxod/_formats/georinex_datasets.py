"""Observations and ephemerides that georinex has already read."""

import warnings
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from jaxod._earth.timescales import to_gps
from jaxod._exceptions import EmptyFile, InputError, JaxodWarning
from jaxod._formats.dates import time_scale
from jaxod._formats.navigation import Navigation
from jaxod._formats.navigation_records import SYSTEM_NAMES, from_numbers
from jaxod._formats.observation_types import add_indicated_strength, rinex3_code, strength_code
from jaxod._formats.observations import Observations, is_phase, tidy_observations
from jaxod._formats.stray_epochs import without_strays

if TYPE_CHECKING:
    from xarray import Dataset

_CLOCK = "SVclockBias SVclockDrift SVclockDriftRate"
_ORBIT = "Crs DeltaN M0 Cuc Eccentricity Cus sqrtA Toe Cic Omega0 Cis Io Crc omega OmegaDot IDOT"
# georinex's names for the numbers of a record, in the order of the file. Those that jaxod does not use are "-".
_VARIABLES = {
    "G": f"{_CLOCK} IODE {_ORBIT} - - - SVacc health TGD IODC TransTime FitIntvl".split(),
    "E": f"{_CLOCK} IODnav {_ORBIT} DataSrc - - SISA health BGDe5a BGDe5b TransTime -".split(),
    "C": f"{_CLOCK} AODE {_ORBIT} - - - SVacc SatH1 TGD1 TGD2 TransTime -".split(),
}


def observations_from_dataset(dataset: "Dataset") -> Observations:
    source = _checked_name(dataset, "obs")
    grids = _grids(dataset)
    types = [name for name in grids if not name.endswith(("lli", "ssi"))]
    observed = {name: np.where(grids[name] == 0, np.nan, grids[name]) for name in types}
    epoch, column = np.nonzero(
        np.any([~np.isnan(grid) for grid in observed.values()], axis=0).reshape(-1, dataset.sizes["sv"])
    )
    if not len(epoch):
        raise EmptyFile("the Dataset holds no observations", "Check the selection made in georinex.", source)
    satellite = _satellites(dataset)[column]
    version = float(dataset.attrs.get("version", 2 if any(len(name) == 2 for name in types) else 3))
    values: dict[str, np.ndarray] = {}
    lock_lost: dict[str, np.ndarray] = {}
    unflagged = set()
    for system in sorted({name[0] for name in satellite.tolist()}):
        rows = np.flatnonzero(satellite.astype("U1") == system)
        cells = epoch[rows], column[rows]
        for name in (name for name in types if not np.isnan(observed[name][cells]).all()):
            code = rinex3_code(system, name, types, version)
            values.setdefault(code, np.full(len(epoch), np.nan))[rows] = observed[name][cells]
            digit = grids[f"{name}ssi"][cells] if f"{name}ssi" in grids else np.zeros(len(rows))
            if (strength := strength_code(code, types)) and (digit > 0).any():
                add_indicated_strength(values.setdefault(strength, np.full(len(epoch), np.nan)), rows, digit)
            if is_phase(code):
                lost = lock_lost.setdefault(code, np.zeros(len(epoch), bool))
                if f"{name}lli" in grids:
                    lost[rows] = np.nan_to_num(grids[f"{name}lli"][cells]) % 2 == 1
                else:
                    unflagged.add(name)
    if unflagged:
        warnings.warn(
            f"{source}: the Dataset has no lock flags for {', '.join(sorted(unflagged))}. "
            "Load it with useindicators=True, or give the file's path.",
            JaxodWarning,
            stacklevel=2,
        )
    time = to_gps(dataset["time"].values, time_scale(dataset.attrs.get("time_system") or "GPS", source))
    position = np.asarray(dataset.attrs.get("position", ()), dtype=float)
    known_position = position if position.shape == (3,) and position.any() else None
    return tidy_observations(
        without_strays(
            Observations(time, epoch, satellite, values, lock_lost, (source,), approximate_position=known_position)
        )
    )


def navigation_from_dataset(dataset: "Dataset") -> Navigation:
    source = _checked_name(dataset, "nav")
    grids = _grids(dataset)
    absent = np.full((dataset.sizes["time"], dataset.sizes["sv"]), np.nan)
    has_record = ~np.isnan(grids.get("SVclockBias", absent))
    names = _satellites(dataset)
    if blanked := sorted(set(names.tolist()) - set(names[has_record.any(axis=0)].tolist())):
        warnings.warn(
            f"{source}: the Dataset has no records of {', '.join(blanked)}; georinex blanks records that are "
            "repeated or have blank fields. Give the file's path to use them.",
            JaxodWarning,
            stacklevel=2,
        )
    epoch, column = np.nonzero(has_record)
    systems = names[column].astype("U1")
    numbers = np.full((len(epoch), len(_VARIABLES["G"])), np.nan)
    for system, variables in _VARIABLES.items():
        cells = epoch[systems == system], column[systems == system]
        numbers[systems == system] = np.stack([grids.get(name, absent)[cells] for name in variables], axis=1)
    wanted = np.isin(systems, list(_VARIABLES))
    skipped = Counter(SYSTEM_NAMES.get(system, system) for system in systems[~wanted].tolist())
    toc = dataset["time"].values.astype("datetime64[ns]")[epoch]
    return from_numbers(names[column][wanted], toc[wanted], numbers[wanted], skipped, source)


def _checked_name(dataset: "Dataset", wanted: str) -> str:
    source = str(dataset.attrs.get("filename", "georinex Dataset"))
    found = dataset.attrs.get("rinextype", "nav" if "SVclockBias" in dataset else "obs")
    if found != wanted:
        raise InputError(f"this Dataset holds {found} data, not {wanted} data", "Were the arguments swapped?", source)
    if not dataset.sizes.get("time") or not dataset.sizes.get("sv"):
        raise EmptyFile(
            "this Dataset is empty or lacks the axes time and sv", "Give what georinex.load returns.", source
        )
    return source


def _grids(dataset: "Dataset") -> dict[str, np.ndarray]:
    return {
        str(name): variable.transpose("time", "sv").values.astype(float)
        for name, variable in dataset.data_vars.items()
        if set(variable.dims) == {"time", "sv"}
    }


def _satellites(dataset: "Dataset") -> np.ndarray:
    """georinex names a second record of the same epoch E01_1."""
    return np.array([str(name)[:3].replace(" ", "0") for name in dataset["sv"].values], "U3")
