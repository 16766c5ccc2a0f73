import dataclasses

import numpy as np
import pytest

from jaxod._exceptions import InputError
from jaxod._gnss.load import load_arc
from jaxod._gnss.spans import slice_epochs

C = 299_792_458.0
ALL = {"G": ["1C", "2W"], "E": ["1C", "5Q"], "C": ["2I", "6I"]}


def assert_good(arc, truth, latest):
    epoch = np.argmax(arc.epochs.running) - 1
    position, velocity = truth(arc.epochs.time[epoch])
    assert 2 <= epoch <= latest
    assert np.linalg.norm(arc.start.position - position) < 30
    assert np.linalg.norm(arc.start.velocity - velocity) < 0.35
    return epoch


def truth_of(receiver):
    return lambda time: receiver.state((time - receiver.START.astype(int)) / 1e9)


@pytest.mark.parametrize(
    ("step", "single_frequency", "latest"), [(10, False, 13), (30, False, 7), (30, True, 8), (300, False, 3)]
)
def test_against_the_reference_orbit(grace_day, grace_nav, grace_truth, quiet_load, step, single_frequency, latest):
    for first in range(0, 8000, 1000):
        part = slice_epochs(grace_day, first, first + 200)
        assert_good(quiet_load(part, nav=grace_nav, step=step, single_frequency=single_frequency), grace_truth, latest)


@pytest.mark.parametrize("size", [100.0, 3e3, 3e5, 3e7])
def test_two_wild_codes_in_every_epoch(grace_hour, grace_nav, grace_truth, edited, size):
    random, code = np.random.default_rng(1), grace_hour.values["C1W"].copy()
    for epoch in range(len(grace_hour.time)):
        rows = random.choice(np.flatnonzero(grace_hour.epoch == epoch), 2, replace=False)
        code[rows] += size * random.uniform(0.5, 1, 2) * random.choice([-1, 1], 2)
    assert_good(load_arc(edited(grace_hour, C1W=code), nav=grace_nav), grace_truth, 8)


def test_a_noisy_receiver_starts_later_and_more_roughly(grace_hour, grace_nav, grace_truth, edited):
    code = grace_hour.values["C1W"] + np.random.default_rng(0).normal(0, 10, len(grace_hour.epoch))
    arc = load_arc(edited(grace_hour, C1W=code), nav=grace_nav)
    position, velocity = grace_truth(arc.epochs.time[np.argmax(arc.epochs.running) - 1])
    assert np.linalg.norm(arc.start.position - position) < 150
    assert np.linalg.norm(arc.start.velocity - velocity) < 1.5


def test_an_ephemeris_on_the_wrong_side_of_the_orbit(grace_hour, grace_nav, grace_truth):
    wrong = grace_nav.mean_anomaly + 1.2 * (grace_nav.satellite == grace_hour.satellite[0])
    assert_good(load_arc(grace_hour, nav=dataclasses.replace(grace_nav, mean_anomaly=wrong)), grace_truth, 5)


def test_a_gap_after_the_first_epochs(grace_hour, grace_nav, grace_truth, edited):
    holed = edited(grace_hour, rows=(grace_hour.epoch < 4) | (grace_hour.epoch >= 180))
    assert assert_good(load_arc(holed, nav=grace_nav), grace_truth, 65) >= 62


@pytest.mark.parametrize("jump_after", [0, 1, 2])
def test_a_wild_clock_off_grid_tags_and_biases(receiver, multi_nav, jump_after):
    tags = 17.3 + 30 * np.arange(12)
    clock = 4e-3 + 2e-6 * tags - 1e-3 * (np.arange(12) > jump_after)
    arc = load_arc(receiver.observe(tags, ALL, clock=clock, biases={"E": 60.0, "C": -90.0}), nav=multi_nav)
    epoch = assert_good(arc, truth_of(receiver), 3)
    np.testing.assert_allclose(arc.epochs.tag_offset, -12.7)
    assert arc.start.drift == pytest.approx(C * 2e-6, abs=0.1)
    assert arc.start.clock == pytest.approx(C * (clock[epoch] + 2e-6 * 12.7), abs=15)


def test_one_frequency_in_a_strong_ionosphere(receiver, multi_nav):
    observations = receiver.observe(30.0 * np.arange(20), {"G": ["1C"]}, ionosphere=15.0)
    assert_good(load_arc(observations, nav=multi_nav, single_frequency=True), truth_of(receiver), 6)


def test_a_ground_station_is_refused(receiver, multi_nav):
    with pytest.raises(InputError, match=r"ideal\.rnx: the receiver is on or near the ground"):
        load_arc(receiver.observe(30.0 * np.arange(15), {"G": ALL["G"]}, grounded=True), nav=multi_nav)


def test_three_satellites_are_too_few(grace_hour, grace_nav, edited):
    rank = np.arange(len(grace_hour.epoch)) - np.searchsorted(grace_hour.epoch, grace_hour.epoch)
    with pytest.raises(InputError, match=r"graa0800.*no first orbit.*four or more"):
        load_arc(edited(grace_hour, rows=rank < 3), nav=grace_nav)
