import dataclasses
import gzip

import jax
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import jaxod
from jaxod import InputError, JaxodWarning, Link, Satellite
from jaxod._formats.antex import read_antex
from jaxod._formats.receiver_antex import format_receiver_antenna, read_receiver_antenna
from jaxod._formats.rinex_header import header_line
from jaxod._gnss.header_antenna import read_with_antenna
from jaxod._satellite import load_satellite
from jaxod.errors import AntennaPattern
from tests.formats.mission_samples import ANTENNA

FIRST, SECOND = 2.545727780163160, -1.545727780163160  # of GPS's ionosphere-free combination


def errors(pattern, azimuth, zenith, system=0, single_frequency=False):
    """For a satellite whose radial, along-track and cross-track axes are x, y and z: north is ahead, and east right."""

    def one(direction):
        link = Link(direction, np.eye(3), np.eye(3), direction, np.eye(3), direction[0], system, 1)
        return pattern.error(dataclasses.replace(link, single_frequency=single_frequency), {})

    azimuth, zenith = np.radians(azimuth), np.radians(zenith)
    directions = np.column_stack([np.cos(zenith), np.sin(zenith) * np.cos(azimuth), -np.sin(zenith) * np.sin(azimuth)])
    return np.asarray(jax.jit(jax.vmap(one))(directions))


@pytest.fixture
def own_file(tmp_path):
    (path := tmp_path / "mine.atx").write_text(format_receiver_antenna(ANTENNA))
    return path


def test_goces_pattern(missions, command):
    path = missions / "antennas/GOCE_MAIN_0001.ATX.gz"
    table = np.loadtxt(gzip.decompress(path.read_bytes()).decode().splitlines()[28:389]) * 1e-3
    by_hand = RegularGridInterpolator((np.arange(361), np.arange(91)), table[:, 1:])
    azimuth, zenith = np.random.default_rng(0).uniform((0, 0), (360, 90), (200, 2)).T
    code, phase = errors(AntennaPattern(path), azimuth, zenith).T
    np.testing.assert_allclose(phase - code, by_hand((azimuth, zenith)), atol=1e-9)
    north, east, up = 1e-3 * (FIRST * np.array([-0.18, 3.51, 81.11]) + SECOND * np.array([-1.22, -1.00, 84.18]))
    np.testing.assert_allclose(errors(AntennaPattern(path), [0, 90, 0], [90, 90, 0])[:, 0], [-north, -east, -up])
    assert "1 of receivers: GOCE L15" in command("inspect", path)[1]
    with pytest.raises(InputError, match="no satellite antennas"):
        read_antex(path)


def test_bands_and_edges(own_file):
    pattern = AntennaPattern(own_file)
    code, phase = errors(pattern, [90, 315, 90], [45, 90, 120]).T
    np.testing.assert_allclose(phase - code, 1e-3 * (FIRST - SECOND) * np.array([1, 3, 2]))
    np.testing.assert_allclose(errors(pattern, [0], [0], single_frequency=True), [[-0.08, -0.08]])
    assert np.diff(errors(pattern, [90], [45], single_frequency=True)) == pytest.approx(0.5e-3)
    # For E5a the file's nearest is L2.
    assert errors(pattern, [0], [0], system=1)[0, 0] == pytest.approx(-(2.260604 * 0.08 - 1.260604 * 0.09))


def test_what_is_written_reads_back(own_file):
    jax.tree.map(
        np.testing.assert_allclose, *(vars(a) | {"name": 0} for a in (read_receiver_antenna(own_file), ANTENNA))
    )
    with pytest.raises(InputError, match="tenths of a degree"):
        format_receiver_antenna(dataclasses.replace(ANTENNA, zenith_angles=np.array([0.0, 0.1, 0.2])))


def test_a_satellite_names_its_antenna(own_file):
    text = own_file.read_text()
    own_file.write_text(text + text.partition("END OF HEADER\n")[2].replace("MINE ", "YOURS").replace("80.00", "70.00"))
    (settings := own_file.with_suffix(".toml")).write_text('antenna_file = "mine.atx"\nantenna_type = "YOURS"')
    assert jaxod.make_model(satellite=settings).errors["antenna_pattern"].offsets[1, 0, 2] == pytest.approx(0.07)
    with pytest.raises(InputError, match=r"2 receiver antennas.*'MINE', 'YOURS'"):
        jaxod.make_model(satellite=Satellite(antenna_file=own_file))
    own_file.write_text(text.replace("   180.0", "   190.0"))
    with pytest.raises(InputError, match=":15: the pattern at the azimuth 180"):
        read_receiver_antenna(own_file)


def with_records(short_mission, path, **records):
    labels = {"delta": "ANTENNA: DELTA X/Y/Z", "mass": "CENTER OF MASS: XYZ", "boresight": "ANTENNA: B.SIGHT XYZ"}
    first, rest = gzip.decompress(short_mission.observations.read_bytes()).decode().split("\n", 1)
    lines = [header_line("".join(f"{part:14.4f}" for part in vector), labels[key]) for key, vector in records.items()]
    path.write_text("\n".join([first, *lines, rest]))
    return path


def test_the_headers_antenna_serves_a_satellite_that_has_none(short_mission, tmp_path):
    path = with_records(short_mission, tmp_path / "obs", delta=(1.5, 0, -1), mass=(1, 0.25, 0), boresight=(0, 0, -1))
    with pytest.warns(JaxodWarning, match="the antenna is the header's: 1.000, 0.500, 0.250 m"):
        observations, craft = read_with_antenna(path, Satellite(), has_attitude=False)
    assert craft == Satellite(antenna_offset=(1, 0.5, 0.25)) == Satellite().with_antenna_from(path)
    jaxod.load_arc(observations, nav=short_mission.nav, satellite=craft)

    assert read_with_antenna(path, load_satellite("grace-a"), has_attitude=False)[1] == load_satellite("grace-a")
    for satellite in ("grace-a", None):
        with pytest.warns(JaxodWarning, match=r"header says antenna_offset_body = \[0.5, -0.25, -1.0\]"):
            jaxod.load_arc(observations, nav=short_mission.nav, satellite=satellite)


def test_headers_that_do_not_suffice(short_mission, tmp_path):
    with pytest.warns(JaxodWarning, match="not the centre of mass"):
        jaxod.load_arc(with_records(short_mission, tmp_path / "obs", delta=(1, 0, 0)), nav=short_mission.nav)
    with pytest.raises(InputError, match="faces the Earth"):
        read_with_antenna(
            with_records(short_mission, tmp_path / "obs", boresight=(0, 0, 1)), Satellite(), has_attitude=False
        )
    with pytest.raises(InputError, match="no antenna records"):
        Satellite().with_antenna_from(with_records(short_mission, tmp_path / "obs", delta=(0, 0, 0), mass=(0, 0, 0)))


@pytest.mark.filterwarnings("ignore::jaxod.JaxodWarning")
def test_the_records_of_another_writer(data):
    craft = Satellite().with_antenna_from(data / "reader-samples/dddd0000.01o")
    x, y, z = np.add([1.1111, 2.2222, 3.3333], [0.1111, 0.2222, 0.3333]) - [0.1455, -0.3421, 0.0024]
    np.testing.assert_allclose(craft.antenna_offset, [-z, x, -y])
    np.testing.assert_allclose(craft.antenna_north, [-4.4444, 6.6666, -5.5555])
