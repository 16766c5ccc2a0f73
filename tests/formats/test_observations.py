import gzip
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.reading import read_observations
from jaxod._formats.rinex_header import header_line
from jaxod._formats.rinex_observation_writer import format_observations
from tests.formats.samples import CODES, SECOND, assert_same, epochs_of, make_observations

CLEAN = make_observations()
both_versions = pytest.mark.parametrize("version", [2.11, 3.04])


def split(observations, version):
    """The header, and the text of each epoch."""
    header, *epochs = re.split(r"(?m)^(?=> |(?: \d\d){5}[ \d]{3}\.)", format_observations(observations, version))
    return header, epochs


def with_header_line(text, content, label):
    end = header_line("", "END OF HEADER")
    return text.replace(end, f"{header_line(content, label)}\n{end}")


def event(version, flag, lines=(), date=""):
    lead = f"{date:28}" if version < 3 else f">{date:30}"
    return "".join(f"{line}\n" for line in (f"{lead}{flag}{len(lines):3d}", *lines))


@given(
    counts=st.lists(st.integers(0, 30), max_size=5),
    codes=st.lists(st.sampled_from([*CODES, "C2X", "C5X", "L5X"]), min_size=1, unique=True),
    version=st.sampled_from([2.1, 2.11, 2.2, 3.04, 4]),
    days=st.integers(-14_000, 20_000),
    seed=st.integers(0, 99),
    comment=st.text(max_size=130),
)
def test_write_then_read(save, counts, codes, version, days, seed, comment):
    start = CLEAN.time[0] + np.timedelta64(days, "D")
    written = make_observations([1, *counts], codes, start=start, seed=seed)
    for column in written.values.values():
        column[1:][np.random.default_rng(seed).random(len(column) - 1) < 0.3] = np.nan
    text = format_observations(written, version, [comment, "END OF HEADER".rjust(60)])
    assert_same(read_observations(save(text)), written)


@pytest.mark.parametrize(("version", "codes", "systems"), [(2.2, ("L1C", "L1W", "S1C"), "G"), (4, CODES, "CEGR")])
def test_header_facts_and_other_signals_come_back(save, version, codes, systems):
    written = make_observations(codes=codes, systems=systems)
    written = replace(written, marker_type="SPACEBORNE", approximate_position=np.array([1.0, -2e6, 3.5]))
    assert_same(read_observations(save(format_observations(written, version))), written)


def test_writer_keeps_header_lines_whole_and_refuses_what_does_not_fit(save):
    assert (
        read_observations(save(format_observations(replace(CLEAN, marker="Ørsted é\nx" * 9)))).marker[:10]
        == "?rsted e x"
    )
    with pytest.raises(InputError, match="14 columns"):
        format_observations(replace(CLEAN, values={"L1W": CLEAN.values["L1W"] * 100}))
    with pytest.raises(InputError, match="cannot tell"):
        format_observations(make_observations(codes=("L2W", "L2L")), 2.11)


def test_rinex2_types_are_named_by_system(save):
    text = format_observations(make_observations([32], ("C1C", "L1C", "C5Q"), "EG"), 2.11)
    found = read_observations(save(text))
    galileo = found.satellite.astype("U1") == "E"
    for code, expected in {"C1X": galileo, "L1X": galileo, "C1C": ~galileo, "L1W": ~galileo, "C5X": True}.items():
        np.testing.assert_array_equal(~np.isnan(found.values[code]), expected)


def test_beidou_b1_of_rinex_302_gets_its_present_name(save):
    text = format_observations(make_observations(codes=("C1I",), systems="C"), 3.02)
    assert list(read_observations(save(text)).values) == ["C2I"]


@pytest.mark.parametrize("spelling", [r"G \1", r"  \1", r" 0\1"])
def test_prn_spellings(save, spelling):
    assert_same(read_observations(save(re.sub(r"G0(\d)", spelling, format_observations(CLEAN, 2.11)))), CLEAN)


@both_versions
def test_events_and_repaired_slips_change_nothing(save, version):
    header, epochs = split(CLEAN, version)
    lookalike = header_line(epochs[0].split("\n")[0], "COMMENT")
    date = epochs[1][: 26 if version < 3 else 29].lstrip(">")
    events = [
        event(version, 2),
        event(version, 3, [header_line("TEST-SAT", "MARKER NAME")], date),
        event(version, 4, [lookalike, lookalike]),
        event(version, 5, date=date),
        epochs[3].replace("  0  2", "  6  2"),
    ]
    text = header + "".join(epoch + between for epoch, between in zip(epochs, events, strict=True))
    assert_same(read_observations(save(text)), CLEAN)


