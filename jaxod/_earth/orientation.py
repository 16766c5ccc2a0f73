"""The Earth's orientation (IAU 2006/2000A, IERS Conventions 2010, chapter 5), and the Sun and the Moon."""

from typing import Any

import erfa
import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from jaxod._constants import EARTH_ROTATION_RATE
from jaxod._earth.environment import Environment
from jaxod._earth.iers_table import OrientationTable, installed_table, orientation_parameters, prediction_sigma
from jaxod._earth.interpolation import interpolate_cubic
from jaxod._earth.timescales import J2000, from_gps

_HOUR = np.timedelta64(1, "h")
_DAY = np.timedelta64(1, "D")


def environment_at(times: ArrayLike, table: OrientationTable | None = None) -> Environment:
    """The `Environment` at GPS `times` of any shape, with NumPy leaves. The table is by default the installed one."""
    table = table or installed_table()
    times = np.asarray(times, dtype="datetime64[ns]")
    pole_x, pole_y, ut1_minus_gps, offset_x, offset_y = np.moveaxis(orientation_parameters(times, table), -1, 0)
    tt_hours = (from_gps(times, "TT") - J2000) / _HOUR
    slow = interpolate_cubic(_slow_series, tt_hours)

    # Whole days apart from their fraction: one float would round the angle to half a millimetre.
    whole_days, rest = np.divmod(times - J2000, _DAY)
    rotation_angle = erfa.era00(erfa.DJ00 + whole_days, rest / _DAY + ut1_minus_gps / erfa.DAYSEC)
    to_intermediate = erfa.c2ixys(slow[..., 0] + offset_x, slow[..., 1] + offset_y, slow[..., 2])
    polar_motion = erfa.pom00(pole_x, pole_y, erfa.sp00(erfa.DJ00, tt_hours / 24))
    leaves: dict[str, Any] = {
        "to_fixed": erfa.c2tcio(to_intermediate, rotation_angle, polar_motion),
        "spin": EARTH_ROTATION_RATE * to_intermediate[..., 2, :],
        "sun": slow[..., 3:6],
        "moon": slow[..., 6:9],
        "tide_arguments": _tide_arguments(tt_hours / (24 * erfa.DJC), rotation_angle),
        "orientation_sigma": prediction_sigma(times, table),
        "measured_until": np.full(times.shape, table.measured_until.astype(np.int64)),
    }
    return Environment(**leaves)


def _tide_arguments(
    centuries: Float[np.ndarray, "*times"], rotation_angle: Float[np.ndarray, "*times"]
) -> Float[np.ndarray, "*times 6"]:
    """Doodson's arguments from Delaunay's (IERS Conventions 2010, section 6.2.1)."""
    sidereal_time = rotation_angle + 4612.156534 * erfa.DAS2R * centuries  # equation 5.32, to its linear term
    node = erfa.faom03(centuries)
    moon = erfa.faf03(centuries) + node
    sun = moon - erfa.fad03(centuries)
    lunar_perigee, solar_perigee = moon - erfa.fal03(centuries), sun - erfa.falp03(centuries)
    return np.stack([sidereal_time + np.pi - moon, moon, sun, lunar_perigee, -node, solar_perigee], axis=-1)


def _slow_series(tt_hours: Int[np.ndarray, " nodes"]) -> Float[np.ndarray, "nodes 9"]:
    """The celestial pole's X and Y, the CIO locator s, and the geocentric Sun and Moon."""
    date = erfa.DJ00, tt_hours / 24
    heliocentric_earth, _ = erfa.epv00(*date)
    sun, moon = -erfa.DAU * heliocentric_earth["p"], erfa.DAU * erfa.moon98(*date)["p"]
    return np.column_stack([*erfa.xys06a(*date), sun, moon])
