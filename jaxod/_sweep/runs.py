"""A run is one variant on one day. Its key changes whenever its result could."""

import dataclasses
import functools
import hashlib
import re
from typing import NamedTuple

import numpy as np

from jaxod._earth.iers_table import installed_table
from jaxod._runtime.fingerprint import code_checksum, fingerprint
from jaxod._sweep.manifest import Manifest
from jaxod._sweep.prepared import by_content, file_checksum
from jaxod._sweep.satellite_day import Day
from jaxod._sweep.variants import Variant

# The rows of the Earth orientation table that a day's arc may need, by days from its date.
_ORIENTATION_SPAN = (-4, 11)


@dataclasses.dataclass(frozen=True)
class Run:
    index: int  # its row in the table
    day: Day
    variant: Variant
    key: str

    @property
    def folder(self) -> str:
        """Where its files go, within the output. With the key in the name, other settings overwrite nothing."""
        satellite = re.sub(r"[^\w-]", "_", self.day.satellite)
        return f"runs/{satellite}/{self.day.date}/{self.variant.method}-{self.key[:12]}"


class Job(NamedTuple):
    """Runs that share one reading of a day."""

    day: Day
    runs: list[Run]


def plan(manifest: Manifest) -> list[Job]:
    content = functools.cache(file_checksum)
    jobs, count = [], 0
    for day in manifest.days:
        given = by_content([day.sources, day.reference, day.options, day.craft], [], content)
        inputs = fingerprint(code_checksum(), given, _orientation(day))
        runs = [
            Run(index, day, variant, hashlib.sha256((inputs + variant.key).encode()).hexdigest())
            for index, variant in enumerate(manifest.variants[day.satellite], count)
        ]
        jobs.append(Job(day, runs))
        count += len(runs)
    return jobs


def _orientation(day: Day) -> np.ndarray | None:
    """Only its own rows, so that a newer table costs no run that it would not change."""
    if "eop" in day.sources:
        return None
    table = installed_table()
    row = int((np.datetime64(day.date) - table.first_day) / np.timedelta64(1, "D"))
    first, last = np.clip(np.add(row, _ORIENTATION_SPAN), 0, len(table.values) - 1)
    return table.values[first : last + 1]
