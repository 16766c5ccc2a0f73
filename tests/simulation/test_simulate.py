import dataclasses
import gzip

import numpy as np
import pytest

import jaxod
from jaxod._analysis.comparison import reference_at
from jaxod._constants import EARTH_RADIUS, SPEED_OF_LIGHT
from jaxod._earth.frames import to_inertial
from jaxod._earth.orientation import environment_at
from jaxod._formats.reading import read_observations, read_orbits
from jaxod._satellite import load_satellite

HOUR = 3600.0
CLEAN = {"noise": False, "faults": False}


def contents(files):
    return {name: path.read_bytes() for name, path in vars(files).items()}


def ionosphere_free(observed, kind):
    first, second = 1575.42e6, 1227.60e6
    one, two = observed.values[f"{kind}1C"], observed.values[f"{kind}2W"]
    if kind == "L":
        one, two = one * SPEED_OF_LIGHT / first, two * SPEED_OF_LIGHT / second
    return (first**2 * one - second**2 * two) / (first**2 - second**2)


def test_the_seed_and_the_day_decide_the_files(tmp_path):
    settings = {"one": {}, "same": {}, "seed": {"seed": 1}, "day": {"start": "2020-01-02"}}
    files = {name: jaxod.simulate(tmp_path / name, duration=600, **each) for name, each in settings.items()}
    assert contents(files["one"]) == contents(files["same"])
    assert all(b"SIMULATED" in gzip.decompress(content) for content in contents(files["one"]).values())
    heights = [read_orbits(files[name].truth).position[0, 0, 2] for name in ("one", "seed", "day")]
    assert np.diff(np.sort(heights)).min() > 1e3


def test_a_clean_receiver_is_recovered_to_centimetres(tmp_path):
    """The filter's range model and the simulator's share no code, so this checks each against the other."""
    craft = dataclasses.replace(load_satellite("sentinel-6a"), boresight=(1.0, -0.3, 0.1))
    files = jaxod.simulate(tmp_path, satellite=craft, systems="GEC", channels=12, duration=2.5 * HOUR, **CLEAN)
    arc = jaxod.load_arc(files.observations, sp3=files.sp3, clk=files.clk, antex=files.antex)
    solution = jaxod.quick_jit(jaxod.run_filter)(jaxod.make_model("phase-sippe", satellite=craft), arc)

    assert arc.setup.systems == ("G", "E", "C")
    assert jaxod.compare(solution, files.truth).position_rms_3d < 0.04
    flags, residuals = np.asarray(solution.flags)[120:], np.asarray(solution.residuals)[120:]
    assert not np.isin(flags, (jaxod.Flag.SLIP, jaxod.Flag.OUTLIER, jaxod.Flag.EXCLUDED)).any()
    assert np.std(residuals[:, 1][flags[:, 1] == jaxod.Flag.USED]) < 0.002


def test_the_ionosphere_delays_code_as_it_advances_phase(tmp_path):
    observed = read_observations(jaxod.simulate(tmp_path, duration=HOUR, **CLEAN).observations)
    order = np.lexsort((observed.epoch, observed.satellite))
    within_pass = ~observed.lock_lost["L1C"][order][1:]
    code = observed.values["C2W"] - observed.values["C1C"]
    phase = SPEED_OF_LIGHT * (observed.values["L2W"] / 1227.60e6 - observed.values["L1C"] / 1575.42e6)
    code, phase = (np.diff(each[order])[within_pass] for each in (code, phase))
    assert np.std(code) > 0.005
    assert np.std(code + phase) < 0.002


def test_faults_come_on_top_of_the_same_mission(tmp_path):
    clean, faulty = (
        read_observations(jaxod.simulate(tmp_path / str(faults), seed=1, noise=False, faults=faults).observations)
        for faults in (False, True)
    )
    keys = [np.char.add(each.satellite, each.time[each.epoch].astype(str)) for each in (clean, faulty)]
    _, here, there = np.intersect1d(*keys, return_indices=True)
    assert 0.95 * len(clean.epoch) < len(there) == len(faulty.epoch) < len(clean.epoch)

    wrong = np.abs(ionosphere_free(faulty, "C")[there] - ionosphere_free(clean, "C")[here])
    assert np.median(wrong) == 0 and 0.002 < np.mean(wrong > 10) < 0.03
    jumps = np.diff(ionosphere_free(faulty, "L")[there] - ionosphere_free(clean, "L")[here])
    slips = (np.abs(jumps) > 0.1) & ~faulty.lock_lost["L1C"][there][1:]
    assert 80 < slips.sum() < 220


