"""Rebuild the tables in jaxod/_data.

Usage: python -m tools.build_tables [--gravity EGM2008.gfc] [--ocean-tides fes2004_Cnm-Snm.dat]

The first is NGA's field in ICGEM format (icgem.gfz.de). The second accompanies the IERS Conventions 2010.
"""

import argparse
import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from jaxod._dynamics.gravity import EGM2008_FILE
from jaxod._dynamics.ocean_tide import FES2004_FILE, LONG_PERIOD_WAVES, MAIN_WAVES
from jaxod._dynamics.varying_field import HIGHEST_DEGREE
from jaxod._formats.icgem import read_icgem
from jaxod._formats.ocean_tides import read_ocean_tides
from jaxod._satellite import MAX_GRAVITY_DEGREE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--gravity", type=Path)
    parser.add_argument("--ocean-tides", type=Path)
    options = parser.parse_args()
    if not (options.gravity or options.ocean_tides):
        parser.error("name at least one file")
    if options.gravity:
        field = read_icgem(options.gravity, MAX_GRAVITY_DEGREE)
        if field.name != "EGM2008":
            parser.error(f"this is {field.name}, not EGM2008")
        np.savez_compressed(EGM2008_FILE, **dataclasses.asdict(field))
    if options.ocean_tides:
        waves = read_ocean_tides(options.ocean_tides, HIGHEST_DEGREE)
        numbers = (MAIN_WAVES | LONG_PERIOD_WAVES).values()
        table: dict[str, Any] = {number: waves[number].astype(np.complex64) for number in numbers}
        np.savez_compressed(FES2004_FILE, **table)


if __name__ == "__main__":
    main()
