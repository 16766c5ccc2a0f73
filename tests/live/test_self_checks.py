"""What a running navigator makes of wrong dates, wrong phases and an old Earth orientation."""

import copy
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxod import JaxodWarning, Navigator, Status

HOUR, MILLISECOND = np.timedelta64(1, "h"), np.timedelta64(1, "ms")


@pytest.fixture(scope="module")
def clean(_after_170_epochs, model, epochs, feed):
    return feed(copy.deepcopy(_after_170_epochs, {id(model): model}), epochs[170:200])[-1]


def test_a_stray_epoch_ahead_is_taken_back(running, epochs, feed, clean):
    with pytest.warns(JaxodWarning) as said:
        estimates = feed(running, [(epochs[170][0] + 7 * HOUR, *epochs[170][1:]), *epochs[170:200]])
    assert any("stray epochs are left out" in str(each.message) for each in said)
    assert_array_equal(estimates[-1].position, clean.position)


@pytest.mark.parametrize("date", ["1980-01-06", "2020-03-31"])
def test_a_stray_first_epoch(model, mission, epochs, feed, date):
    navigator = Navigator(model)
    navigator.add_ephemeris(mission.nav)
    with pytest.warns(JaxodWarning, match=f"jumps from {date}"):
        assert feed(navigator, [(date, {}, {}), *epochs[:30]])[-1].status == Status.OK


def test_late_tags_are_named_and_outlast_a_restart(model, mission, epochs, feed, tmp_path):
    navigator = Navigator(model)
    navigator.add_ephemeris(mission.nav)
    with pytest.warns(JaxodWarning) as said:
        estimate = feed(navigator, [(time + 20 * MILLISECOND, *rest) for time, *rest in epochs[:150]])[-1]
    assert estimate.status == Status.BAD_TIME_TAGS
    assert re.search(r"time tags are about (19|20)\S* ms late", str(said[-1].message))
    navigator.save(tmp_path / "state.npz")
    assert Navigator.load(tmp_path / "state.npz", model).predict(0).status == Status.BAD_TIME_TAGS


def test_reversed_phases_are_named_once(running, epochs, feed):
    def reversed_phases(values):
        return {code: -value if code[0] == "L" else value for code, value in values.items()}

    damaged = [
        (time, {name: reversed_phases(own) for name, own in values.items()}, lost)
        for time, values, lost in epochs[170:200]
    ]
    with pytest.warns(JaxodWarning, match="sign is reversed") as said:
        assert feed(running, damaged)[-1].status == Status.OK
    assert len(said) == 1


def test_a_new_table_moves_only_the_inertial_orbit(running, model, epochs, feed, clean, old_eop, tmp_path):
    before = running.predict(0)
    running.set_eop(old_eop(35))
    assert_allclose(running.predict(0).position_fixed, before.position_fixed, rtol=0, atol=1e-3)
    running.save(tmp_path / "state.npz")
    with pytest.warns(JaxodWarning, match="measured up to 2019-11-27") as said:
        after = feed(Navigator.load(tmp_path / "state.npz", model), epochs[170:200])[-1]
    assert len(said) == 1 and after.earth_orientation_date == np.datetime64("2019-11-27")
    assert_allclose(after.position_fixed, clean.position_fixed, rtol=0, atol=0.01)
    assert_allclose(np.trace(after.covariance_fixed), np.trace(clean.covariance), rtol=1e-3)
    moved = np.linalg.norm(after.position - clean.position)
    assert 0.5 < moved < np.sqrt(after.position_sigma**2 - clean.position_sigma**2)
