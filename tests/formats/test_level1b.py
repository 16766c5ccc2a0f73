import jax
import numpy as np
import pytest

from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.reading import read_attitude, read_observations, read_orbits
from tests.formats.mission_samples import binary_header
from tests.formats.samples import GNV1B_RECORDS, GPS1B_RECORDS, level1b_text

both_missions = pytest.mark.parametrize("follow_on", [False, True])


@both_missions
def test_gps1b(save, follow_on):
    found = read_observations(save(level1b_text(GPS1B_RECORDS, follow_on)))
    np.testing.assert_array_equal(found.time, np.array(["2007-03-21", "2007-03-21T00:00:10.00025"], "datetime64[ns]"))
    assert found.satellite.tolist() == ["G01", "G05"] * 2
    np.testing.assert_array_equal(found.values["C1C"], [np.nan, 2.1e7, np.nan, np.nan])
    np.testing.assert_array_equal(found.values["C2W"], [22000002.5, 21000002.5, 24000002.5, 23000002.5])
    np.testing.assert_allclose(found.values["L1W"] * 0.190293672798, [-40, 20, 80, 60], rtol=1e-11)
    np.testing.assert_allclose(found.values["L2W"] * 0.244210213425, [-50, 30, 90, 70], rtol=1e-11)
    assert found.lock_lost["L1W"].tolist() == [True, False, False, False]
    assert found.lock_lost["L2W"].tolist() == [False, False, False, True]


@both_missions
def test_gnv1b(save, follow_on):
    found = read_orbits(save(level1b_text(GNV1B_RECORDS, follow_on)))
    assert (found.satellites, found.time[1]) == (("L64",), np.datetime64("2007-03-21T00:00:05"))
    assert found.position[0, 0].tolist() == [606112.837, -1027680.133, 6720022.558]
    assert found.velocity[0, 0].tolist() == [-3200.5, 6800.25, 1300.125]


@pytest.mark.parametrize("lost", [3, 9, len(GPS1B_RECORDS[-1]) + 1])
def test_gps1b_cut_short(save, lost):
    with pytest.warns(JaxodWarning, match="cut short"):
        assert len(read_observations(save(level1b_text(GPS1B_RECORDS)[:-lost])).time) == 1


def test_gps1b_cut_inside_its_last_phase(save):
    with pytest.warns(JaxodWarning, match="cut short"):
        assert len(read_observations(save(level1b_text(GPS1B_RECORDS[:3])[:-4])).time) == 1


def test_another_antenna_is_left_out_with_a_warning(save):
    records = [*GPS1B_RECORDS, GPS1B_RECORDS[-1].replace("A  1  0", "A  9  2")]
    with pytest.warns(JaxodWarning, match="1 records of other antennas"):
        assert "G09" not in read_observations(save(level1b_text(records))).satellite


def test_refusals(save):
    with pytest.raises(InputError, match="two frames"):
        read_orbits(save(level1b_text(GNV1B_RECORDS).replace(" E ", " I ", 1)))
    with pytest.raises(InputError, match=":5: this is no whole record"):
        read_observations(save(level1b_text(GPS1B_RECORDS).replace(" -40.0", "")))
    with pytest.raises(InputError, match="binary Level-1B file of the type ACC"):
        read_observations(save(binary_header("ACC1BF", 1) + b"\r\x92\0\0\0A"))


@pytest.mark.parametrize(
    ("product", "read", "epochs"),
    [("GPS1B", read_observations, 8), ("GNV1B", read_orbits, 60), ("SCA1B", read_attitude, 60)],
)
def test_jpls_binary_files_equal_their_text_twins(missions, product, read, epochs, save):
    binary, text = (missions / "level1b" / f"{product}_2003-09-14_A_00.{ending}" for ending in ("dat", "asc"))
    found, twin = read(binary), read(text)
    assert len(found.time) == epochs
    # The text has 16 digits.
    for ours, theirs in zip(*(jax.tree.leaves(vars(each) | {"sources": None}) for each in (found, twin)), strict=True):
        if np.asarray(ours).dtype.kind == "f":
            np.testing.assert_allclose(ours, theirs, rtol=1e-15, atol=1e-15)
        else:
            np.testing.assert_array_equal(ours, theirs)
    with pytest.warns(JaxodWarning, match="cut short"):
        np.testing.assert_array_equal(read(save(binary.read_bytes()[:-7])).time, found.time[:-1])


def test_gps1b_equals_jpls_own_rinex(missions):
    found, rinex = (read_observations(missions / f"level1b/GPS1B_2003-09-14_A_00.{end}") for end in ("dat", "rnx"))
    np.testing.assert_array_equal(found.time, rinex.time)
    np.testing.assert_array_equal(found.satellite, rinex.satellite)
    assert found.values.keys() == rinex.values.keys()
    for code, column in found.values.items():
        np.testing.assert_allclose(column, rinex.values[code], rtol=0, atol=5.1e-4, err_msg=code)
