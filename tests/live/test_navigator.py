import copy
import dataclasses

import numpy as np
import pytest
from scipy.interpolate import KroghInterpolator

import jaxod
from jaxod import InputError, JaxodWarning, Navigator, Status
from jaxod._analysis.comparison import reference_at
from jaxod._formats.reading import read_navigation, read_observations
from jaxod._live.ephemerides import EphemerisStore
from jaxod._runtime.compilation import quick_jit

SECOND = np.timedelta64(1, "s")


def error_of(estimate, truth):
    return np.linalg.norm(estimate.position_fixed - reference_at(truth, np.array([estimate.time]))[0][0])


def thinned(observations, every):
    rows = observations.epoch % every == 0
    return dataclasses.replace(
        observations,
        time=observations.time[::every],
        epoch=observations.epoch[rows] // every,
        satellite=observations.satellite[rows],
        values={code: column[rows] for code, column in observations.values.items()},
        lock_lost={code: column[rows] for code, column in observations.lock_lost.items()},
    )


@pytest.mark.slow
def test_real_day_with_a_restart_at_noon_gives_the_batch_orbit(data, model, tmp_path):
    """At 30 s, which takes under half the time of the file's 10 s."""
    day = data / "grace-a-2007-080"
    observations, nav = thinned(read_observations(day / "graa0800.07o.gz"), 3), read_navigation(day / "brdc0800.07n.gz")
    with pytest.warns(JaxodWarning, match="no healthy, valid ephemeris"):
        batch = quick_jit(jaxod.run_filter)(model, jaxod.load_arc(observations, nav=nav))

    navigator, estimates, sent = Navigator(model), [], np.zeros(len(nav), bool)
    for time, values, lock_lost in Navigator.read_epochs(observations):
        if (arriving := ~sent & ~(nav.transmitted > time)).any():
            navigator.add_ephemeris(nav.select(arriving))
            sent |= arriving
        if time == np.datetime64("2007-03-21T12:00"):
            navigator.save(tmp_path / "noon.npz")
            navigator = Navigator.load(tmp_path / "noon.npz", model)
        estimates.append(navigator.update(time, values, lock_lost=lock_lost))

    valid = np.asarray(batch.valid)
    assert [estimate is not None for estimate in estimates] == valid.tolist()
    tolerances = {"position": 1e-3, "position_fixed": 1e-3, "velocity": 1e-6, "velocity_fixed": 1e-6}
    for name, tolerance in (tolerances | {"covariance": 1e-4}).items():
        live = np.array([getattr(estimate, name) for estimate in estimates if estimate])
        assert np.linalg.norm(live - np.asarray(getattr(batch, name))[valid], axis=-1).max() < tolerance, name
    assert {estimate.status for estimate in estimates if estimate} == {Status.OK}


def test_between_filter_epochs_the_latest_estimate_stands(running, mission, epochs, feed):
    estimates = feed(running, epochs[170:175])
    assert [(each.time - epochs[0][0]) / SECOND for each in estimates] == [1680, 1710, 1710, 1710, 1740]
    assert error_of(estimates[-1], mission.truth) < 3 * estimates[-1].position_sigma < 5
    assert len(estimates[-1].satellites) >= 4 and set(estimates[-1].satellites) <= set(epochs[174][1])
    assert "OK" in repr(running)


def test_predictions_follow_the_truth_and_change_nothing(running, mission, epochs, feed):
    untouched = copy.deepcopy(running)
    now, soon, later = (running.predict(seconds) for seconds in (0, 307.5, 1200))
    assert (soon.time - now.time) / SECOND == 307.5
    assert now.position_sigma < soon.position_sigma < later.position_sigma < 20
    assert all(error_of(each, mission.truth) < 3 * each.position_sigma for each in (now, soon, later))
    now.position[:] = now.covariance[:] = 0.0
    ours, theirs = (feed(navigator, epochs[170:172])[-1] for navigator in (running, untouched))
    np.testing.assert_array_equal(ours.position, theirs.position)
    np.testing.assert_array_equal(ours.covariance, theirs.covariance)


