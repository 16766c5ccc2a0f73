"""SP3, RINEX clock and ANTEX."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.antex import read_antex
from jaxod._formats.reading import read_orbits
from jaxod._formats.rinex_clock import format_clocks, read_clocks
from jaxod._formats.sp3 import format_sp3
from tests.formats.samples import SECOND, antex_text, assert_same, make_clocks, make_orbits

CLEAN = make_orbits()
NAMES = [f"{system}{prn:02d}" for system in "CEGR" for prn in range(1, 31)]


@given(st.integers(1, 120), st.integers(1, 4), st.booleans(), st.integers(0, 10**8), st.lists(st.text(), max_size=6))
def test_sp3_write_then_read(save, count, epochs, velocities, ticks, comments):
    written = make_orbits(NAMES[:count], epochs, velocities, CLEAN.time[0] + np.timedelta64(10 * ticks, "ns"), ticks)
    written.clock[0, 0] = np.nan
    assert_same(read_orbits(save(format_sp3(written, comments))), written)


@given(st.integers(1, 40), st.integers(1, 4), st.integers(0, 99))
def test_clocks_write_then_read(save, count, epochs, seed):
    written = make_clocks(satellites=NAMES[:count], epochs=epochs, seed=seed)
    assert_same(read_clocks(save(format_clocks(written))), written)


def test_sp3_header_has_the_columns_of_the_specification():
    lines = format_sp3(CLEAN).splitlines()
    assert lines[:3] == [
        "#cV2019  4  6 23 59  0.00000000       4 u+U   IGS14 FIT JXOD",
        "## 2047 604740.00000000    60.00000000 58579 0.9993055555556",
        "+    3   G01G02L09" + "  0" * 14,
    ]
    assert (lines[22], lines[-1]) == ("*  2019  4  6 23 59  0.00000000", "EOF")
    assert format_sp3(make_orbits(NAMES[:86])).startswith("#d")


def test_nan_is_written_only_as_missing_and_on_request(save):
    orbits = make_orbits()
    orbits.position[1, 2] = orbits.velocity[1, 2] = np.nan
    with pytest.raises(InputError, match="NaN"):
        format_sp3(orbits)
    text = format_sp3(orbits, allow_missing=True)
    assert "PL09      0.000000      0.000000      0.000000" in text
    assert_same(read_orbits(save(text)), orbits)


def test_sp3_a(save):
    orbits = make_orbits(("G01", "G12"))
    text = format_sp3(orbits).replace("#c", "#a").replace("G01", "  1").replace("G12", " 12").replace("GPS", "ccc")
    assert_same(read_orbits(save(text)), orbits)


@pytest.mark.parametrize(("system", "seconds"), [("TAI", -19), ("UTC", 18), ("GAL", 0), ("BDT", 14)])
def test_time_systems(save, system, seconds):
    for read, text in ((read_orbits, format_sp3(CLEAN)), (read_clocks, format_clocks(make_clocks()))):
        np.testing.assert_array_equal(read(save(text.replace("GPS", system))).time, CLEAN.time + seconds * SECOND)


def test_touching_fields(save):
    header = format_sp3(make_orbits(["L47"], 1, False)).partition("PL47")[0]
    found = read_orbits(save(header + "PL47-14062.4839362-15508.2572862-10110.2459607 999999.999999\nEOF\n"))
    np.testing.assert_allclose(found.position[0, 0], [-14062483.9362, -15508257.2862, -10110245.9607], rtol=1e-15)


def test_days_merge_in_any_order_and_midnight_belongs_to_the_later():
    first, second = make_orbits(("G01", "G02"), 2, False), make_orbits(("G02", "G03"), 2, start=CLEAN.time[1], seed=1)
    second.clock[0, 0] = np.nan
    merged = read_orbits([second, first])
    assert_same(read_orbits([first, second]), merged)
    assert merged.satellites == ("G01", "G02", "G03")
    np.testing.assert_array_equal(merged.position[:, 1], [first.position[0, 1], *second.position[:, 0]])
    np.testing.assert_array_equal(merged.clock[:, 1], [*first.clock[:, 1], second.clock[1, 0]])
    assert np.isnan(merged.position[0, 2]).all()


@pytest.mark.parametrize("lost", [10, 40, 65, 200])
def test_files_cut_short(save, lost):
    with pytest.warns(JaxodWarning, match="cut short"):
        found = read_orbits(save(format_sp3(CLEAN)[:-lost]))
    np.testing.assert_allclose(found.velocity, CLEAN.velocity[:3], rtol=1e-12)
    with pytest.warns(JaxodWarning, match="cut short"):
        found = read_clocks(save(format_clocks(make_clocks())[: -lost // 2]))
    np.testing.assert_allclose(found.clock, CLEAN.clock[:3], rtol=1e-12)


def test_a_missing_eof_is_no_harm(save):
    assert_same(read_orbits(save(format_sp3(CLEAN).removesuffix("EOF\n"))), CLEAN)


@pytest.mark.parametrize(
    ("pattern", "new", "message"),
    [
        (r"\*  2019  4  7  0  0.*\n", "", "twice in one epoch"),
        (r"PG02.*\n", "", "does not follow its position"),
        (r"PG02", "PG02 ", "columns|decimal point"),
        (r"(PG02.{42})", r"\1 ", "decimal point of a clock"),
        (r"PG02", "XG02", "no SP3 record"),
        ("GPS", "GLO", "time system"),
    ],
)
def test_damaged_sp3_is_refused(save, pattern, new, message):
    with pytest.raises(InputError, match=message):
        read_orbits(save(re.sub(pattern, new, format_sp3(CLEAN), count=1)))


def test_clock_304_with_receivers_sigmas_and_continuation_lines(save):
    text = (
        f"{'3.04                 C                    M':65}RINEX VERSION / TYPE\n{'':65}END OF HEADER\n"
        "AR ASCG00SHN 2019 01 08 00 00  0.000000  2    0.434274916279E-03  0.162031620104E-10\n"
        "AS G01       2019 01 08 00 00 30.000000  4   -0.141648778557E-03  0.305413520003E-11\n"
        "   -0.123456789012E-11  0.100000000000E-13\n"
        "AS E36       2019 01 08 00 00 30.000000  1    0.500000000000D-03\n"
    )
    found = read_clocks(save(text))
    assert (found.satellites, found.clock.tolist()) == (("E36", "G01"), [[0.5e-3, -0.141648778557e-3]])
    assert found.time == np.datetime64("2019-01-08T00:00:30")


def test_a_missing_clock_has_no_record(save):
    clocks = replace(make_clocks(), clock=np.where(np.eye(4, 3), np.nan, CLEAN.clock))
    assert_same(read_clocks(save(format_clocks(clocks))), clocks)


def test_antex(save):
    old, new = read_antex(save(antex_text()))
    assert (old.satellite, old.block, new.satellite) == ("G01", "BLOCK IIA", "G25")
    np.testing.assert_allclose(old.offsets["G01"], [0.394, -0.005, 2.201])
    np.testing.assert_allclose(old.patterns["G01"], [-0.0008, 0, 0.0107])
    np.testing.assert_allclose(old.nadir_angles, np.radians([0, 1, 2]))
    days = np.array(["2005-09-25", "2009-03-23", "2009-03-24"], "datetime64[ns]")
    assert [old.is_valid_at(day) for day in days] == [False, True, False]
    assert new.is_valid_at(days[2])
    with pytest.warns(JaxodWarning, match="cut short"):
        assert len(read_antex(save(antex_text()[:-200]))) == 1
    with pytest.raises(InputError, match="relative"):
        read_antex(save(antex_text().replace("\nA  ", "\nR  ")))
