"""One bad part does not lose the rest."""

import gzip
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxod import InputError, JaxodWarning
from jaxod._formats.observations import Observations
from jaxod._formats.reading import read_navigation, read_observations, read_orbits
from jaxod._formats.rinex_clock import format_clocks, read_clocks
from jaxod._formats.rinex_navigation import format_navigation
from jaxod._formats.rinex_observation_writer import format_observations
from jaxod._formats.sp3 import format_sp3
from jaxod._formats.stray_epochs import without_strays
from tests.formats import samples


def unpacked(path):
    return gzip.decompress(path.read_bytes()).decode()


@pytest.mark.parametrize(
    ("read", "name", "header_end"),
    [
        (read_observations, "obs.07o.gz", "END OF HEADER"),
        (read_navigation, "../stray-epoch/nav.07n.gz", "END OF HEADER"),
        (read_clocks, "next_day.clk.gz", "END OF HEADER"),
        (read_orbits, "orbits.sp3.gz", "/* PCV"),
    ],
)
def test_an_empty_file_among_several(faults, save, read, name, header_end):
    whole = faults / "precise-clocks" / name
    text = unpacked(whole)
    for empty in (save(""), save(text[: text.index("\n", text.index(header_end)) + 1])):
        with pytest.warns(JaxodWarning, match=f"{empty.name}.*left out"):
            assert read([empty, whole]).sources == (str(whole),)
        with pytest.raises(InputError, match=empty.name):
            read([empty, empty])


@pytest.mark.parametrize("name", ["joined.n", "joined_galileo_first.n"])
def test_joined_navigation_files_keep_their_constellations(faults, name):
    assert read_navigation(faults / "joined-navigation" / name).satellite.astype("U1").tolist() == list("EEGG")


def test_joined_navigation_files_keep_their_versions_and_line_numbers(faults, save):
    folder = faults / "joined-navigation"
    gps, galileo = (folder / "gps.n").read_text(), read_navigation(folder / "galileo.l")
    for version in (3, 4):
        assert len(read_navigation(save(gps + format_navigation(galileo, version)))) == 4
    with pytest.raises(InputError) as refusal:
        read_navigation(save(gps + gps.replace("0.150000000000E+03", "0.15000000000xE+03")))
    assert refusal.value.line == gps.count("\n") + 4


def test_joined_hatanaka_files(faults, save):
    path = faults / "wrong-diagnosis/joined.crx.gz"
    text = unpacked(path)
    seam = text.rindex("1.0                 COMPACT")
    joined, apart = read_observations(path), read_observations([save(text[:seam]), save(text[seam:])])
    assert len(joined.time) > len(read_observations(save(text[:seam])).time)
    np.testing.assert_equal(joined.values, apart.values)


@pytest.mark.parametrize("name", ["minute_60.sp3", "year_one_column_left.sp3"])
def test_loose_sp3_dates(faults, name):
    expected = np.datetime64("2007-03-21T00:57") + np.arange(6)
    np.testing.assert_array_equal(read_orbits(faults / "loose-sp3-dates" / name).time, expected)


@pytest.mark.parametrize("date", [" 07  6 19  0", " 07  3 21  7", " 87  8  5  0", " 07  3 20 23"])
@pytest.mark.parametrize("epoch", [1, 100, -1])
def test_a_stray_epoch_is_dropped_with_its_line(faults, save, date, epoch):
    path = faults / "unusable-reference/obs.07o.gz"
    lines = unpacked(path).splitlines(keepends=True)
    row = [index for index, line in enumerate(lines) if line.startswith(" 07  3 21")][epoch]
    lines[row] = date + lines[row][len(date) :]
    with pytest.warns(JaxodWarning, match=f":{row + 1}: stray epochs"):
        time = read_observations(save("".join(lines))).time
    np.testing.assert_array_equal(time, np.delete(read_observations(path).time, epoch))


def tagged(seconds):
    time = np.datetime64("2020-01-01", "ns") + np.asarray(seconds).astype("timedelta64[s]")
    return Observations(time, np.arange(len(time)), np.full(len(time), "G01"), {}, {})


@given(st.lists(st.tuples(st.integers(1, 400), st.integers(30, 10**6)), max_size=6))
def test_true_gaps_lose_nothing(stretches):
    intervals = np.concatenate([[gap, *[30] * (count - 1)] for count, gap in [(150, 0), *stretches, (150, 10**5)]])
    observations = tagged(np.cumsum(intervals))
    assert without_strays(observations) is observations


def test_a_receiver_that_starts_without_the_date():
    seconds = np.arange(2000)
    observations = tagged(seconds - (seconds < 300) * 1024 * 604_800)
    with pytest.warns(JaxodWarning, match="and 295 more"):
        kept = without_strays(replace(observations, values={"C1C": 1.0 * seconds}))
    assert kept.values["C1C"].tolist() == list(range(300, 2000)) and kept.epoch.tolist() == list(range(1700))


def test_a_stray_epoch_in_a_file_of_its_own():
    with pytest.warns(JaxodWarning, match="stray epochs.*1988"):
        assert len(read_observations([tagged(range(100)), tagged([-(10**9)])]).time) == 100


@pytest.mark.parametrize("date", ["1970 01 01", "0000 00 00", "2255 01 01"])
def test_an_epoch_from_before_the_receiver_knew_the_date(save, date):
    text = format_observations(observations := samples.make_observations())
    line = text[: text.index("> 2019")].count("\n") + 1
    with pytest.warns(JaxodWarning, match=f"stray epochs.*line {line}"):
        found = read_observations(save(text.replace("> 2019", f"> {date} 00 00  0.0000000  0  0\n> 2019", 1)))
    samples.assert_same(found, observations)


@pytest.mark.parametrize(
    ("read", "text", "date"),
    [
        (read_orbits, format_sp3(samples.make_orbits(epochs=9)), "*  2019"),
        (read_clocks, format_clocks(samples.make_clocks(epochs=9, satellites=["G01"])), "AS G01  2019"),
    ],
    ids=["sp3", "clock"],
)
def test_a_stray_epoch_in_a_product(save, read, text, date):
    line = text[: text.index(date)].count("\n") + 1
    with pytest.warns(JaxodWarning, match=f":{line}: stray epochs.*1980"):
        time = read(save(text.replace(date, date.replace("2019", "1980"), 1))).time
    np.testing.assert_array_equal(time, read(save(text)).time[1:])


@pytest.mark.parametrize(
    ("read", "text", "start"),
    [
        (read_observations, format_observations(samples.make_observations(), 2.11), " 19 04 06"),
        (read_clocks, format_clocks(samples.make_clocks()), "AS G01  2019"),
    ],
    ids=["observations", "clock"],
)
def test_a_file_that_ends_in_its_first_record_is_passed_over(save, read, text, start):
    whole = save(text)
    with pytest.warns(JaxodWarning, match="left out"):
        assert read([whole, save(text[: text.index(start)] + start)]).sources == (str(whole),)


@pytest.mark.parametrize("version", [2, 3, 4])
def test_a_blank_transmit_time_is_unknown(save, version):
    navigation = samples.make_navigation()
    text, count = re.subn(r"(?m)^ {3,4}(.{15}E...){2}$", "", format_navigation(navigation, version))
    found = read_navigation(save(text))
    assert count == len(navigation) and np.isnat(found.transmitted).all()
    np.testing.assert_allclose(found.sqrt_a, navigation.sqrt_a)