@both_versions
def test_power_failure_breaks_every_phase(save, version):
    found = read_observations(save(format_observations(CLEAN, version).replace("  0 14", "  1 14")))
    for code, lost in CLEAN.lock_lost.items():
        np.testing.assert_array_equal(found.lock_lost[code], lost | (CLEAN.epoch == 1))


def test_only_bit_0_of_the_indicator_is_a_slip(save):
    header, (epoch,) = split(make_observations([8], ["L1W"]), 3.04)
    head, *records = epoch.splitlines()
    text = header + "\n".join([head, *(f"{record[:17]}{bits}7" for bits, record in enumerate(records))])
    assert read_observations(save(text)).lock_lost["L1W"].tolist() == [False, True] * 4


@both_versions
def test_types_change_in_mid_file(save, version):
    later = epochs_of(CLEAN, 3, 5)
    later = replace(later, values={code: later.values[code] for code in ("L2W", "C1C", "L1W")})
    later_header, later_epochs = split(later, version)
    types = [line for line in later_header.splitlines() if "TYPES" in line]
    text = format_observations(epochs_of(CLEAN, 0, 3), version) + event(version, 4, types) + "".join(later_epochs)
    values = {
        code: np.where((CLEAN.epoch < 3) | (code in later.values), column, np.nan)
        for code, column in CLEAN.values.items()
    }
    assert_same(read_observations(save(text)), replace(CLEAN, values=values))


@pytest.mark.parametrize(
    ("version", "content", "label", "scaled"),
    [
        (2.2, "    10     2    L1    S2", "OBS SCALE FACTOR", ("L1W", "S2W")),
        (3.04, "G   10   2 L1W S2W", "SYS / SCALE FACTOR", ("L1W", "S2W")),
        (3.04, "G   10", "SYS / SCALE FACTOR", CODES),
        (3.04, "E   10", "SYS / SCALE FACTOR", ()),
    ],
)
def test_scale_factors(save, version, content, label, scaled):
    found = read_observations(save(with_header_line(format_observations(CLEAN, version), content, label)))
    values = {code: column / (10 if code in scaled else 1) for code, column in CLEAN.values.items()}
    assert_same(found, replace(CLEAN, values=values))


@both_versions
def test_zero_means_missing(save, version):
    text = format_observations(CLEAN, version).replace(f"{CLEAN.values['C2W'][4]:14.3f}", f"{0:14.3f}")
    assert np.flatnonzero(np.isnan(read_observations(save(text)).values["C2W"])).tolist() == [4]


@both_versions
@pytest.mark.parametrize("applied", [0, 1])
def test_a_stated_clock_offset_moves_neither_tags_nor_ranges(save, version, applied):
    header, epochs = split(CLEAN, version)
    text = with_header_line(header, f"{applied:6d}", "RCV CLOCK OFFS APPL")
    for head, rest in (epoch.split("\n", 1) for epoch in epochs):
        text += f"{head:68}{-1e-3:12.9f}\n{rest}" if version < 3 else f"{head:41}{-1e-3:15.12f}\n{rest}"
    assert_same(read_observations(save(text)), CLEAN)


def test_tags_in_utc_across_a_leap_second(save):
    header, epochs = split(make_observations([1, 1, 1]), 3.04)
    labels = ["2016 12 31 23 59 59.5000000", "2016 12 31 23 59 60.5000000", "2017 01 01 00 00  0.5000000"]
    text = header.replace("GPS", "GLO") + "".join(
        f"> {label}{epoch[29:]}" for label, epoch in zip(labels, epochs, strict=True)
    )
    expected = np.datetime64("2017-01-01T00:00:16.5") + np.arange(3) * SECOND
    np.testing.assert_array_equal(read_observations(save(text)).time, expected)


def test_champ(save):
    types = ["L1", "L2", "C1", "P1", "P2", "LP1", "SA", "S1", "S2"]
    lines = [
        header_line("     2.10           OBSERVATION DATA    G (GPS)", "RINEX VERSION / TYPE"),
        header_line("     9" + "".join(name.rjust(6) for name in types), "# / TYPES OF OBSERV"),
        header_line("  2003     5     1     0     0    0.0000000", "TIME OF FIRST OBS"),
        header_line("", "END OF HEADER"),
    ]
    for second, prns in ((0, (7, 30, 2)), (10, (30, 2, 7))):
        lines.append(f" 03  5  1  0  0{second:11.7f}  0  3" + "".join(f"{prn:3d}" for prn in prns))
        for prn in prns:
            fields = [f"{-3e8 * (name[0] == 'L') + 100 * prn + index:14.3f}  " for index, name in enumerate(types)]
            lines += ["".join(fields[:5]), "".join(fields[5:])]
    found = read_observations(save("\n".join(lines)))
    assert found.satellite.tolist() == ["G02", "G07", "G30"] * 2
    assert found.time[1] == np.datetime64("2003-05-01T00:00:10")
    for index, code in enumerate(["L1C", "L2W", "C1C", "C1W", "C2W", "L1W", "S1C", "S1W", "S2W"]):
        np.testing.assert_array_equal(found.values[code], np.tile([200, 700, 3000], 2) + index - 3e8 * (code[0] == "L"))
    assert not np.any(list(found.lock_lost.values()))


