"""The 29 numbers of a RINEX Keplerian record, to and from `Navigation`."""

import warnings
from collections import Counter

import numpy as np
from jaxtyping import Bool, Float, Shaped

from jaxod._earth.timescales import GPS_EPOCH, from_gps, to_gps
from jaxod._exceptions import EmptyFile, JaxodWarning
from jaxod._formats.dates import SECOND, WEEK, Times, as_duration
from jaxod._formats.navigation import Navigation

Numbers = Float[np.ndarray, "records 29"]
Names = Shaped[np.ndarray, " records"]

NUMBERS_PER_RECORD = 29
MESSAGES = {"G": ("LNAV",), "E": ("INAV", "FNAV"), "C": ("D1", "D2")}
# A geostationary record refers to a plane that is tilted by 5 degrees. All other orbits are inclined by 55, rad.
GEOSTATIONARY_INCLINATION = 0.5
SYSTEM_NAMES = {"G": "GPS", "E": "Galileo", "C": "BeiDou", "R": "GLONASS", "J": "QZSS", "S": "SBAS", "I": "NavIC"}

_LEADING_FIELDS = (
    *("af0", "af1", "af2"),
    *("issue", "crs", "mean_motion_offset", "mean_anomaly"),
    *("cuc", "eccentricity", "cus", "sqrt_a"),
    *("toe_seconds", "cic", "node", "cis"),
    *("inclination", "crc", "perigee", "node_rate"),
    "inclination_rate",
)
_DATA_SOURCE, _WEEK = 20, 21
_ACCURACY, _HEALTH, _DELAY, _SECOND_DELAY_OR_IODC, _TRANSMITTED, _FIT = range(23, NUMBERS_PER_RECORD)
_UNKNOWN_TIME = 0.9999e9
_BEIDOU_FIRST_WEEK = 1356
# Galileo's data source: bits 0 to 2 name the signal, bits 8 and 9 the frequency pair of the clock.
_FROM_FNAV, _FROM_INAV, _CLOCK_E5A, _CLOCK_E5B = 0b010, 0b101, 1 << 8, 1 << 9


def from_numbers(
    satellite: Names, toc: Times, numbers: Numbers, skipped: Counter[str], source: str, message: Names | None = None
) -> Navigation:
    """Build records from `numbers`, NaN where blank, and `toc` in each system's own time."""
    possible = _is_possible(numbers)
    if not possible.any():
        others = "".join(f"; {count} of {kind}" for kind, count in skipped.items())
        cause = f"there is no usable GPS, Galileo or BeiDou ephemeris in it{others}"
        raise EmptyFile(cause, "Give a GPS or a mixed navigation file, such as brdc*.??n.", source)
    if not possible.all():
        first = np.argmin(possible)
        skipped = skipped + Counter(impossible=int(np.sum(~possible)))
        warnings.warn(
            f"{source}: {skipped['impossible']} records with blank or impossible values are left out, "
            f"first that of {satellite[first]} at {toc[first].astype('datetime64[s]')}.",
            JaxodWarning,
            stacklevel=2,
        )
    satellite, toc, numbers = satellite[possible], toc[possible], numbers[possible]
    transmitted = _transmit_time(numbers[:, _TRANSMITTED], toc)
    numbers = np.nan_to_num(numbers)
    system = satellite.astype("U1")
    leading = dict(zip(_LEADING_FIELDS, numbers.T, strict=False))
    leading["issue"] = leading["issue"].astype(np.int64)
    hours = numbers[:, _FIT]
    toc, toe, transmitted = (
        np.where(system == "C", to_gps(time, "BDT"), time)
        for time in (toc, _nearest(leading["toe_seconds"], toc), transmitted)
    )
    return Navigation(
        satellite=satellite,
        toc=toc,
        toe=toe,
        transmitted=transmitted,
        health=numbers[:, _HEALTH].astype(np.int64),
        accuracy=numbers[:, _ACCURACY],
        # Some writers put the one-bit flag here in place of hours. IS-GPS-200 knows 4 to 146 hours.
        fit_interval=np.where((system == "G") & (hours >= 4) & (hours <= 146), hours * 3600, 0.0),
        group_delay=np.stack([numbers[:, _DELAY], np.where(system == "G", 0.0, numbers[:, _SECOND_DELAY_OR_IODC])], 1),
        message=_messages(satellite, numbers) if message is None else message[possible],
        skipped=dict(skipped),
        sources=(source,),
        **leading,
    )


