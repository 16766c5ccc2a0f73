import dataclasses

import equinox as eqx
import jax
import numpy as np
import pytest

from jaxod._arc import pad_arc, stack_arcs
from jaxod._exceptions import InputError, JaxodWarning
from jaxod._gnss.load import load_arc

C = 299_792_458.0


def assert_equal(one, other):
    jax.tree.map(np.testing.assert_array_equal, one, other)


def residuals(epochs, index, position, clock=0.0):
    """Code and phase of one epoch, less the model, for a receiver at `position` when it received."""
    distance = np.zeros(epochs.code.shape[1])
    for _ in range(4):
        later = epochs.tag_offset[index] - clock - distance / C - epochs.emit_offset[index]
        emitter = epochs.emitter_position[index] + epochs.emitter_velocity[index] * later[:, None]
        distance = np.linalg.norm(emitter - position, axis=-1)
    model = distance - epochs.emitter_clock[index] + C * clock
    return np.where(epochs.has_code[index], [epochs.code[index] - model, epochs.phase[index] - model], np.nan)


def test_the_real_day_from_files(data):
    folder = data / "grace-a-2007-080"
    with pytest.warns(JaxodWarning, match=r"117 of 23953 observations \(G10: 62, G02: 54, G17: 1\)") as caught:
        arc = load_arc(folder / "graa0800.07o.gz", nav=[folder / "brdc0800.07n.gz"], satellite="grace-a")
    epochs, first = arc.epochs, np.argmax(arc.epochs.running)
    assert len(caught) == 1 and epochs.code.shape == (2880, 10)
    assert first <= 8 and epochs.running[first:].all() and not epochs.satellite[:first].any()
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(arc))
    for flags in (epochs.new_pass, epochs.new_phase_arc, epochs.new_satellite):
        np.testing.assert_array_equal(flags[first], epochs.satellite[first] > 0)
    np.testing.assert_array_equal(epochs.slot >= 0, epochs.satellite > 0)
    np.testing.assert_allclose(epochs.wind_up_length[epochs.has_phase], 0.10695, atol=1e-5)


def test_precise_products_explain_the_real_phase(data, grace_hour, grace_truth):
    folder = data / "grace-a-2007-080"
    files = {"sp3": "cod14193.sp3.gz", "clk": "cod14193.clk.gz", "antex": "igs05_1402.atx.gz"}
    arc = load_arc(grace_hour, **{key: folder / name for key, name in files.items()})
    assert arc.setup.precise and arc.setup.clock_interval == 30 and not arc.epochs.new_ephemeris.any()
    antenna = [grace_truth(time)[0] * (1 + 0.414 / 6.84e6) for time in arc.epochs.time[10:]]
    code, phase = np.stack([residuals(arc.epochs, 10 + n, position) for n, position in enumerate(antenna)], axis=1)
    drift = np.where(arc.epochs.new_phase_arc[11:], np.nan, np.diff(phase, axis=0))
    for values, limit in ((code, 0.35), (drift, 0.003)):
        assert np.nanmedian(np.abs(values - np.nanmedian(values, axis=1, keepdims=True))) < limit


def test_cosmic2_loads_from_its_sp3(data):
    folder = data / "cosmic2-2022-020"
    with pytest.warns(JaxodWarning) as caught:
        arc = load_arc(folder / "C2110200.22O.gz", sp3=next(folder.glob("*SP3*")))
    assert len(caught) == 2 and "No ANTEX" in str(caught[1].message)
    assert arc.setup.systems == ("G",) and arc.setup.clock_interval == 300
    assert len(np.unique(arc.epochs.satellite[arc.epochs.has_phase])) == 30  # those with P2 and those with C2
    assert -7500 < arc.start.clock < -6500 and 6.85e6 < np.linalg.norm(arc.start.position) < 6.95e6


