"""OEM, EOF and TU Graz's orbits, and CHAMP's observations, beside other readers."""

import gzip
import xml.etree.ElementTree as ET

import astropy.units as u
import numpy as np
import oem
import pytest
from astropy.coordinates import GCRS, ITRS, CartesianRepresentation
from astropy.time import Time
from astropy.utils import iers

import jaxod
from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.reading import read_observations, read_orbits
from tests.formats import mission_samples as samples
from tests.formats.samples import level1b_text


@pytest.fixture(autouse=True)
def offline():
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        yield


def gps(time):
    return np.array(time.tai.isot, "datetime64[ns]") - np.timedelta64(19, "s")


def earth_fixed(position, time):
    inertial = GCRS(CartesianRepresentation(np.transpose(position) * u.m), obstime=time)
    return inertial.transform_to(ITRS(obstime=time)).cartesian.xyz.to_value(u.m).T


def peer_states(path):
    states = list(oem.OrbitEphemerisMessage.open(path).states)
    time = Time([state.epoch for state in states], precision=6)
    return time, *(1e3 * np.array([getattr(state, key) for state in states]) for key in ("position", "velocity"))


def test_an_earth_fixed_oem(missions):
    path = missions / "orbits/OEMExample5ITRF.txt"
    found, (time, position, velocity) = read_orbits(path), peer_states(path)
    np.testing.assert_array_equal(found.time, gps(time))
    np.testing.assert_allclose(found.position[:, 0], position, rtol=1e-15)
    np.testing.assert_allclose(found.velocity[:, 0], velocity, rtol=1e-15)


def test_an_oem_in_eme2000_gets_the_frame_bias(missions):
    path = missions / "orbits/ISS.resampled.truncated.txt"
    found, (time, position, _) = read_orbits(path), peer_states(path)
    np.testing.assert_array_equal(found.time, gps(time))
    xi, eta, alpha = np.radians([-16.617, -6.8192, -14.6]) / 3.6e6  # IERS Conventions 2010, section 5.5.4
    in_gcrf = position @ np.array([[1, alpha, -xi], [-alpha, 1, -eta], [xi, eta, 1]])
    expected, without_bias = earth_fixed(in_gcrf, time), earth_fixed(position, time)
    assert np.abs(found.position[:, 0] - expected).max() < 0.05
    assert np.abs(found.position[:, 0] - without_bias).max() > 0.5


def test_tu_graz_and_gni1b_are_in_the_gcrf(save):
    expected = earth_fixed(samples.POSITION, Time("2020-01-01T00:00:19", scale="tai"))
    state = [*samples.POSITION, 0, 0, 0, *samples.VELOCITY, 0, 0, 0]
    gni1b = level1b_text([f"631108800 C I {' '.join(map(str, state))} 00000000"], follow_on=True)
    for text in (samples.GROOPS_ORBIT_TEXT, samples.OEM_TEXT, gni1b):
        found = read_orbits(save(text))
        assert found.time[0] == np.datetime64("2020-01-01")
        np.testing.assert_allclose(found.position[0, 0], expected, rtol=0, atol=0.03)


def test_oems_that_cannot_be_used(missions, save):
    with pytest.raises(InputError, match=":10: this orbit's centre is MARS BARYCENTER"):
        read_orbits(missions / "orbits/OEMExample3.txt")
    with pytest.raises(InputError, match=":7: an orbit in the frame RTN"):
        read_orbits(save(samples.OEM_TEXT.replace("GCRF", "RTN")))
    with pytest.raises(InputError, match="key-value notation"):
        read_orbits(save('<?xml version="1.0"?>\n<oem id="CCSDS_OEM_VERS" version="2.0"/>'))
    with pytest.warns(JaxodWarning, match="cut short"):
        assert len(read_orbits(save(samples.OEM_TEXT[:-6])).time) == 1


def test_each_segment_has_its_own_frame_and_span(save):
    second = samples.OEM_TEXT[samples.OEM_TEXT.index("META_START") :].replace("2020-01-01", "2020-01-02")
    second = second.replace("GCRF", "ITRF2020\nUSEABLE_STOP_TIME = 2020-01-02T00:10:00")
    found = read_orbits(save(samples.OEM_TEXT + second))
    assert len(found.time) == 3
    np.testing.assert_allclose(found.position[2, 0], samples.POSITION, rtol=1e-15)
    np.testing.assert_array_equal(found.position[:2], read_orbits(save(samples.OEM_TEXT)).position)


def test_a_real_eof(missions):
    (path,) = missions.glob("orbits/S1A*.EOF.gz")
    found, vectors = read_orbits(path), ET.fromstring(gzip.decompress(path.read_bytes())).findall(".//OSV")
    assert (found.satellites, len(found.time)) == (("Sentinel-1A",), 1186)
    utc = Time([vector.findtext("UTC")[4:] for vector in vectors], precision=6)
    np.testing.assert_array_equal(found.time, gps(utc))
    state = [[float(vector.findtext(key)) for key in ("X", "Y", "Z", "VX", "VY", "VZ")] for vector in vectors]
    np.testing.assert_array_equal(np.hstack([found.position[:, 0], found.velocity[:, 0]]), state)


def test_faults_of_an_eof(save):
    text = samples.EOF_TEXT
    for old, new, message in [
        ('<X unit="m">', '<X unit="km">', ":6: X is in 'km'"),
        ("7016372.5", "", ":6: 6 numbers were expected"),
        ("</VZ>", "</VY>", ":7: this is not well-formed"),
        ("EARTH_FIXED", "BM2000", "the frame 'BM2000'"),
        ("?>\n", '?>\n<!DOCTYPE a [<!ENTITY b "c">]>', "DOCTYPE"),
    ]:
        with pytest.raises(InputError, match=message):
            read_orbits(save(text.replace(old, new, 1)))
    with pytest.warns(JaxodWarning, match="1 epochs are marked as degraded"):
        read_orbits(save(text.replace("NOMINAL", "DEGRADED-MANOEUVRE", 1)))
    with pytest.warns(JaxodWarning, match="cut short"):
        assert len(read_orbits(save(text[: text.index("-1430") + 3])).time) == 1


def test_an_eof_and_an_oem_of_our_own_are_taken_for_what_they_are(faults, command):
    folder = faults / "wrong-diagnosis"
    from_eof, from_oem = (
        jaxod.compare(folder / "orbit.sp3.gz", folder / name, skip=0) for name in ("poe.EOF", "own.oem")
    )
    assert from_eof.position_rms_3d < 2.0
    assert from_oem.position_rms_3d < 0.002
    status, out, _ = command("inspect", folder / "own.oem", folder / "poe.EOF")
    assert (status, "CCSDS orbit message" in out, "Earth Explorer" in out) == (0, True, True)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_champs_real_epochs(missions):
    import georinex

    found, peer = (
        read_observations(missions / "champ-five-epochs.rnx"),
        georinex.load(missions / "champ-five-epochs.rnx"),
    )
    np.testing.assert_array_equal(found.time, peer.time)
    rows = found.epoch, np.searchsorted(peer.sv, found.satellite)
    names = {"L1C": "L1", "L1W": "LP1", "L2W": "L2", "C1C": "C1", "C1W": "P1", "C2W": "P2", "S2W": "S2"}
    assert len(found.epoch) == np.isfinite(peer.C1).sum()
    for code, name in names.items():
        np.testing.assert_array_equal(found.values[code], peer[name].to_numpy()[rows])