def test_files_in_any_order_and_overlapping_lose_no_flag(save):
    first = epochs_of(CLEAN, 0, 4)
    for lost in first.lock_lost.values():
        lost[first.epoch >= 1] = False
    paths = [save(format_observations(epochs_of(CLEAN, 1, 5), 2.11)), save(format_observations(first, 4))]
    for sources in (paths, paths[::-1], [paths[0], first]):
        assert_same(read_observations(sources), CLEAN)


def test_a_phase_counted_anew_in_an_overlapping_file_is_flagged_at_the_seam():
    whole = make_observations([32] * 4, ["L1W"])
    whole.lock_lost["L1W"][:] = False
    second = epochs_of(whole, 1, 4)
    second.values["L1W"] += 1000
    merged = read_observations([second, epochs_of(whole, 0, 2)])
    np.testing.assert_array_equal(merged.lock_lost["L1W"], whole.epoch == 2)


def test_files_of_two_receivers_are_noticed():
    with pytest.raises(InputError, match="different receivers"):
        read_observations([CLEAN, replace(CLEAN, marker="OTHER")])
    with pytest.warns(JaxodWarning, match="different receivers"):
        read_observations([epochs_of(CLEAN, 0, 2), replace(epochs_of(CLEAN, 3, 5), marker="OTHER")])
    with pytest.warns(JaxodWarning, match="different ranges"):
        read_observations([CLEAN, replace(CLEAN, values={"C1C": CLEAN.values["C1C"] + 5}, marker="test sat")])


@both_versions
def test_a_cut_at_any_byte_never_gives_a_wrong_value(save, version):
    whole = make_observations([2, 1], ("C1C", "L1W", "L2W", "C2W", "C1W", "S1W"))
    header, epochs = split(whole, version)
    last_line_starts = epochs[1].rindex("\n", 0, -1) + 1
    for length in range(1, len(epochs[1])):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = read_observations(save(header + epochs[0] + epochs[1][:length]))
        if len(found.time) == 1:
            assert_same(found, epochs_of(whole, 0, 1))
            assert len(caught) == (epochs[1][:length] != " ")
        else:  # a cut between two values of the last line looks like stripped blanks
            assert length > last_line_starts
            for code, column in found.values.items():
                assert np.all(np.isnan(column) | (column == whole.values[code]))


@pytest.mark.parametrize("cut", [lambda text: gzip.compress(text)[:-60], lambda text: text[:-60] + bytes(500)])
def test_an_interrupted_download_is_used_to_its_last_whole_epoch(save, cut):
    with pytest.warns(JaxodWarning, match="cut short"):
        assert_same(read_observations(save(cut(format_observations(CLEAN).encode()))), epochs_of(CLEAN, 0, 4))


@both_versions
@pytest.mark.parametrize("damage", [" {}", "{:.12}", "1{:.9}e300", "{:>11.0}nan", "{:.8}_0.000", "{:.10},000"])
def test_a_damaged_value_is_refused_at_its_line(save, version, damage):
    text, value = format_observations(CLEAN, version), f"{CLEAN.values['C1W'][5]:14.3f}"
    with pytest.raises(InputError, match="columns") as refusal:
        read_observations(save(text.replace(value, damage.format(value))))
    assert refusal.value.line == text[: text.index(value)].count("\n") + 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  0 14", "  0 13", "announces 13 lines, but 14 follow"),
        ("> 2019 04 06", "> 2019 04 31", "date does not exist"),
        ("> 2019 04 07", "> 2091 04 07", "more than the limit of 400 days"),
        ("G    7", "G    8", "stated number"),
        ("G    7 C1C C1W", "G    6 C1C    ", "more values than the header lists"),
        ("G    7", "E    7", "no observation types for system G"),
        ("     GPS", "     XYZ", "time system"),
        ("END OF HEADER", "", "END OF HEADER"),
    ],
)
def test_contradictions_are_refused(save, old, new, message):
    with pytest.raises(InputError, match=message):
        read_observations(save(format_observations(CLEAN).replace(old, new)))