@pytest.mark.parametrize(
    "signals",
    [
        {"G": ["1C", "2L"], "E": ["1C", "5Q"], "C": ["2I", "6I"]},
        {"G": ["1C", "5Q"], "E": ["1X", "7X"], "C": ["1P", "5P"]},
        {"E": ["1C"], "C": ["2I"]},
    ],
)
def test_an_ideal_receiver_is_explained_to_a_millimetre(receiver, multi_nav, signals):
    tags, clock, single = 30.0 * np.arange(12) + 21.4, 3e-3, len(signals["E"]) == 1
    arc = load_arc(receiver.observe(tags, signals, clock=clock), nav=multi_nav, single_frequency=single)
    epochs = arc.epochs
    assert arc.setup.systems == tuple(signals)
    code, phase = residuals(epochs, 10, receiver.state(tags[10] - clock)[0], clock)
    assert np.nanmax(np.abs(phase)) < 1e-3
    assert np.nanmin(code) > 2 if single else np.nanmax(np.abs(code)) < 1e-3
    held = epochs.satellite > 0
    letters = np.array(arc.setup.systems)[epochs.slot[held] // 32]
    np.testing.assert_array_equal(letters, np.array(list("GEC"))[epochs.satellite[held] // 100])


def test_one_wild_code_does_not_move_the_emitters(grace_hour, grace_nav, edited):
    code = grace_hour.values["C1W"] + 3e8 * (np.diff(grace_hour.epoch, prepend=-1) > 0)
    offset = load_arc(edited(grace_hour, C1W=code), nav=grace_nav).epochs.emit_offset
    assert np.all((offset > -0.09) & (offset <= 0))


def test_single_frequency_is_the_same_from_either_file(grace_hour, grace_nav, edited):
    asked = load_arc(grace_hour, nav=grace_nav, single_frequency=True)
    lean = edited(grace_hour, only=["C1C", "L1W", "S1C"])
    with pytest.warns(JaxodWarning, match="single-frequency mode is used"):
        assert_equal(load_arc(lean, nav=grace_nav), asked)
    np.testing.assert_allclose(asked.epochs.wind_up_length[asked.epochs.has_phase], 0.1903 / 2, atol=1e-4)
    with pytest.raises(InputError, match=r"graa0800.*second frequency"):
        load_arc(lean, nav=grace_nav, single_frequency=False)


@pytest.mark.parametrize("codes", [["C1C"], ["C1W", "C2W"]])
def test_code_alone_is_enough(grace_hour, grace_nav, edited, codes):
    with pytest.warns(JaxodWarning) as caught:
        arc = load_arc(edited(grace_hour, only=codes), nav=grace_nav)
    assert "no usable carrier phase" in str(caught[-1].message)
    assert arc.setup.single_frequency == (len(codes) == 1) and arc.epochs.has_code.any()


def test_phase_far_from_the_code_is_passed_on(grace_hour, grace_nav, edited):
    far = edited(grace_hour, L1W=grace_hour.values["L1W"] - 154e6, L2W=grace_hour.values["L2W"] - 120e6)
    plain, moved = (load_arc(each, nav=grace_nav).epochs for each in (grace_hour, far))
    np.testing.assert_allclose((plain.phase - moved.phase)[plain.has_phase], 154e6 * C / 1575.42e6, atol=1e-6, rtol=0)


def test_spare_channels_change_nothing_and_too_few_are_reported(grace_hour, grace_nav):
    assert_equal(
        load_arc(grace_hour, nav=grace_nav, channels=16), pad_arc(load_arc(grace_hour, nav=grace_nav), None, 16)
    )
    with pytest.warns(JaxodWarning, match="no free channel"):
        assert load_arc(grace_hour, nav=grace_nav, channels=5).epochs.code.shape[1] == 5


def test_a_step_below_the_data_interval_is_reported(grace_hour, grace_nav):
    with pytest.warns(JaxodWarning, match="10 s apart and the step is 5 s"):
        load_arc(grace_hour, nav=grace_nav, step=5)


def test_what_is_left_out_is_named(receiver, multi_nav):
    observations = receiver.observe(30.0 * np.arange(10), {"G": ["1C", "2W"], "E": ["1C", "5Q"], "C": ["2I", "6I"]})
    names = np.where(observations.satellite == observations.satellite[0], "C06", observations.satellite)
    with pytest.warns(JaxodWarning) as caught:
        load_arc(
            dataclasses.replace(observations, satellite=names),
            nav=multi_nav.select(~np.char.startswith(multi_nav.satellite, "E")),
        )
    first, second = (str(warning.message) for warning in caught)
    assert "BeiDou-2" in first and "C06" in first and "Galileo are left out" in second


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"step": 0}, "step of 0"),
        ({"step": float("nan")}, "step of nan"),
        ({"step": 3600}, "step of 3600"),
        ({"channels": 2}, "2 channels"),
        ({"systems": "G,R"}, "Choose among"),
        ({"systems": ["E"]}, "Galileo asked for"),
        ({"single_frequency": "no"}, "True, False or None"),
        ({"start": "noon"}, "not a time"),
        ({"end": "2007-03-21T08:00Z"}, "without a zone"),
        ({"start": "2007-03-22"}, "no epoch from"),
        ({"satellite": "no-such-satellite"}, "no-such-satellite"),
        ({"nav": None}, "no GNSS ephemeris"),
        ({"sp3": "a.sp3"}, "both broadcast and precise"),
        ({"clk": "a.clk"}, "precise orbits only"),
    ],
)
def test_impossible_arguments(grace_hour, grace_nav, arguments, message):
    with pytest.raises(InputError, match=message):
        load_arc(grace_hour, **{"nav": grace_nav} | arguments)


