"""Broadcast Keplerian ephemerides of GPS, Galileo and BeiDou, whatever file they came from."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from jaxtyping import Float, Int, Shaped

from jaxod._exceptions import InputError
from jaxod._formats.merging import source_names


@dataclass(frozen=True)
class Navigation:
    """One row for each record. Times are datetime64[ns] in GPS time; all else is in m, s and rad."""

    satellite: Shaped[np.ndarray, " records"]
    toc: Shaped[np.ndarray, " records"]
    toe: Shaped[np.ndarray, " records"]
    transmitted: Shaped[np.ndarray, " records"]
    """NaT where the file gives no usable transmit time."""
    toe_seconds: Float[np.ndarray, " records"]
    """The second of the system's own week, as broadcast."""
    af0: Float[np.ndarray, " records"]
    af1: Float[np.ndarray, " records"]
    af2: Float[np.ndarray, " records"]
    sqrt_a: Float[np.ndarray, " records"]
    eccentricity: Float[np.ndarray, " records"]
    inclination: Float[np.ndarray, " records"]
    inclination_rate: Float[np.ndarray, " records"]
    node: Float[np.ndarray, " records"]
    node_rate: Float[np.ndarray, " records"]
    perigee: Float[np.ndarray, " records"]
    mean_anomaly: Float[np.ndarray, " records"]
    mean_motion_offset: Float[np.ndarray, " records"]
    cuc: Float[np.ndarray, " records"]
    cus: Float[np.ndarray, " records"]
    crc: Float[np.ndarray, " records"]
    crs: Float[np.ndarray, " records"]
    cic: Float[np.ndarray, " records"]
    cis: Float[np.ndarray, " records"]
    issue: Int[np.ndarray, " records"]
    """IODE, IODnav or AODE."""
    health: Int[np.ndarray, " records"]
    accuracy: Float[np.ndarray, " records"]
    fit_interval: Float[np.ndarray, " records"]
    """0 where unknown."""
    group_delay: Float[np.ndarray, "records 2"]
    """GPS: TGD and 0. Galileo: BGD E5a/E1 and BGD E5b/E1. BeiDou: TGD1 and TGD2."""
    message: Shaped[np.ndarray, " records"]
    """LNAV, INAV, FNAV, D1 or D2."""
    skipped: dict[str, int] = field(default_factory=dict)
    """How many records of other kinds the files held, by kind."""
    sources: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.satellite)

    def select(self, index: Any) -> "Navigation":
        """The records picked by a mask, a slice or an array of indices."""
        return replace(self, **{name: getattr(self, name)[index] for name in _COLUMNS})


_COLUMNS = tuple(entry.name for entry in fields(Navigation) if entry.name not in ("skipped", "sources"))


def merge_navigation(parts: Sequence[Navigation]) -> Navigation:
    """Join files, sorted by satellite and toe. Of a repeated record, the copy transmitted first is kept."""
    if not parts:
        raise InputError("no navigation data were given", "Name at least one navigation file.")
    columns: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS}
    skipped = sum((Counter(part.skipped) for part in parts), Counter[str]())
    joined = Navigation(**columns, skipped=dict(skipped), sources=source_names(part.sources for part in parts))
    # Writers round differently, so copies are matched on values that are coarser than any format's last digit.
    # Health is part of the identity: a record sent again as unhealthy is news.
    identity = [
        joined.satellite,
        joined.toe,
        joined.message,
        joined.toc,
        joined.issue,
        joined.health,
        *(column.astype(np.float32) for column in (joined.af0, joined.sqrt_a, joined.mean_anomaly, joined.node)),
    ]
    by_transmission = np.argsort(joined.transmitted, kind="stable")  # NaT sorts last
    order = by_transmission[np.lexsort([column[by_transmission] for column in reversed(identity)])]
    is_new = np.ones(len(order), bool)
    is_new[1:] = np.any([column[order[1:]] != column[order[:-1]] for column in identity], axis=0)
    return joined.select(order[is_new])
