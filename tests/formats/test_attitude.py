import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation, Slerp

from jaxod._earth.frames import orbit_axes
from jaxod._earth.orientation import environment_at
from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.aem import format_aem
from jaxod._formats.attitude import as_matrices
from jaxod._formats.reading import read_attitude, read_orbits
from jaxod._formats.spacecraft import known_id
from jaxod._satellite import load_satellite
from tests.formats import mission_samples as samples
from tests.formats.samples import level1b_text

MIDNIGHT = np.datetime64("2020-01-01", "ns")
SECOND = np.timedelta64(10**9, "ns")
LAST_TO_FIRST = ("0.0521096102 0.2523685353 -0.1641907852 0.9521744047", "{} 0.0521096102 0.2523685353 -0.1641907852")
SWAPPED_FRAMES = samples.AEM_TEXT.replace("_A = ICRF", "_A = SC_BODY_1").replace("_B = SC_BODY_1", "_B = ICRF")
TEXTS = {
    "SCA1B": level1b_text(samples.SCA1B_RECORDS, follow_on=True),
    "TU Graz": samples.GROOPS_ATTITUDE_TEXT,
    "AEM": samples.AEM_TEXT,
    "AEM, scalar first": samples.AEM_TEXT.replace("LAST", "FIRST").replace(
        LAST_TO_FIRST[0], LAST_TO_FIRST[1].format(0.9521744047)
    ),
    "AEM, inverted": samples.AEM_TEXT.replace("A2B", "B2A").replace(" 0.952", " -0.952"),
    "AEM, body first": SWAPPED_FRAMES.replace("A2B", "B2A"),
    "AEM 2, body first": SWAPPED_FRAMES.replace("= 1.0", "= 2.0")
    .replace("ATTITUDE_DIR = A2B\n", "")
    .replace("QUATERNION_TYPE = LAST\n", "")
    .replace(" 0.952", " -0.952"),
}


@pytest.mark.parametrize("name", TEXTS)
def test_grace_c_flies_backward_with_z_down(name, save):
    attitude = read_attitude(save(TEXTS[name]))
    assert attitude.time[0] == MIDNIGHT
    body = orbit_axes(np.array(samples.POSITION), np.array(samples.VELOCITY)) @ as_matrices(attitude.quaternion)[0]
    np.testing.assert_allclose(body[:, 0], (-0.0150, -0.9999, -0.0006), atol=6e-5)
    np.testing.assert_allclose(body[:, 2], (-0.9999, 0.0150, 0.0003), atol=6e-5)
    np.testing.assert_allclose(body, load_satellite("grace-c").nominal_axes(), atol=0.02)


def test_real_attitude_and_orbit_of_grace_a_agree(missions):
    orbit = read_orbits(missions / "level1b/GNV1B_2003-09-14_A_00.dat")
    attitude = read_attitude(missions / "level1b/SCA1B_2003-09-14_A_00.dat")
    time, position = orbit.time[1:6], orbit.position[1:6, 0]
    z_axis = np.einsum("eij,ej->ei", environment_at(time).to_fixed, as_matrices(attitude.at(time))[:, :, 2])
    assert np.all(np.sum(z_axis * position, axis=1) / np.linalg.norm(position, axis=1) < -0.999)


def test_an_earth_fixed_frame_is_turned(save):
    inertial, fixed = (read_attitude(save(samples.AEM_TEXT.replace("ICRF", frame))) for frame in ("ICRF", "ITRF2014"))
    turned = environment_at(fixed.time).to_fixed @ as_matrices(fixed.quaternion)
    np.testing.assert_allclose(turned, as_matrices(inertial.quaternion), atol=1e-12)


