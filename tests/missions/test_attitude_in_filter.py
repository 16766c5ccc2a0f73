"""Attitude, from the files to the orbit. All runs share one compiled filter."""

import dataclasses
import warnings

import jax
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import jaxod
from experiments import data_files
from jaxod import InputError, JaxodWarning, Navigator, Satellite
from jaxod._analysis.comparison import reference_at
from jaxod._arc import pad_arc, with_room_for_attitude
from jaxod._earth.frames import orbit_axes, to_inertial
from jaxod._earth.orientation import environment_at
from jaxod._formats.reading import read_attitude, read_observations
from jaxod._observation.geometry import model_ranges
from jaxod._satellite import load_satellite
from tests.formats.mission_samples import DCB_TEXT

LONG_ARM = dataclasses.replace(load_satellite("grace-a"), antenna_offset_body=(0.6, 0.48, -0.64))
INVERSE = np.array([1, -1, -1, -1])


def run(craft, arc):
    arc = pad_arc(dataclasses.replace(arc, epochs=with_room_for_attitude(arc.epochs)), 2880, 10)
    return jaxod.quick_jit(jaxod.run_filter)(jaxod.make_model(satellite=craft), arc)


@pytest.fixture(scope="module")
def flights(tmp_path_factory):
    def fly(degrees, axis):
        folder = tmp_path_factory.mktemp("slew")
        return jaxod.simulate(folder, satellite=LONG_ARM, duration=4 * 3600.0, slew=np.radians(degrees), slew_axis=axis)

    return {"steady": fly(0, "yaw"), "yaw": fly(90, "yaw"), "roll": fly(90, "roll")}


def load(files, attitude, satellite=LONG_ARM, **options):
    return jaxod.load_arc(files.observations, nav=files.nav, attitude=attitude, satellite=satellite, **options)


@pytest.mark.slow
def test_a_slew_costs_nothing_with_its_attitude(flights):
    def error(files, attitude):
        return jaxod.compare(run(LONG_ARM, load(files, attitude)), files.truth).position_rms_3d

    steady = error(flights["steady"], None)
    for files in (flights["yaw"], flights["roll"]):
        assert error(files, files.attitude) < 1.1 * steady
    assert error(flights["yaw"], None) > 2 * steady


def test_the_real_day_in_another_body_frame(data):
    """The frame is turned at random, and the satellite does not say how it flies."""
    time = np.arange("2007-03-21", "2007-03-22", 10, dtype="datetime64[s]").astype("datetime64[ns]")
    axes = orbit_axes(*to_inertial(environment_at(time), *reference_at(data_files.GRACE_REFERENCE, time)))
    to_orbit_axes = Rotation.random(rng=np.random.default_rng(1)).as_matrix()
    quaternions = Rotation.from_matrix(axes.swapaxes(1, 2) @ to_orbit_axes).as_quat(scalar_first=True)
    up = to_orbit_axes[0]
    turned = dataclasses.replace(load_satellite("grace-a"), antenna_offset_body=0.414 * up, boresight_body=up)
    observations = read_observations(data_files.GRACE_OBSERVATIONS)
    with pytest.warns(JaxodWarning, match="ephemeris"):
        plain, with_attitude = (
            jaxod.load_arc(observations, nav=data_files.GRACE_NAV, satellite=turned, attitude=attitude)
            for attitude in (None, (time, quaternions))
        )
    nadir = run("grace-a", plain)
    difference = jaxod.compare(run(turned, with_attitude), nadir)
    assert np.linalg.norm(difference.position_error[difference.scored], axis=1).max() < 0.03
    assert np.linalg.norm(np.subtract(turned.antenna_offset, (0.414, 0, 0))) > 0.3  # so the attitude did it


