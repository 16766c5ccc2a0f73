"""A run is one variant on one day. Its key changes whenever its result could."""

import dataclasses
import functools
import hashlib
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from jaxod._analysis.run_files import checksum
from jaxod._constants import VERSION
from jaxod._sweep.manifest import Manifest
from jaxod._sweep.satellite_day import Day
from jaxod._sweep.variants import Variant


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
        return f"runs/{satellite}/{self.day.date}/{self.variant.model.method}-{self.key[:12]}"


class Job(NamedTuple):
    """Runs that share one reading of a day."""

    day: Day
    runs: list[Run]


def plan(manifest: Manifest) -> list[Job]:
    content = functools.cache(_content)
    settings = {name: list(map(_variant_digest, variants)) for name, variants in manifest.variants.items()}
    jobs, count = [], 0
    for day in manifest.days:
        gravity = [day.craft.gravity_file] if day.craft.gravity_file else []
        files = day.sources | {"reference": day.reference, "gravity": gravity}
        contents = {kind: list(map(content, paths)) for kind, paths in files.items()}
        inputs = _digest(VERSION, contents, day.options, vars(day.craft) | {"gravity_file": None})
        pairs = enumerate(zip(manifest.variants[day.satellite], settings[day.satellite], strict=True), count)
        jobs.append(Job(day, [Run(index, day, variant, _digest(inputs, own)) for index, (variant, own) in pairs]))
        count += len(jobs[-1].runs)
    return jobs


def _variant_digest(variant: Variant) -> str:
    model = variant.model
    return _digest(model.method, getattr(model.forces["gravity"], "degree", None), model.parameters())


def _content(path: Path) -> str | None:
    try:
        return checksum(path) if path.is_file() else None
    except OSError:
        return None


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