def test_the_standards_examples(missions):
    both, first = (read_attitude(missions / f"attitude/AEMExample0{number}.txt") for number in (1, 2))
    assert (len(both.time), len(first.time), both.name) == (8, 4, "MARS GLOBAL SURVEYOR")
    assert first.time[0] == np.datetime64("1996-11-28T21:29:18.2555")
    np.testing.assert_allclose(first.quaternion[0], (0.68427, 0.56748, 0.03146, 0.45689), atol=1e-5)
    with pytest.raises(InputError, match=":16: an attitude of the type EULER_ANGLE/DERIVATIVE"):
        read_attitude(missions / "attitude/AEMExample14.txt")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ICRF", "LVLH", ":7: an attitude between LVLH and SC_BODY_1"),
        ("SC_BODY_1", "STARTRACKER_1", "between ICRF and STARTRACKER_1"),
        ("QUATERNION_TYPE = LAST\n", "", ":5: this segment has no QUATERNION_TYPE"),
        ("= UTC", "= MET", ":10: the time system 'MET'"),
        (" 0.9521744047", " 0.5", ":15: this is not a unit quaternion"),
        (" 0.9521744047", "", ":15: 4 numbers were expected"),
        ("2019-365", "2019-366", ":16: '2019-366T23:59:52.000' is not a date"),
    ],
)
def test_a_faulty_aem_is_refused_at_its_line(save, old, new, message):
    with pytest.raises(InputError, match=message):
        read_attitude(save(samples.AEM_TEXT.replace(old, new)))


@pytest.mark.parametrize(("text", "lost"), [(samples.AEM_TEXT, 18), (samples.GROOPS_ATTITUDE_TEXT, 4)])
def test_a_broken_last_number_is_not_used(save, text, lost):
    with pytest.warns(JaxodWarning, match="cut short"):
        assert len(read_attitude(save(text[:-lost])).time) == 1


def test_tu_graz_times_keep_their_nanoseconds(save):
    np.testing.assert_array_equal(read_attitude(save(samples.GROOPS_ATTITUDE_TEXT)).time, samples.GROOPS_TIMES)


def test_files_of_two_satellites_are_not_joined(save):
    own, other = TEXTS["SCA1B"], TEXTS["SCA1B"].replace(" C ", " D ")
    assert len(read_attitude([save(own), save(samples.AEM_TEXT)]).time) == 4
    with pytest.raises(InputError, match="different satellites"):
        read_attitude([save(own), save(other)])
    names = ("GRACE-FO 1", "GRACEFO-2_attitude_2020-01-01.txt", "grace a", "Swarm-2", "grace_1B_2010-01-01_02", "CHAMP")
    assert list(map(known_id, names)) == ["L64", "L65", "L09", "L48", None, None]


@given(st.integers(0, 2**32 - 1))
def test_interpolation_is_scipys_whatever_the_signs(seed):
    random = np.random.default_rng(seed)
    rotations, seconds, wanted = Rotation.random(6, rng=random), np.arange(6) * 10, random.integers(0, 51, 20)
    quaternions = rotations.as_quat(scalar_first=True) * random.choice([-1, 1], (6, 1))
    found = read_attitude((MIDNIGHT + seconds * SECOND, quaternions)).at(MIDNIGHT + wanted * SECOND)
    np.testing.assert_allclose(as_matrices(found), Slerp(seconds, rotations)(wanted).as_matrix(), atol=1e-9)


def test_gaps_are_not_bridged():
    seconds = np.array([0, 5, 10, 15, 60, 65, 70, 75, 400, 405])
    attitude = read_attitude((MIDNIGHT + seconds * SECOND, [samples.QUATERNION] * len(seconds)))
    wanted = np.array([-2, -1, 30, 76, 77, 200, 399, 406, 407])
    assert wanted[np.isfinite(attitude.at(MIDNIGHT + wanted * SECOND)[:, 0])].tolist() == [-1, 30, 76, 399, 406]


@pytest.mark.parametrize(
    ("time", "quaternion", "message"),
    [
        ([0.0], [samples.QUATERNION], "not times and numbers|plain numbers"),
        ([0], [samples.QUATERNION], "plain numbers"),
        ([MIDNIGHT], [(1, 0, 0)], "shapes"),
        ([MIDNIGHT], [(1, 1, 0, 0)], "row 0"),
        (["NaT"], [samples.QUATERNION], "row 0"),
        ([MIDNIGHT], [[np.nan] * 4], "no quaternion"),
    ],
)
def test_faulty_arrays(time, quaternion, message):
    with pytest.raises(InputError, match=message):
        read_attitude((time, quaternion))


def test_what_is_written_reads_back(save):
    attitude = read_attitude(save(samples.AEM_TEXT))
    again = read_attitude(save(format_aem(attitude)))
    np.testing.assert_array_equal(again.time, attitude.time)
    np.testing.assert_allclose(again.quaternion, attitude.quaternion, atol=1e-11)