def test_the_links_axes_turn_with_the_body(flights):
    epochs = load(flights["roll"], flights["roll"].attitude).epochs
    epoch = jax.tree.map(lambda leaf: leaf[120], epochs)  # in the middle of the slew
    time = np.array([epoch.time], "datetime64[ns]")
    (position,), (velocity,) = to_inertial(environment_at(time), *reference_at(flights["roll"].truth, time))
    antenna = jaxod.make_model(satellite=LONG_ARM).antenna
    state = np.concatenate([position, velocity, [0.0, 0.0]])
    link = jax.jit(model_ranges)(antenna, state, np.zeros((3, 3)), epoch, np.zeros(len(epoch.slot))).link
    up, ahead, left = orbit_axes(position, velocity)
    np.testing.assert_allclose(link.antenna_axes[0], [ahead, -up, -left], atol=1e-5)
    np.testing.assert_allclose(link.body_axes[0], [-left, ahead, up], atol=1e-5)
    np.testing.assert_allclose(link.sin_elevation, link.direction @ -left, atol=1e-5)
    first = jax.tree.map(lambda leaf: leaf[0], link)
    states = {f"code_pattern_{term}": float(term == 0) for term in range(8)}
    assert jaxod.errors.CodePattern().error(first, states)[0] == pytest.approx(first.sin_elevation)


@pytest.mark.parametrize("satellite", [LONG_ARM, None])
def test_the_inverse_rotation_is_refused(flights, satellite):
    attitude = read_attitude(flights["yaw"].attitude)
    with pytest.raises(InputError, match="wrong way round"):
        load(flights["yaw"], (attitude.time, attitude.quaternion * INVERSE), satellite)


def test_an_attitude_that_cannot_be_the_satellites(flights):
    files = flights["steady"]
    attitude = read_attitude(files.attitude)
    with pytest.raises(InputError, match="from behind the antenna"):
        load(files, attitude, Satellite(boresight_body=(0, 0, 1)))
    with pytest.raises(InputError, match="covers no observation"):
        load(files, (attitude.time + np.timedelta64(1, "D"), attitude.quaternion))
    with pytest.raises(InputError, match="attitude of GRACE B, but the observations are of GRACE-A"):
        load(files, dataclasses.replace(attitude, name="GRACE B"))
    with pytest.warns(JaxodWarning, match="observations are of GRACE-A, but the satellite is GRACE-D"):
        load(files, None, "grace-d")


def test_a_gap_falls_back_on_nominal_flight(flights):
    files = flights["steady"]
    attitude = read_attitude(files.attitude)
    quaternion = attitude.quaternion.copy()
    quaternion[1000:1400] = np.nan
    with pytest.warns(JaxodWarning, match=r"lacks 67 of \d+ epochs \(from 2020-01-01T01:23:30 .*assumed\.$"):
        arc = load(files, (attitude.time, quaternion))
    assert np.isnan(arc.to_xarray().attitude).all(("xyz", "body_axis")).sum() == 67
    assert jaxod.compare(run(LONG_ARM, arc), run(LONG_ARM, load(files, None))).position_rms_3d < 1e-4
    backward = Satellite(antenna_offset_body=(0.6, 0.48, -0.64), forward_body=(-1, 0, 0))
    with pytest.warns(JaxodWarning, match=r"1\.5\d m off at the antenna"):
        load(files, (attitude.time, quaternion), backward)


def test_arcs_with_and_without_attitude_stack(flights):
    turning, plain = load(flights["yaw"], flights["yaw"].attitude), load(flights["yaw"], None, end="2020-01-01T01:00")
    assert plain.epochs.attitude is None
    attitude = jaxod.stack_arcs([turning, plain]).epochs.attitude
    np.testing.assert_array_equal(attitude, [turning.epochs.attitude, 0 * turning.epochs.attitude])


