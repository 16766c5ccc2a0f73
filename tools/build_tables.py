"""Rebuild the gravity field in jaxod/_data from NGA's EGM2008 in ICGEM format (icgem.gfz.de).

Usage: python -m tools.build_tables EGM2008.gfc
"""

import argparse
import dataclasses
from pathlib import Path

import numpy as np

from jaxod._dynamics.gravity import EGM2008_FILE
from jaxod._formats.icgem import read_icgem
from jaxod._satellite import MAX_GRAVITY_DEGREE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("egm2008", type=Path)
    field = read_icgem(parser.parse_args().egm2008, MAX_GRAVITY_DEGREE)
    if field.name != "EGM2008":
        parser.error(f"this is {field.name}, not EGM2008")
    np.savez_compressed(EGM2008_FILE, **dataclasses.asdict(field))


if __name__ == "__main__":
    main()
