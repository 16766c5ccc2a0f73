"""Where the real files are: in the folder that JAXOD_DATA names."""

import os
from pathlib import Path
from typing import Any

DATA = Path(os.environ.get("JAXOD_DATA", Path(__file__).parents[2] / "shared" / "data")).absolute()

_GRACE = DATA / "grace-a-2007-080"
GRACE_OBSERVATIONS = _GRACE / "graa0800.07o.gz"
GRACE_NAV = _GRACE / "brdc0800.07n.gz"
GRACE_REFERENCE = _GRACE / "GRAA_07_080.sp3.gz"
GRACE_SP3 = _GRACE / "cod14193.sp3.gz"
GRACE_CLK = _GRACE / "cod14193.clk.gz"
GRACE_ANTEX = _GRACE / "igs05_1402.atx.gz"
GRACE_PRECISE: dict[str, Any] = {"sp3": GRACE_SP3, "clk": GRACE_CLK, "antex": GRACE_ANTEX}

COSMIC_OBSERVATIONS = DATA / "cosmic2-2022-020" / "C2110200.22O.gz"
COSMIC_SP3 = DATA / "cosmic2-2022-020" / "COD0MGXFIN_20220200000_01D_05M_ORB.SP3.gz"
