import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.reading import read_navigation
from jaxod._formats.rinex_navigation import format_navigation
from tests.formats.samples import SECOND, assert_same, make_mixed_navigation, make_navigation

CLEAN = make_navigation()
GLONASS = "R01 2019 04 07 00 15 00" + f"{0:19.12E}" * 3 + "\n" + ("    " + f"{1:19.12E}" * 4 + "\n") * 3


def with_number(text, line, slot, field):
    """Replace one number in the first record of a RINEX 3 file."""
    lines = text.split("\n")
    row, start = 3 + line, 4 + 19 * slot
    lines[row] = lines[row][:start] + field.rjust(19) + lines[row][start + 19 :]
    return "\n".join(lines)


@given(version=st.sampled_from([2, 3, 4]), hours=st.integers(-300_000, 300_000), seed=st.integers(0, 99))
def test_write_then_read(save, version, hours, seed):
    toe = np.datetime64("2019-04-07") + np.timedelta64(hours, "h")
    written = (make_navigation if version == 2 else make_mixed_navigation)(toe=toe, seed=seed)
    written.transmitted[seed % 3] = np.datetime64("NaT", "ns")
    assert_same(read_navigation(save(format_navigation(written, version))), written)


@pytest.mark.parametrize("letter", "Dde")
def test_exponent_letters(save, letter):
    assert_same(read_navigation(save(re.sub(r"E(?=[-+])", letter, format_navigation(CLEAN, 2)))), CLEAN)


def test_short_last_lines(save):
    text = format_navigation(CLEAN, 2).replace(f"{4:19.12E}\n", "\n")
    assert_same(read_navigation(save(text)), replace(CLEAN, fit_interval=np.zeros(3)))


@pytest.mark.parametrize("week", ["0.0", "1023.0", "2047.0", ""])
def test_the_week_number_is_not_trusted(save, week):
    assert_same(read_navigation(save(with_number(format_navigation(CLEAN), 5, 2, week))), CLEAN)


@pytest.mark.parametrize(
    ("toe", "field", "expected"),
    [
        ("2019-04-07T00", "-7182.0", "2019-04-06T22:00:18"),
        ("2019-04-07T00", "597618.0", "2019-04-06T22:00:18"),
        ("2019-04-07T02", "0.0", "2019-04-07T00:00:00"),
        ("2019-04-07T12", "0.0", "NaT"),
        ("2019-04-07T02", "", "NaT"),
        ("2019-04-07T02", "0.9999E+09", "NaT"),
        ("2019-04-07T02", "300000.0", "NaT"),
    ],
)
def test_transmit_times(save, toe, field, expected):
    found = read_navigation(save(with_number(format_navigation(make_navigation(toe=toe)), 7, 0, field)))
    np.testing.assert_array_equal(found.transmitted[0], np.datetime64(expected, "ns"))


def test_beidou_records_are_labelled_in_beidou_time():
    record = format_navigation(make_navigation(["C20"], ["D1"], toe="2023-01-01T01")).splitlines()[3:]
    assert record[0].startswith("C20 2023 01 01 00 59 44")
    assert (float(record[3][4:23]), float(record[5][42:61])) == (3600, 887)


def test_duplicates_keep_the_earliest_transmit_time_but_a_change_of_health_stays(save):
    late = replace(CLEAN, transmitted=CLEAN.transmitted + 600 * SECOND)
    unknown = replace(CLEAN, transmitted=np.full(3, np.datetime64("NaT", "ns")))
    assert_same(read_navigation([unknown, late, save(format_navigation(CLEAN, 2))]), CLEAN)
    assert len(read_navigation([CLEAN, replace(late, health=CLEAN.health + 1)])) == 6


def test_neighbouring_days_are_sorted():
    found = read_navigation([CLEAN, make_navigation(toe="2019-04-06T22")])
    assert found.satellite.tolist() == ["G01", "G01", "G02", "G02", "G17", "G17"]
    assert np.all(found.toe[::2] < found.toe[1::2])


def test_other_records_are_counted(save):
    assert_same(read_navigation(save(format_navigation(CLEAN) + GLONASS * 2)), replace(CLEAN, skipped={"GLONASS": 2}))
    found = read_navigation(save(format_navigation(CLEAN, 4).replace("G02 LNAV", "G02 CNAV")))
    assert (found.satellite.tolist(), found.skipped) == (["G01", "G17"], {"GPS CNAV": 1})
    with pytest.raises(InputError, match=r"no usable .* 1 of GLONASS"):
        read_navigation(save(format_navigation(CLEAN.select(slice(0))) + GLONASS))


@pytest.mark.parametrize(("line", "slot", "field"), [(2, 3, "0.0"), (2, 1, "1.5"), (1, 3, ""), (6, 1, "")])
def test_an_impossible_record_is_left_out_and_named(save, line, slot, field):
    with pytest.warns(JaxodWarning, match="impossible.*G01"):
        found = read_navigation(save(with_number(format_navigation(CLEAN), line, slot, field)))
    assert found.satellite.tolist() == ["G02", "G17"]


@pytest.mark.parametrize("version", [2, 3, 4])
@pytest.mark.parametrize("lost", [3, 25, 45, 200, 590])
def test_a_file_cut_short(save, version, lost):
    with pytest.warns(JaxodWarning, match="cut short"):
        assert_same(read_navigation(save(format_navigation(CLEAN, version)[:-lost])), CLEAN.select(slice(2)))


def test_a_lost_or_shifted_line_is_refused(save):
    lines = format_navigation(CLEAN).splitlines(keepends=True)
    for replacement, line in (
        ([], 4),
        ([" " + lines[5]], 6),
        ([lines[5][1:]], 6),
        ([lines[5][:70] + "0" + lines[5][70:]], 6),
    ):
        with pytest.raises(InputError) as refusal:
            read_navigation(save("".join(lines[:5] + replacement + lines[6:])))
        assert refusal.value.line == line
