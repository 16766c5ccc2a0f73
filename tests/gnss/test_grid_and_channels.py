import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxod._formats.observations import Observations
from jaxod._gnss.channels import ChannelAllocation
from jaxod._gnss.grid import Decimator
from jaxod._gnss.signals import ROW, SignalTracker

MIDNIGHT = np.datetime64("2020-01-01", "ns")
MS = 10**6


def decimate(tags, rows, step):
    decimator = Decimator()
    return decimator.decimate(decimator.finished_times(tags, step, True), tags, rows, step)


def rows_of(in_view):
    rows = np.zeros(in_view.sum(), ROW)
    rows["epoch"], column = np.nonzero(in_view)
    rows["satellite"] = column + 1
    return rows


def one_satellite(seconds, lock_lost=None, **values):
    values = {name: np.array(column, float) for name, column in values.items()}
    flags = {name: np.zeros(len(seconds), bool) for name in values if name[0] == "L"} | (lock_lost or {})
    time = MIDNIGHT + np.array(seconds) * np.timedelta64(1, "s")
    return Observations(time, np.arange(len(time)), np.full(len(time), "G07"), values, flags)


@settings(max_examples=150)
@given(st.sets(st.integers(0, 300), min_size=1, max_size=30), st.sampled_from([500, 1000, 3000]), st.integers(-9, 9))
def test_an_epoch_takes_the_nearest_tag_or_else_the_latest(ticks, step, shift):
    tags, window = np.array(sorted(ticks)) * 50 + shift, min(500, step // 2)
    rows = rows_of(np.ones((len(tags), 1), bool))
    rows["code"] = tags
    grid = decimate(MIDNIGHT.astype(int) + tags * MS, rows, step * MS)
    times = [time for time in range(-step, 20_000, step) if tags[0] - window <= time <= tags[-1] + window]
    assert ((grid.time - MIDNIGHT.astype(int)) // MS).tolist() == times
    for epoch, time in enumerate(times):
        own = [tag for tag in tags if time - step + window < tag <= time + window]
        expected = sorted(own, key=lambda tag: abs(tag - time))[:1]
        assert grid.rows["code"][grid.rows["epoch"] == epoch].tolist() == expected
        assert grid.tag_offset[epoch] == ((expected[0] - time) / 1000 if expected else 0)


@settings(max_examples=150)
@given(st.lists(st.sampled_from(["good"] * 9 + ["slip", "blank", "skipped"]), min_size=8, max_size=40))
def test_decimation_loses_no_flag_and_no_gap(events):
    events = np.array(["good"] * 6 + events + ["good"])
    for index in np.flatnonzero(events == "skipped"):
        if "skipped" in events[index - 5 : index]:  # or the data rate itself would be in doubt
            events[index] = "slip"
    kept = events != "skipped"
    ones = np.ones(kept.sum())
    observations = one_satellite(
        10 * np.flatnonzero(kept),
        {"L2W": events[kept] == "slip"},
        C1W=ones,
        C2W=ones,
        L1C=np.where(events[kept] == "blank", np.nan, 1),
        L2W=ones,
    )
    grid = decimate(observations.time.astype(int), SignalTracker().track(observations, ("G",), False), 30_000 * MS)
    placement = ChannelAllocation().place(grid.time, grid.rows, None)
    taken = 3 * grid.rows["epoch"] + grid.tag_offset[grid.rows["epoch"]].astype(int) // 10
    unbroken = [events[a] != "blank" and all(events[a + 1 : b + 1] == "good") for a, b in itertools.pairwise(taken)]
    assert (~placement.new_phase_arc).tolist() == [False, *unbroken]


@pytest.mark.parametrize(("lost", "unbroken"), [(range(11, 12), True), (range(11, 29), True), (range(11, 45), False)])
def test_only_a_gap_longer_than_the_step_ends_a_phase_arc(lost, unbroken):
    seconds = np.setdiff1d(np.arange(61), lost)
    observations = one_satellite(seconds, **dict.fromkeys(("C1W", "C2W", "L1C", "L2W"), np.ones(len(seconds))))
    locks = SignalTracker().track(observations, ("G",), False, 30_000 * MS)["locked_since"]
    assert (locks[0] == locks[-1]) == unbroken


def test_a_pass_stays_on_its_signals_and_a_change_of_phase_starts_an_arc():
    nan = np.nan
    observations = one_satellite(
        range(0, 180, 30),
        C1W=[1, 1, nan, 1, 1, 1],
        C1C=[2, 2, 2, 2, 2, 2],
        C2W=[1, 1, 2, 2, 2, 2],
        L1C=[0, 0, 0, 0, nan, 0],
        L1W=[0, 0, 0, 0, 0, 0],
        L2W=[0, 0, 0, 0, 0, 0],
    )
    rows = SignalTracker().track(observations, ("G",), False)
    np.testing.assert_allclose(rows["code"], [1, 1, 2, 2, 2, 2])
    assert ChannelAllocation().place(np.arange(6), rows, None).new_phase_arc.tolist() == [1, 0, 0, 0, 1, 0]


@settings(max_examples=100)
@given(st.lists(st.sets(st.integers(0, 44), max_size=14), min_size=1, max_size=25), st.integers(4, 16))
def test_channels_and_slots(views, limit):
    in_view = np.array([[satellite in view for satellite in range(45)] for view in views])
    rows, time = rows_of(in_view), np.arange(len(views))
    placement = ChannelAllocation().place(time, rows, limit)
    before, occupant, last_seen = {}, {}, {}
    for epoch, view in enumerate(views):
        now = np.flatnonzero((rows["epoch"] == epoch) & (placement.channel >= 0))
        channels = dict(zip(rows["satellite"][now], placement.channel[now], strict=True))
        assert len(set(channels.values())) == len(set(placement.slot[now])) == min(len(view), limit)
        assert all(channels[each] == before[each] for each in before if each - 1 in view)
        for row in now:
            satellite, slot = rows["satellite"][row], placement.slot[row]
            assert placement.channel[row] < limit and 0 <= slot < 32
            assert placement.new_pass[row] == (satellite not in before)
            assert placement.new_satellite[row] == (occupant.get(slot) != satellite)
            if occupant.get(slot, satellite) != satellite:
                assert len(occupant) == 32
                assert last_seen[occupant[slot]] == min(last_seen[s] for s in occupant.values() if s - 1 not in view)
            occupant[slot], last_seen[satellite] = satellite, epoch
        before = channels
    if in_view.sum(axis=1).max() <= limit:
        np.testing.assert_array_equal(ChannelAllocation().place(time, rows, None), placement)


def test_the_longest_unseen_gives_up_its_slot():
    order = [*range(32), 0, 32, 1, 0]
    placement = ChannelAllocation().place(np.arange(36), rows_of(np.eye(33, dtype=bool)[order]), None)
    assert placement.slot[32:].tolist() == [0, 1, 2, 0]
    assert placement.new_satellite[32:].tolist() == [0, 1, 1, 0]


def test_the_head_start_of_the_civil_code_does_not_displace_the_p_code():
    observations = one_satellite(range(0, 90, 30), C1C=[2, 2, 2], C1W=[np.nan, 1, 1], C2W=[np.nan, 1, 1])
    np.testing.assert_allclose(SignalTracker().track(observations, ("G",), False)["code"][-2:], [1, 1])


def test_an_observation_over_a_minute_old_is_not_taken():
    tags = MIDNIGHT.astype(int) + np.array([0, 250, 500, 900]) * 1000 * MS
    grid = decimate(tags, rows_of(np.ones((4, 1), bool)), 300_000 * MS)
    assert (grid.rows["epoch"].tolist(), grid.tag_offset.tolist()) == ([0, 1, 3], [0, -50, 0, 0])
