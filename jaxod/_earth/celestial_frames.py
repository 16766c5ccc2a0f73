"""The frames that orbit files name, other than the Earth-fixed ones, and their rotations into the GCRF."""

import erfa
import numpy as np
from jaxtyping import Float

from jaxod._earth.timescales import J2000, Times, from_gps

_SPELLINGS = {
    "GCRF": ("GCRF", "GCRS", "ICRF", "ICRF2", "ICRF3", "ICRS", "CRF", "CRS", "ECI", "INERT"),
    "EME2000": ("EME2000", "EME00", "EME2K", "EME20", "J2000", "J2K", "MJ2K"),
    "MOD": ("MOD",),
    "TOD": ("TOD",),
    "TEME": ("TEME",),
}


def celestial_frame(label: str) -> str | None:
    """The usual name of the inertial frame that a file's `label` stands for, or None if it names none."""
    return next((name for name, spellings in _SPELLINGS.items() if label.strip().upper() in spellings), None)


def rotation_to_gcrf(frame: str, time: Times) -> Float[np.ndarray, "epochs 3 3"]:
    """From a frame that `celestial_frame` named, at GPS times. Those of date follow IAU 1976/1980, as in Vallado."""
    if frame == "GCRF":
        return np.broadcast_to(np.eye(3), (len(time), 3, 3))
    date = erfa.DJ00, (from_gps(time, "TT") - J2000) / np.timedelta64(1, "D")
    if frame == "EME2000":
        return np.broadcast_to(erfa.bp06(erfa.DJ00, 0.0)[0].T, (len(time), 3, 3))
    from_gcrf = erfa.pmat76(*date) if frame == "MOD" else erfa.pnm80(*date)
    if frame == "TEME":
        from_gcrf = erfa.rz(erfa.eqeq94(*date), from_gcrf)
    return from_gcrf.swapaxes(-1, -2)