def test_the_navigator_takes_a_quaternion_with_each_epoch(flights, tmp_path):
    files, model = flights["roll"], jaxod.make_model(satellite=LONG_ARM)
    attitude, epochs = read_attitude(files.attitude), list(Navigator.read_epochs(files.observations))[:130]

    def feed(navigator, epochs, sign=1):
        for time, values, lost in epochs:
            quaternion = attitude.at(np.array([time]))[0] * sign
            estimate = navigator.update(time, values, lock_lost=lost, attitude=quaternion)
        return estimate

    (navigator := Navigator(model)).add_ephemeris(files.nav)
    feed(navigator, epochs[:115])
    navigator.save(tmp_path / "slewing.npz")
    estimate = feed(navigator := Navigator.load(tmp_path / "slewing.npz", model), epochs[115:-1])
    batch = run(LONG_ARM, load(files, attitude))
    np.testing.assert_allclose(
        estimate.position, batch.position[batch.time == estimate.time.astype(int)][0], rtol=0, atol=1e-4
    )
    with pytest.raises(InputError, match="not a unit quaternion"):
        navigator.update(*epochs[-1][:2], attitude=(1, 1, 0, 0))
    with pytest.warns(JaxodWarning, match="there is no attitude"):
        navigator.update(*epochs[-1][:2])

    (navigator := Navigator(model)).add_ephemeris(files.nav)
    with pytest.raises(InputError, match=r"wrong way round|does not fit"):
        feed(navigator, epochs[:60], INVERSE)
    for epoch in epochs[60::2]:
        with pytest.raises(InputError, match="start a new navigator"):
            feed(navigator, [epoch])


@pytest.mark.parametrize(("name", "function"), [("run", "run_filter"), ("tune", "tune")])
def test_the_commands_pass_attitude_and_biases_on(flights, command, monkeypatch, tmp_path, name, function):
    def stop(model, arc, **_):
        given.append(arc)
        raise InputError("far enough")

    given, files = [], flights["yaw"]
    monkeypatch.setattr(jaxod, function, stop)
    monkeypatch.setattr("jaxod._runtime.compilation.quick_jit", lambda function: function)
    monkeypatch.setattr("jaxod._runtime.programs.call_compiled", lambda function, *arguments: function(*arguments))
    (dcb := tmp_path / "p1c1.dcb").write_text(DCB_TEXT.replace("07-03", "20-01"))
    options = ["--nav", files.nav, "--attitude", files.attitude, "--bias", dcb, "--satellite", "grace-a"]
    with warnings.catch_warnings(action="ignore", category=JaxodWarning):  # the file has two satellites
        assert "far enough" in command(name, files.observations, *options, "--out", tmp_path / "out")[2]
    plain = load(files, files.attitude).epochs
    np.testing.assert_array_equal(given[0].epochs.attitude, plain.attitude)
    shift = (given[0].epochs.code - plain.code)[plain.has_code & np.isin(plain.satellite, (1, 5))]
    assert set(shift.round(2)) <= {-0.16, 1.42} and len(shift)


def test_the_body_keys_of_a_satellite_file(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text("antenna_offset_body = [1, 2, 3]\nboresight_body = [0, -2, 0]\nnadir_body = [0, 1, 0]\n")
    craft = load_satellite(file)
    assert (craft.antenna_offset, craft.boresight) == ((-2, 1, 3), (1, 0, 0))
    assert dataclasses.replace(craft, antenna_offset=(1, 0, 0)).antenna_offset == (1, 0, 0)
    assert [load_satellite(f"grace-{twin}").antenna_offset[1] for twin in "cd"] == [-0.26023, 0.26004]
    for lines, message in [
        ("boresight = [1, 0, 0]\nboresight_body = [0, 0, -1]", ":2: .*there is also `boresight`"),
        ("forward_body = [0, 0, -1]", ":1: .*along `nadir_body`"),
        ("antenna_north_body = [0, 0, 1]", ":1: .*along the boresight"),
        ("antenna_offset_body = [260, 0, -486]", ":1: .*in metres"),
    ]:
        file.write_text(lines)
        with pytest.raises(InputError, match=message):
            load_satellite(file)
