"""What `load_arc` makes of faulty inputs, and what it says of them."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from jaxod import InputError, load_arc, simulate
from jaxod._constants import SPEED_OF_LIGHT
from jaxod._formats.reading import read_navigation, read_observations, read_orbits
from jaxod._formats.rinex_clock import Clocks
from jaxod._formats.rinex_navigation import format_navigation
from jaxod._gnss.broadcast import BroadcastEphemeris
from jaxod._gnss.constellations import satellite_numbers
from jaxod._gnss.precise import PreciseEphemeris

WAVELENGTHS = {"1": SPEED_OF_LIGHT / 1575.42e6, "2": SPEED_OF_LIGHT / 1227.60e6}
TO_2026 = np.timedelta64(180 * 7, "D")


def loaded(*arguments, **options):
    """The arc, and all that was said of it."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        arc = load_arc(*arguments, **options)
    return arc, "\n".join(str(each.message) for each in caught)


def with_phases(observations, factors, rows=True):
    scaled = {
        code: column * np.where(rows, factors[code[1]], 1.0)
        for code, column in observations.values.items()
        if code[0] == "L"
    }
    return replace(observations, values=observations.values | scaled)


@pytest.mark.parametrize(
    ("factors", "single_frequency", "words"),
    [
        ({"1": -1, "2": -1}, False, "their sign is reversed"),
        ({"1": -1, "2": -1}, True, "their sign is reversed"),
        ({"1": 1, "2": -1}, False, "the sign of L2 is reversed"),
        (WAVELENGTHS, False, "their unit is metres"),
        ({"1": 1, "2": 115 / 120}, False, "their frequency is wrong"),
    ],
)
def test_phases_that_do_not_follow_the_range(grace_hour, grace_nav, factors, single_frequency, words):
    arc, said = loaded(with_phases(grace_hour, factors), nav=grace_nav, single_frequency=single_frequency)
    assert words in said
    assert not arc.epochs.has_phase.any() and arc.epochs.has_code.any()


def test_phases_are_left_out_only_while_they_are_wrong(grace_hour, grace_nav):
    wrong = (grace_hour.epoch >= 120) & (grace_hour.epoch < 240)
    arc, _ = loaded(with_phases(grace_hour, {"1": -1, "2": -1}, wrong), nav=grace_nav)
    assert np.flatnonzero(~arc.epochs.has_phase.any(axis=1) & arc.epochs.running).tolist() == list(range(41, 81))


def test_epochs_lost_between_steps_cost_no_phase(faults):
    folder = faults / "lost-epochs"
    lossy, thinned = (load_arc(folder / f"{name}.rnx.gz", nav=folder / "nav.rnx.gz") for name in ("lossy", "thinned"))
    np.testing.assert_array_equal(lossy.epochs.new_phase_arc, thinned.epochs.new_phase_arc)


def test_records_without_a_transmit_time_serve(faults):
    folder = faults / "unknown-transmit-time"
    (arc, said), (stamped, quiet) = (
        loaded(folder / "obs.07o.gz", nav=folder / name) for name in ("nav.07n.gz", "nav_stamped.07n.gz")
    )
    assert "transmit time" in said and "assumed" in said and "transmit time" not in quiet
    assert arc.epochs.has_code.sum() >= stamped.epochs.has_code.sum()


@pytest.mark.parametrize(("sp3", "clk"), [("orbits", "next_day.clk.gz"), ("noclock", None), ("zeroclock", None)])
def test_missing_clocks_are_named(faults, sp3, clk):
    folder = faults / "precise-clocks"
    with pytest.raises(InputError, match=f"the clocks in [^ ]*{clk or sp3}"):
        load_arc(folder / "obs.07o.gz", sp3=folder / f"{sp3}.sp3.gz", clk=clk and folder / clk)


def test_a_clock_file_of_zeros_is_named(faults):
    folder = faults / "precise-clocks"
    orbits = read_orbits(folder / "orbits.sp3.gz")
    zeros = Clocks(orbits.time, orbits.satellites, np.zeros_like(orbits.clock), ("zeros.clk",))
    with pytest.raises(InputError, match=r"the clocks in zeros\.clk.*zero"):
        load_arc(folder / "obs.07o.gz", sp3=orbits, clk=zeros)


def test_predicted_products_are_named_where_they_are_used(faults):
    folder = faults / "precise-clocks"
    observations, orbits = read_observations(folder / "obs.07o.gz"), read_orbits(folder / "orbits.sp3.gz")
    for start, expected in ((observations.time[0], True), (observations.time[-1] + np.timedelta64(1, "h"), False)):
        predicted = np.broadcast_to((orbits.time >= start)[:, None, None], (*orbits.clock.shape, 2))
        _, said = loaded(observations, sp3=replace(orbits, predicted=predicted))
        assert ("orbits and clocks in" in said and "formal error is too small" in said) == expected


def renumbered(navigation, names, later):
    part = navigation.select(np.isin(navigation.satellite, list(names)))
    times = {name: getattr(part, name) + later for name in ("toc", "toe", "transmitted")}
    return replace(part, satellite=np.array([names[name] for name in part.satellite]), **times)


def test_beidou_is_told_by_record_and_date(multi_nav, tmp_path):
    """BeiDou-3's inclined, medium and geostationary orbits under new PRNs, beside a BeiDou-2 satellite that stays."""
    names = {"C38": "C06", "C20": "C03", "C59": "C30", "C09": "C09"}
    (tmp_path / "moved.rnx").write_text(format_navigation(renumbered(multi_nav, names, TO_2026)))
    moved, noon = BroadcastEphemeris(read_navigation(tmp_path / "moved.rnx")), np.datetime64("2023-01-01T12:10")
    assert (moved.satellites.tolist(), moved.unusable.tolist()) == ([203, 206], [209, 230])
    expected = BroadcastEphemeris(multi_nav).states(satellite_numbers(["C20", "C38"]), noon).position
    np.testing.assert_allclose(moved.states(moved.satellites, noon + TO_2026).position, expected, atol=0.01, rtol=0)
    assert not len(BroadcastEphemeris(renumbered(multi_nav, names, 0 * TO_2026)).satellites)


def test_precise_beidou_is_told_by_orbit_and_date(data):
    orbits = read_orbits(data / "gnss-days/2023-001/WUM0MGXFIN_20230010000_01D_05M_ORB.SP3.gz")
    for later, expected in ((0 * TO_2026, [False, False, True]), (TO_2026, [False, True, True])):
        usable = PreciseEphemeris(replace(orbits, time=orbits.time + later)).satellites
        assert np.isin(satellite_numbers(["C01", "C06", "C39"]), usable).tolist() == expected


def test_observations_of_renumbered_beidou_satellites_are_used(tmp_path):
    files = simulate(tmp_path, start="2026-06-01", duration=600.0, systems="C", faults=False)
    observations, navigation = read_observations(files.observations), read_navigation(files.nav)

    def lowered(names):
        return np.array([f"C{int(name[1:]) - 18:02d}" for name in names])

    before = load_arc(observations, nav=navigation)
    after = load_arc(
        replace(observations, satellite=lowered(observations.satellite)),
        nav=replace(navigation, satellite=lowered(navigation.satellite)),
    )
    assert (after.epochs.satellite[after.epochs.has_code] < 219).any()
    np.testing.assert_array_equal(after.epochs.code, before.epochs.code)