@pytest.mark.parametrize(("seconds", "first_node"), [(11.0, 0), (314.0, 270)])
def test_predictions_between_steps_agree_with_hermite_interpolation(running, seconds, first_node):
    times = first_node + 30.0 * np.arange(4)
    nodes, between = [running.predict(time) for time in times], running.predict(seconds)
    hermite = KroghInterpolator(times.repeat(2), [part for node in nodes for part in (node.position, node.velocity)])
    np.testing.assert_allclose(between.position, hermite(seconds), rtol=0, atol=2e-3)
    np.testing.assert_allclose(between.velocity, hermite.derivative(seconds), rtol=0, atol=5e-5)
    covariance = KroghInterpolator(times, [node.covariance for node in nodes])(seconds)
    scale = np.sqrt(np.outer(*[np.diag(covariance)] * 2))
    np.testing.assert_allclose(between.covariance / scale, covariance / scale, atol=0.02)
    assert np.linalg.eigvalsh(between.covariance / scale).min() > 0


def test_a_gap_is_bridged(running, mission, epochs, feed):
    feed(running, epochs[170:172])
    predicted = running.predict(600)
    coasting = running.update(predicted.time, {})
    assert (coasting.status, coasting.satellites) == (Status.NO_DATA, ())
    np.testing.assert_allclose(coasting.position, predicted.position, rtol=0, atol=1e-6)
    back = feed(running, epochs[232:250])[-1]
    assert back.status == Status.OK and error_of(back, mission.truth) < 3 * back.position_sigma


def with_most_codes_wrong(navigator, epochs, kinds):
    """Feeds 18 minutes of the observations whose types start with one of `kinds`."""
    random = np.random.default_rng(0)
    for time, values, _ in epochs[171::3][:36]:
        errors = dict.fromkeys(values, 0.0) | {name: random.normal(0, 3e3) for name in sorted(values)[3:]}
        damaged = {
            name: {code: value + errors[name] * (code[0] == "C") for code, value in own.items() if code[0] in kinds}
            for name, own in values.items()
        }
        yield navigator.update(time, damaged)


def test_a_quarter_hour_of_refused_codes_is_divergence(running, epochs):
    with pytest.warns(JaxodWarning, match="diverged.*codes are rejected"):
        statuses = [estimate.status for estimate in with_most_codes_wrong(running, epochs, "C")]
    assert Status.DIVERGED not in statuses[:29] and statuses[-1] == Status.DIVERGED


def test_unbroken_phases_hold_the_orbit_against_wrong_codes(running, mission, epochs):
    with pytest.warns(JaxodWarning, match="codes are rejected"):
        estimates = list(with_most_codes_wrong(running, epochs, "CL"))
    for estimate in estimates:
        assert estimate.status == Status.OK and error_of(estimate, mission.truth) < 2.0


def test_an_orbit_that_wild_ranges_have_thrown_off_is_not_ok(running, mission, epochs):
    random = np.random.default_rng(0)
    for time, values, _ in epochs[171:190:3]:
        wild = {name: dict.fromkeys(("C1W", "C2W"), random.uniform(2e7, 2.5e7)) for name in values}
        estimate = running.update(time, wild)
        assert estimate.status != Status.OK or error_of(estimate, mission.truth) < 1e5


def test_a_lock_flag_restarts_the_phase(running, epochs):
    """A jump of 3 cm is too small to be found, so only the flag keeps it out of the orbit."""
    name = running.predict(0).satellites[0]

    def position(jump, lock_lost):
        navigator = copy.deepcopy(running)
        for (time, values, _), flags in zip(epochs[170:172], (lock_lost, None), strict=True):
            shifted = {code: value + 0.3 * jump * code.startswith("L") for code, value in values[name].items()}
            estimate = navigator.update(time, values | {name: shifted}, lock_lost=flags)
        return estimate.position

    flags = {name: [code for code in epochs[170][1][name] if code.startswith("L")]}
    assert np.linalg.norm(position(1, None) - position(0, None)) > 1e-4
    assert np.linalg.norm(position(1, flags) - position(0, flags)) < 1e-5


