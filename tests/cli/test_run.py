import dataclasses
import json

import numpy as np
import pytest
import xarray

import jaxod
from jaxod._formats.reading import read_observations
from jaxod._formats.rinex_observation_writer import format_observations
from jaxod._runtime.compilation import quick_jit

QUICK = ("--satellite", "grace-a", "--method", "code-sippe", "--gravity-degree", "20")


def rewritten(mission, path, change):
    observations = read_observations(mission.observations)
    path.write_text(format_observations(dataclasses.replace(observations, **change(observations)), version=3.04))
    return path


def test_the_stored_solution_is_what_python_gives(command, short_mission, short_arc, tmp_path):
    out = tmp_path / "órbita nueva"
    code, text, _ = command("run", short_mission.observations, "--nav", short_mission.nav, *QUICK, "--out", out)
    assert code == 0
    assert "formal 3D error" in text
    model = jaxod.make_model("code-sippe", satellite="grace-a", gravity_degree=20)
    with xarray.open_dataset(out / "solution.nc") as stored:
        xarray.testing.assert_equal(stored, quick_jit(jaxod.run_filter)(model, short_arc).to_xarray())
        assert all("units" in variable.attrs for variable in stored.data_vars.values())
        assert json.loads(stored.attrs["settings"])["parameters"] == model.parameters()
        assert list(json.loads(stored.attrs["input_sha256"])) == [
            str(short_mission.observations),
            str(short_mission.nav),
        ]
        assert stored.attrs["format_version"] == json.loads((out / "summary.json").read_text())["format_version"] == 1


def test_a_diverged_run_fails_and_leaves_no_orbit(command, short_mission, tmp_path):
    def scrambled(observations):
        late = observations.epoch > 20
        scatter = late * np.random.default_rng(0).normal(0, 1e4, len(late))
        return {"values": {code: values + scatter for code, values in observations.values.items()}}

    (tmp_path / "orbit.sp3").write_text("an earlier run's")
    path = rewritten(short_mission, tmp_path / "scrambled.rnx", scrambled)
    code, _, errors = command("run", path, "--nav", short_mission.nav, *QUICK, "--out", tmp_path)
    assert code == 1
    assert "diverged" in errors
    assert not (tmp_path / "orbit.sp3").exists()
    assert (tmp_path / "orbit.previous.sp3").read_text() == "an earlier run's"
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "diverged"


@pytest.fixture(scope="module")
def files(short_mission, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mistakes")
    texts = {
        "empty": "",
        "login": "<!DOCTYPE html><html><head><title>Earthdata Login</title></head></html>",
        "unknown_key": "mass = 3.0\nmas = 4.0\n",
        "impossible": "mass = -3.0\n",
    }
    for name, text in texts.items():
        (folder / f"{name}.toml").write_text(text)

    def first_band(observations):
        parts = {"values": observations.values, "lock_lost": observations.lock_lost}
        return {key: {code: column for code, column in part.items() if code[1] == "1"} for key, part in parts.items()}

    other_day = jaxod.simulate(folder / "other", start="2020-03-01", duration=600.0)
    return {name: folder / f"{name}.toml" for name in texts} | {
        "obs": short_mission.observations,
        "nav": short_mission.nav,
        "other_nav": other_day.nav,
        "one_band": rewritten(short_mission, folder / "one_band.rnx", first_band),
    }


@pytest.mark.parametrize(
    ("arguments", "culprit", "words"),
    [
        ("obs --nav other_nav", "other_nav", "2020-03-01"),
        ("nav --nav obs", "nav", "swapped"),
        ("empty --nav nav", "empty", "empty"),
        ("obs --nav login", "login", "web page"),
        ("one_band --nav nav --dual-frequency", "one_band", "frequency"),
        ("obs --nav nav --satellite unknown_key", "unknown_key", ":2: mas: unknown key"),
        ("obs --nav nav --satellite impossible", "impossible", ":1: mass"),
        ("obs --nav nav --params unknown_key", "unknown_key", ":1: mass"),
        ("obs --nav nav --reference missing.sp3", "missing.sp3", "no such file"),
        ("obs --nav nav --eop nav", "nav", "finals2000A"),
        ("obs --nav nav --out empty", "empty", "cannot write"),
        ("obs --nav nav --method kinematic", "kinematic", "Choose from"),
        ("obs --nav missing.rnx", "missing.rnx", ""),
        ("obs", "", "no GNSS ephemeris"),
    ],
)
def test_a_mistake_gets_one_message_and_no_output(command, files, tmp_path, arguments, culprit, words):
    given = [files.get(word, word) for word in arguments.split()]
    code, text, errors = command("run", *QUICK, "--out", tmp_path / "out", *given)
    assert (code, text, errors.count("\n")) == (2, "", 1)
    assert str(files.get(culprit, culprit)) in errors
    assert words in errors
    assert not (tmp_path / "out").exists()
