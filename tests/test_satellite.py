import dataclasses
import math

import numpy as np
import pytest

from jaxod._exceptions import InputError
from jaxod._satellite import Satellite, load_satellite, preset_names


@pytest.mark.parametrize(("name", "degree"), [("champ", 100), ("GRACE-A", 70), ("grace-b", 70), ("sac-c", 50)])
def test_presets_have_the_papers_gravity_degree(name, degree):
    assert load_satellite(name).gravity_degree == degree


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_can_be_simulated_and_copied(name):
    satellite = load_satellite(name)
    assert satellite.name.lower() == name
    assert 300e3 < satellite.altitude < 1400e3
    assert 0.3 < satellite.inclination < 1.8
    assert dataclasses.replace(satellite) == satellite
    assert load_satellite(satellite) is satellite


def test_grace_a():
    satellite = load_satellite("grace-a")
    assert (satellite.mass, satellite.antenna_offset, satellite.sp3_id) == (480, (0.414, 0, 0), "L09")


def test_a_short_file_is_enough(tmp_path):
    (tmp_path / "field.gfc").touch()
    file = tmp_path / "mine.toml"
    file.write_text('drag_area = 0.1\nboresight = [3, -4, 0]\ninclination_deg = 90\ngravity_file = "field.gfc"\n')
    assert load_satellite(str(file)) == Satellite(
        name="mine",
        drag_area=0.1,
        radiation_area=0.1,
        boresight=(0.6, -0.8, 0.0),
        inclination=math.pi / 2,
        gravity_file=(tmp_path / "field.gfc").resolve(),
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mass = -1", "mass: -1 is not a number from"),
        ('mass = "10 kg"', "mass: '10 kg' is not a number"),
        ("mass = nan", "mass: nan is not a number"),
        ("drag_area = true", "drag_area: True is not a number"),
        ("mas = 10", "Did you mean mass"),
        ("inclination = 97", "Did you mean inclination_deg"),
        ("inclination_deg = 200", "at most 180"),
        ("altitude = 500", "altitude: 500 is not a number from 100000"),
        ("antenna_offset = [414, 0, 0]", "in metres"),
        ("antenna_offset = [0.4, 0]", "three numbers"),
        ("boresight = [0, 0, 0]", "not a direction"),
        ("gravity_degree = 150", "need a gravity_file"),
        ('gravity_file = "nowhere.gfc"', "is not a file"),
        ('sp3_id = "GRACE"', "L09"),
        ("format_version = 2", "newer"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, line, message):
    file = tmp_path / "mine.toml"
    file.write_text(f'name = "mine"\n{line}\n')
    with pytest.raises(InputError, match=message) as raised:
        load_satellite(file)
    assert (raised.value.file, raised.value.line) == (file, 2)


def test_python_values_are_checked_and_made_hashable():
    with pytest.raises(InputError, match="inclination: 97"):
        Satellite(inclination=97)
    assert hash(Satellite(antenna_offset=np.array([1, 0, 0]))) == hash(Satellite(antenna_offset=(1.0, 0.0, 0.0)))


def test_an_unknown_name_lists_the_presets():
    with pytest.raises(InputError, match=r"unknown satellite 'grace'.*grace-a, grace-b"):
        load_satellite("grace")


def test_the_radiation_area_follows_the_drag_area_in_python_too():
    assert Satellite(mass=12.0, drag_area=0.06).radiation_area == 0.06