def test_inputs_that_do_not_fit_together(grace_day, grace_hour, grace_nav, multi_nav):
    with pytest.raises(InputError, match="no healthy, valid data for most"):
        load_arc(grace_day, nav=grace_nav.select(grace_nav.toe <= np.datetime64("2007-03-21T02:00")))
    with pytest.raises(InputError, match=r"graa0800.*2007-03-21.*BRDC00IGS.*observations' day"):
        load_arc(grace_hour, nav=multi_nav)
    with pytest.raises(InputError, match="no constellation in common"):
        load_arc(grace_hour, nav=multi_nav.select(multi_nav.message == "INAV"))
    time = grace_hour.time.copy()
    time[180:] += np.timedelta64(200, "D")
    with pytest.raises(InputError, match="more than 100 days"):
        load_arc(dataclasses.replace(grace_hour, time=time), nav=grace_nav)


def test_stacking_and_padding(grace_hour, grace_nav):
    long, short = load_arc(grace_hour, nav=grace_nav), load_arc(grace_hour, nav=grace_nav, end="2007-03-21T07:40")
    stacked = stack_arcs([long, pad_arc(short, channels=12)])
    epochs = jax.tree.map(lambda leaf: leaf[1], stacked.epochs)
    assert stacked.epochs.code.shape == (2, 120, 12) and stacked.start.position.shape == (2, 3)
    np.testing.assert_array_equal(epochs.time, long.epochs.time)
    assert epochs.running[20] and not epochs.running[21:].any() and np.all(epochs.slot[21:] == -1)
    assert_equal(pad_arc(stacked, 130, 14), stack_arcs([pad_arc(long, 130), pad_arc(short, None, 14)]))
    with pytest.raises(InputError, match=r"arc 1 has step=60\.0"):
        stack_arcs([long, load_arc(grace_hour, nav=grace_nav, step=60)])
    with pytest.raises(InputError, match="does not fit"):
        pad_arc(long, 10, 10)


def test_repr(grace_hour, grace_nav):
    arc, traced = load_arc(grace_hour, nav=grace_nav), []
    span, kind = "2007-03-21T07:30:00 to 2007-03-21T08:29:30", "G, dual-frequency, broadcast ephemeris"
    assert repr(arc) == f"Arc(120 epochs of 30 s, 10 channels, {span}, {kind})"
    assert repr(stack_arcs([arc, arc])).startswith("Arc(2 stacked, 120 epochs")
    jax.eval_shape(lambda inside: traced.append(repr(inside)), arc)
    assert traced == [f"Arc(120 epochs of 30 s, 10 channels, {kind})"]
    assert repr(eqx.filter(arc, False)) == f"Arc({kind})"
