"""Small made-up data for every format, and comparisons of what is read back."""

from dataclasses import fields, replace

import numpy as np

from jaxod._formats.navigation import Navigation
from jaxod._formats.observations import Observations
from jaxod._formats.orbits import Orbits
from jaxod._formats.rinex_clock import Clocks
from jaxod._formats.rinex_header import header_line

START = np.datetime64("2019-04-06T23:59:00", "ns")  # a minute before midnight, a week's end and a rollover
SECOND = np.timedelta64(1, "s")
CODES = ("C1C", "C1W", "C2W", "L1W", "L2W", "S1W", "S2W")


def make_observations(counts=(3, 14, 0, 2, 4), codes=CODES, systems="G", start=START, seed=0):
    random = np.random.default_rng(seed)
    names = [f"{system}{prn:02d}" for system in systems for prn in range(1, 33)]
    satellite = np.array([name for count in counts for name in sorted(random.choice(names, count, False))], "U3")
    size = len(satellite)
    scales = {"C": (2e7, 3e7), "L": (-9e8, 9e8), "S": (1, 900)}
    values = {code: random.uniform(*scales[code[0]], size).round(3) for code in codes}
    return Observations(
        time=start + np.arange(len(counts)) * np.timedelta64(30_000_000_100, "ns"),
        epoch=np.repeat(np.arange(len(counts)), counts),
        satellite=satellite,
        values=values,
        lock_lost={code: random.random(size) < 0.2 for code in codes if code[0] == "L"},
        marker="TEST-SAT",
    )


def epochs_of(observations, start, stop):
    rows = (observations.epoch >= start) & (observations.epoch < stop)
    return replace(
        observations,
        time=observations.time[start:stop],
        epoch=observations.epoch[rows] - start,
        satellite=observations.satellite[rows],
        values={code: column[rows] for code, column in observations.values.items()},
        lock_lost={code: column[rows] for code, column in observations.lock_lost.items()},
    )


def make_navigation(satellites=("G01", "G02", "G17"), messages=None, toe="2019-04-07T00:00:00", seed=0):
    random = np.random.default_rng(seed)
    size = len(satellites)
    system = np.array(satellites).astype("U1")
    own_toe = np.full(size, np.datetime64(toe, "ns"))
    gps_toe = own_toe + (system == "C") * 14 * SECOND
    small = ("af0", "af1", "af2", "inclination_rate", "node_rate", "mean_motion_offset", "cuc", "cus", "cic", "cis")
    return Navigation(
        satellite=np.array(satellites),
        toc=gps_toe - 16 * SECOND,
        toe=gps_toe,
        transmitted=gps_toe - 7182 * SECOND,
        toe_seconds=(own_toe - np.datetime64("1980-01-06")) / SECOND % 604_800,
        sqrt_a=random.uniform(5100, 5500, size),
        eccentricity=random.uniform(0, 0.02, size),
        issue=random.integers(0, 256, size),
        health=random.integers(0, 64, size),
        accuracy=np.full(size, 2.8),
        fit_interval=np.where(system == "G", 14_400.0, 0.0),
        group_delay=random.normal(0, 1e-8, (size, 2)) * np.stack([np.ones(size), system != "G"], 1),
        message=np.array(messages or ["LNAV"] * size),
        **{name: random.normal(0, 1e-7, size) for name in small},
        **{
            name: random.uniform(-3, 3, size)
            for name in ("inclination", "node", "perigee", "mean_anomaly", "crc", "crs")
        },
    )


def make_mixed_navigation(**options):
    records = make_navigation(("C01", "C20", "E11", "E11", "G05"), ["D2", "D1", "FNAV", "INAV", "LNAV"], **options)
    records.inclination[:2] = 0.09, 0.96  # the orbit tells BeiDou's two messages apart
    return records


def make_orbits(satellites=("G01", "G02", "L09"), epochs=4, velocities=True, start=START, seed=0):
    random = np.random.default_rng(seed)
    shape = (epochs, len(satellites))
    return Orbits(
        time=start + np.arange(epochs) * 60 * SECOND,
        satellites=tuple(satellites),
        position=random.uniform(-4e7, 4e7, (*shape, 3)).round(3),
        velocity=random.uniform(-8e3, 8e3, (*shape, 3)).round(7) if velocities else None,
        clock=random.uniform(-1e-3, 1e-3, shape).round(12),
        frame="IGS14",
        manoeuvre=random.random(shape) < 0.2,
        clock_event=random.random(shape) < 0.2,
    )