def test_the_receiver_follows_its_settings(tmp_path):
    files = jaxod.simulate(
        tmp_path,
        satellite="cubesat-6u",
        start="2021-05-04T03:02:01",
        duration=900,
        step=10,
        systems="E,G",
        single_frequency=True,
        channels=7,
        faults=False,
    )
    observed = read_observations(files.observations)
    assert set(observed.values) == {"C1C", "L1C"} and set(observed.satellite.astype("U1")) == {"E", "G"}
    assert np.array_equal(observed.time, np.datetime64("2021-05-04T03:02:10") + 10 * np.arange(90))
    assert np.all(np.bincount(observed.epoch) == 7)


def test_the_orbit_follows_its_settings(tmp_path):
    files = jaxod.simulate(tmp_path, satellite="sac-c", duration=2 * HOUR, orbit_node=1.0, orbit_phase=np.pi / 2)
    time = read_orbits(files.truth).time
    position, velocity = to_inertial(environment_at(time), *reference_at(files.truth, time))
    radius, pole = np.linalg.norm(position, axis=1), np.cross(position[0], velocity[0])
    assert np.abs(radius - EARTH_RADIUS - 700e3).max() < 3e3
    assert np.arctan2(pole[0], -pole[1]) == pytest.approx(1.0, abs=1e-6)
    assert position[0, 2] / radius[0] == pytest.approx(np.sin(np.radians(98.2)))


def test_it_flies_along_a_given_orbit(tmp_path, data):
    (swarm,) = (data / "leo-orbits").glob("SW_*")
    files = jaxod.simulate(tmp_path, satellite="swarm-a", orbit=swarm, duration=HOUR)
    assert jaxod.compare(files.truth, swarm, skip=0).position_rms_3d < 1e-3
    arc = jaxod.load_arc(files.observations, nav=files.nav)
    time = arc.epochs.time[np.argmax(arc.epochs.running) - 1].astype("datetime64[ns]")[None]
    position, _ = to_inertial(environment_at(time), *reference_at(swarm, time))
    assert np.linalg.norm(arc.start.position - position[0]) < 30
    with pytest.raises(jaxod.InputError, match="covers nothing"):
        jaxod.simulate(tmp_path, orbit=swarm, start="2020-01-01", duration=60)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"satellite": "sputnik"}, "unknown satellite"),
        ({"satellite": jaxod.Satellite()}, "no nominal orbit"),
        ({"satellite": jaxod.Satellite(altitude=1.3e5, inclination=1.0, mass=1.0), "duration": HOUR}, "re-enters"),
        ({"satellite": jaxod.Satellite(altitude=2.3e5, inclination=1.0, boresight=(-1, 0, 0))}, "tracks no satellite"),
        ({"start": "yesterday"}, "not a time"),
        ({"duration": 0}, "duration"),
        ({"duration": float("nan")}, "duration"),
        ({"duration": 1e9}, "duration"),
        ({"step": -1}, "step"),
        ({"seed": -1}, "seed"),
        ({"seed": 0.5}, "seed"),
        ({"systems": "R"}, "constellations"),
        ({"channels": 2}, "channels"),
        ({"noise": "no"}, "True or False"),
        ({"orbit_node": 90}, "radians"),
        ({"orbit": "leo.sp3", "orbit_phase": 1.0}, "its own node"),
        ({"nav": "brdc.n"}, "both `nav` and `sp3`"),
        ({"clk": "igs.clk"}, "both `nav` and `sp3`"),
        ({"nav": "absent.n", "sp3": "absent.sp3"}, "absent.sp3"),
    ],
)
def test_bad_arguments_are_refused_and_leave_nothing(tmp_path, settings, cause):
    with pytest.raises(jaxod.InputError, match=cause):
        jaxod.simulate(tmp_path / "out", **({"duration": 60} | settings))
    assert not (tmp_path / "out").exists()


def test_an_earlier_simulations_attitude_is_set_aside(tmp_path):
    earlier = jaxod.simulate(tmp_path, duration=600, slew=1.0).attitude
    content = earlier.read_bytes()
    jaxod.simulate(tmp_path, duration=600)
    assert not earlier.exists()
    assert (tmp_path / "attitude.aem.previous.gz").read_bytes() == content