def to_numbers(navigation: Navigation) -> tuple[Times, Numbers]:
    """The inverse of `from_numbers`: toc in each system's own time, and the numbers."""
    system = navigation.satellite.astype("U1")
    toc, toe, transmitted = (
        np.where(system == "C", from_gps(time, "BDT"), time)
        for time in (navigation.toc, navigation.toe, navigation.transmitted)
    )
    week = (toe - GPS_EPOCH) // WEEK
    numbers = np.zeros((len(navigation), NUMBERS_PER_RECORD))
    numbers[:, : len(_LEADING_FIELDS)] = np.stack([getattr(navigation, name) for name in _LEADING_FIELDS], axis=1)
    numbers[navigation.message == "INAV", _DATA_SOURCE] = _FROM_INAV | _CLOCK_E5B
    numbers[navigation.message == "FNAV", _DATA_SOURCE] = _FROM_FNAV | _CLOCK_E5A
    numbers[:, _WEEK] = week - _BEIDOU_FIRST_WEEK * (system == "C")
    numbers[:, _ACCURACY] = navigation.accuracy
    numbers[:, _HEALTH] = navigation.health
    numbers[:, _DELAY] = navigation.group_delay[:, 0]
    numbers[:, _SECOND_DELAY_OR_IODC] = np.where(system == "G", navigation.issue, navigation.group_delay[:, 1])
    numbers[:, _TRANSMITTED] = np.nan_to_num((transmitted - (GPS_EPOCH + week * WEEK)) / SECOND, nan=_UNKNOWN_TIME)
    numbers[:, _FIT] = np.where(system == "G", navigation.fit_interval / 3600, 0.0)
    return toc, numbers


def _is_possible(numbers: Numbers) -> Bool[np.ndarray, " records"]:
    field = dict(zip(_LEADING_FIELDS, numbers.T, strict=False))
    ranges = [
        (field["sqrt_a"], 2530, 8192),  # from the Earth's surface to the most that the message can carry
        (field["eccentricity"], 0, 0.5),
        (field["toe_seconds"], 0, 604_800),
        (field["issue"], 0, 2**16),
        (numbers[:, _HEALTH], 0, 2**16),
    ]
    in_range = np.all([(values >= low) & (values <= high) for values, low, high in ranges], axis=0)
    return in_range & np.isfinite(numbers[:, : len(_LEADING_FIELDS)]).all(axis=1)


def _nearest(second_of_week: Float[np.ndarray, " records"], toc: Times) -> Times:
    """The time nearest to `toc` with this second of week. Week numbers in files are too often wrong or modulo 1024."""
    return toc + (GPS_EPOCH + as_duration(second_of_week) - toc + WEEK // 2) % WEEK - WEEK // 2


def _transmit_time(second_of_week: Float[np.ndarray, " records"], toc: Times) -> Times:
    stated = np.abs(second_of_week) <= 2 * 604_800
    time = _nearest(np.where(stated, second_of_week, 0.0), toc)
    lead = (toc - time) / SECOND
    # Zero is also what writers put for "unknown", so it counts only where the start of the week makes sense.
    plausible = np.where(second_of_week == 0, (lead >= 0) & (lead <= 7200), np.abs(lead) <= 86_400)
    return np.where(stated & plausible, time, np.datetime64("NaT", "ns"))


def _messages(satellite: Names, numbers: Numbers) -> Names:
    system = satellite.astype("U1")
    bits = np.clip(numbers[:, _DATA_SOURCE], 0, 2**16).astype(np.int64)
    fnav = np.where(bits & (_CLOCK_E5A | _CLOCK_E5B), bits & _CLOCK_E5A, bits & _FROM_FNAV) != 0
    geostationary = np.abs(numbers[:, _LEADING_FIELDS.index("inclination")]) < GEOSTATIONARY_INCLINATION
    return np.select(
        [system == "G", system == "E"], ["LNAV", np.where(fnav, "FNAV", "INAV")], np.where(geostationary, "D2", "D1")
    )