def make_clocks(**options):
    orbits = make_orbits(**options)
    return Clocks(orbits.time, orbits.satellites, orbits.clock)


def antex_text():
    def antenna(name, dates, up):
        yield from (
            ("", "START OF ANTENNA"),
            (name, "TYPE / SERIAL NO"),
            ("     0.0   2.0   1.0", "ZEN1 / ZEN2 / DZEN"),
        )
        yield from dates
        for block, offset in (("FREQUENCY", up), ("FREQ RMS", 1)):
            yield "   G01", f"START OF {block}"
            yield f"{394:10.2f}{-5:10.2f}{offset:10.2f}", "NORTH / EAST / UP"
            yield "   NOAZI   -0.80    0.00   10.70", ""
            yield "   G01", f"END OF {block}"
        yield "", "END OF ANTENNA"

    since = ("  2005     9    26     0     0    0.0000000", "VALID FROM")
    until = ("  2009     3    23    23    59   59.9999999", "VALID UNTIL")
    lines = [
        ("     1.4            M", "ANTEX VERSION / SYST"),
        ("A", "PCV TYPE / REFANT"),
        ("", "END OF HEADER"),
        *antenna(f"{'BLOCK IIA':20}{'G01':20}G032", [since, until], 2201),
        *antenna("AOAD/M_T        NONE", [], 91),
        *antenna(f"{'BLOCK IIF':20}{'G25':20}G062", [since], 1500),
    ]
    return "".join(header_line(*line) + "\n" for line in lines)


ICGEM_TEXT = """A made-up field
product_type gravity_field
modelname TINY
earth_gravity_constant 0.3986004415E+15
radius 0.63781363E+07
max_degree 2
tide_system zero_tide
end_of_head ====
gfc 0 0 1.0d0 0.0d0
gfc 2 0 -0.48D-03 0.0 1e-11 0.0
gfc 2 1 -2e-10 1.4e-09 1e-11 1e-11
gfc 2 2 2.4e-06 -1.4e-06 1e-11 1e-11
"""

TOML_TEXT = """format_version = 1
name = "Test"
mass = 480.0

[antenna]
offset = [0.0, 0, -0.4]

[[day]]
date = 2007-03-21

[[day]]
date = "2007-03-22"
"""


def level1b_text(records, follow_on=False):
    if follow_on:
        header = f"header:\n  dimensions:\n    num_records: {len(records)}\n# End of YAML header\n"
    else:
        header = f"{'PRODUCER AGENCY':30}: NASA\n{'NUMBER OF DATA RECORDS':30}: {len(records)}\n{'END OF HEADER':80}\n"
    return header + "".join(record + "\n" for record in records)


GPS1B_RECORDS = [
    "227707200  0  A  5  0  0000111111111111   00000000   2.1e7 21000001.5 21000002.5 10.0 20.0 30.0 500 300 200 1 2 3",
    "227707200  0  A  1  0  0000000000110110   00000001   22000001.5 22000002.5 -40.0 -50.0",
    "227707210  250  A  5  0  0000000000110110   00001000   23000001.5 23000002.5 60.0 70.0",
    "227707210  250  A  1  0  0000001000110110   00110000   24000001.5 24000002.5 80.0 90.0 7",
]
GNV1B_RECORDS = [
    "227707200 C E 606112.837 -1027680.133 6720022.558 1e-3 1e-3 1e-3 -3200.5 6800.25 1300.125 1e-6 1e-6 1e-6 00000000",
    "227707205 C E 590100.0 -993700.0 6726400.0 1e-3 1e-3 1e-3 -3201.5 6801.25 1260.0 1e-6 1e-6 1e-6 00000000",
]


def assert_same(found, expected):
    """Field by field, to the last digit that the formats print."""
    for field in fields(expected):
        if field.name != "sources":
            _assert_same_value(getattr(found, field.name), getattr(expected, field.name), field.name)


def _assert_same_value(found, expected, name):
    if isinstance(expected, dict):
        assert sorted(found) == sorted(expected), name
        for key in expected:
            _assert_same_value(found[key], expected[key], f"{name} {key}")
    elif np.asarray(expected).dtype.kind == "f":
        np.testing.assert_allclose(found, expected, rtol=1e-12, err_msg=name, strict=True)
    else:
        np.testing.assert_array_equal(found, expected, err_msg=name)