def test_missing_values_in_any_form_are_alike(running, epochs):
    time, values, _ = epochs[171]
    name = running.predict(0).satellites[0]
    without = copy.deepcopy(running).update(str(time), {key: values[key] for key in values if key != name})
    for missing in (None, np.nan, 0, np.inf):
        estimate = copy.deepcopy(running).update(time, values | {name: dict.fromkeys(values[name], missing)})
        np.testing.assert_array_equal(estimate.position, without.position)
    assert name not in without.satellites


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": 12.5}, "not a time"),
        ({"time": "2031-01-01"}, "after the previous one"),
        ({"observations": [("G01", 2e7)]}, "not a dictionary"),
        ({"observations": {5: {"C1C": 2e7}}}, "5 is not a satellite"),
        ({"observations": {"G05": {"P1": 2e7}}}, "'P1' of G05 .* RINEX 3"),
        ({"observations": {"G05": {"C1C": "2e7"}}}, "not a number"),
        ({"lock_lost": ["G05"]}, "not a dictionary"),
        ({"lock_lost": {"G05": "L1C"}}, "not understood"),
        ({"lock_lost": {"G05": {"L1C": False}}}, "not understood"),
    ],
)
def test_a_malformed_epoch_is_refused_and_changes_nothing(running, epochs, feed, arguments, message):
    expected = feed(copy.deepcopy(running), epochs[170:172])[-1]
    with pytest.raises(InputError, match=message):
        running.update(**{"time": epochs[170][0], "observations": epochs[170][1]} | arguments)
    np.testing.assert_array_equal(feed(running, epochs[170:172])[-1].position, expected.position)


@pytest.mark.parametrize("seconds", [-1, np.nan, 1e9, "60"])
def test_impossible_predictions_are_refused(running, seconds):
    with pytest.raises(InputError, match="cannot predict"):
        running.predict(seconds)


def test_an_old_epoch_is_left_out(running, epochs, feed):
    before = running.predict(0)
    with pytest.warns(JaxodWarning, match="no later than"):
        np.testing.assert_array_equal(feed(running, epochs[30:31])[0].position, before.position)


def test_waiting_for_an_ephemeris_is_said_once(model, mission, epochs, feed):
    navigator = Navigator(model)
    with pytest.warns(JaxodWarning, match="add_ephemeris") as caught:
        assert feed(navigator, epochs[:12]) == [None] * 12
    assert len(caught) == 1 and navigator.predict(60) is None and "no fix" in repr(navigator)
    navigator.add_ephemeris(mission.nav)
    assert feed(navigator, epochs[12:45])[-1].status == Status.OK


def test_a_missing_frequency_is_said(model, mission, epochs):
    navigator = Navigator(model)
    navigator.add_ephemeris(mission.nav)
    with pytest.warns(JaxodWarning, match="single_frequency"):
        assert navigator.update(epochs[0][0], {"G05": {"C1C": 2e7, "L1C": 1e8}}) is None


def test_records_do_not_pile_up_over_days(mission):
    nav, store, held = read_navigation(mission.nav), EphemerisStore(), []
    for shift in np.arange(10) * np.timedelta64(1, "D"):
        times = {name: getattr(nav, name) + shift for name in ("toe", "toc", "transmitted")}
        store.add(dataclasses.replace(nav, **times))
        assert len(store.covering(times["toe"].min(), times["toe"].min()).records) > 1
        held.append(len(store.to_arrays()["toe"]))
    assert held == [len(nav)] * 10
