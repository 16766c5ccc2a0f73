import dataclasses
import io
import itertools

import jax
import numpy as np
import pytest

from jaxod._arc import satellite_name
from jaxod._exceptions import InputError, JaxodWarning
from jaxod._gnss.broadcast import BroadcastEphemeris
from jaxod._gnss.load import load_arc
from jaxod._gnss.preparation import Preparation
from jaxod._gnss.spans import slice_epochs


def assert_same(one, other):
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=0, atol=1e-7, strict=True), one, other)


def restored(preparation):
    file = io.BytesIO()
    np.savez(file, **preparation.to_arrays())
    file.seek(0)
    return Preparation.from_arrays(np.load(file))


def fed_in_pieces(observations, navigation, cuts, **settings):
    """With a save and a restore after every piece, and only the records that were transmitted by then."""
    preparation, pieces = Preparation(**settings), []
    for first, stop in itertools.pairwise([0, *cuts, len(observations.time)]):
        piece, now = slice_epochs(observations, first, stop), observations.time[stop - 1]
        arrived = BroadcastEphemeris(navigation.select(navigation.transmitted <= now + np.timedelta64(1, "s")))
        pieces.append(preparation.feed(piece, arrived, final=stop == len(observations.time)))
        preparation = restored(preparation)
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *pieces), preparation.start


def test_pieces_of_the_real_day_equal_the_whole(grace_day, grace_nav, quiet_load):
    whole = quiet_load(grace_day, nav=grace_nav, channels=8)
    cuts = [*range(1, 25), 400, 400, *range(715, 730), 1999, 4320, *range(5035, 5050), 7001]
    assert_same(fed_in_pieces(grace_day, grace_nav, cuts, channels=8), (whole.epochs, whole.start))


def test_single_ragged_epochs_equal_the_whole(receiver, multi_nav, edited, quiet_load):
    random = np.random.default_rng(0)
    tags = np.delete(10.0 * np.arange(70) + random.choice([-0.3, -0.001, 0.002, 0.7], 70), np.r_[33, 45:53])
    observations = receiver.observe(tags, {"G": ["1C", "2W", "2L", "5Q"], "E": ["1C", "5Q", "7Q"]})
    rows = len(observations.epoch)
    holed = {name: np.where(random.random(rows) < 0.05, np.nan, each) for name, each in observations.values.items()}
    observations = edited(observations, rows=random.random(rows) > 0.03, **holed)
    navigation = multi_nav.select(np.abs(multi_nav.toe - receiver.START) < np.timedelta64(5, "h"))
    whole = quiet_load(observations, nav=navigation, channels=30)
    pieces = fed_in_pieces(observations, navigation, range(1, len(tags)), systems="GE", channels=30)
    assert_same(pieces, (whole.epochs, whole.start))


def test_an_observation_on_the_grid_yields_its_epoch_at_once(grace_hour, grace_nav):
    preparation, ephemeris = Preparation(), BroadcastEphemeris(grace_nav)
    counts = [len(preparation.feed(slice_epochs(grace_hour, n, n + 1), ephemeris).time) for n in range(7)]
    assert counts == [1, 0, 0, 1, 0, 0, 1]
    with pytest.warns(JaxodWarning, match="2 observation epochs are no later"):
        assert len(preparation.feed(slice_epochs(grace_hour, 5, 10), ephemeris).time) == 1


def test_a_foreign_state_is_refused():
    with pytest.raises(InputError, match="not a saved state"):
        Preparation.from_arrays({"step": np.array(30.0)})


def test_the_future_does_not_change_the_past(grace_day, grace_nav, quiet_load):
    end = np.datetime64("2007-03-21T12:40:40")
    whole = quiet_load(grace_day, nav=grace_nav)
    past = quiet_load(grace_day, nav=grace_nav.select(grace_nav.transmitted <= end), end=end)
    assert_same(past.epochs, jax.tree.map(lambda leaf: leaf[: len(past.epochs.time)], whole.epochs))
    assert_same(past.start, whole.start)


def test_jumps_sum_the_changes_since_a_satellite_last_had_a_channel(grace_day, grace_nav, quiet_load):
    epochs = quiet_load(grace_day, nav=grace_nav).epochs
    time = epochs.time.astype("datetime64[ns]")
    for number in (2, 17):
        own = grace_nav.select(grace_nav.satellite == satellite_name(number))
        by_stamp = [own.select([index]) for index in np.argsort(own.transmitted)]
        change = np.zeros((len(time), 4))
        for old, new in itertools.pairwise(by_stamp):
            at = np.searchsorted(time, new.transmitted[0])
            states = (BroadcastEphemeris(each).states(number, time[at]) for each in (old, new))
            change[at] = next(states).minus(next(states))
        held = epochs.satellite == number
        expected = np.diff(np.cumsum(np.nan_to_num(change), axis=0)[held.any(axis=1)], axis=0)
        known = ~epochs.new_satellite[held][1:]
        np.testing.assert_allclose(epochs.ephemeris_jump[held][1:][known], expected[known], atol=1e-6)
        np.testing.assert_array_equal(epochs.new_ephemeris[held][1:], expected.any(axis=1))
        assert expected[known].any(axis=1).sum() >= 8


@pytest.mark.parametrize("field", ["af0", "health"])
def test_an_implausible_jump_or_a_broken_chain_renews_the_satellite(grace_day, grace_nav, quiet_load, field):
    spoiled = (grace_nav.satellite == "G02") & (grace_nav.toe == np.datetime64("2007-03-21T06:00"))
    values = getattr(grace_nav, field) + spoiled * {"af0": 1e-7, "health": 1}[field]
    epochs = quiet_load(grace_day, nav=dataclasses.replace(grace_nav, **{field: values}), end="2007-03-21T09:00").epochs
    after = (epochs.satellite == 2) & (epochs.time > np.datetime64("2007-03-21T06:01", "ns").astype(int))[:, None]
    assert epochs.new_satellite[(epochs.satellite == 2)][1:].any()
    assert not epochs.ephemeris_jump[epochs.new_satellite].any()
    assert np.abs(epochs.ephemeris_jump).max() < 10 and epochs.new_ephemeris[after].any()


def test_a_clock_jump_is_old_minus_new(grace_hour, grace_nav):
    later = grace_nav.toe > np.datetime64("2007-03-21T09:00")
    plain, shifted = (
        load_arc(grace_hour, nav=dataclasses.replace(grace_nav, af0=grace_nav.af0 + shift * later)).epochs
        for shift in (0.0, 1e-8)
    )
    difference = (shifted.ephemeris_jump - plain.ephemeris_jump)[plain.new_ephemeris & plain.ephemeris_jump.any(-1)]
    np.testing.assert_allclose(np.median(difference, axis=0), [0, 0, 0, -2.99792458], atol=1e-6)
