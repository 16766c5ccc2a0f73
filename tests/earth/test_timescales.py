import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxod._earth.timescales import GPS_EPOCH, from_gps, to_gps
from jaxod._exceptions import InputError


@pytest.mark.parametrize(
    ("label", "scale", "gps"),
    [
        ("1980-01-06T00:00:00", "UTC", "1980-01-06T00:00:00"),
        ("2007-03-21T00:00:00", "UTC", "2007-03-21T00:00:14"),
        ("2016-12-31T23:59:59.999999999", "UTC", "2017-01-01T00:00:16.999999999"),
        ("2017-01-01T00:00:00", "UTC", "2017-01-01T00:00:18"),
        ("2020-01-01T00:00:19", "TAI", "2020-01-01T00:00:00"),
        ("2020-01-01T00:00:51.184", "TT", "2020-01-01T00:00:00"),
        ("2020-01-01T00:00:00", "BDT", "2020-01-01T00:00:14"),
        ("2020-01-01T00:00:00", "GAL", "2020-01-01T00:00:00"),
    ],
)
def test_known_offsets(label, scale, gps):
    assert to_gps(label, scale) == np.datetime64(gps)
    assert from_gps(gps, scale) == np.datetime64(label)


def test_a_leap_second_stays_in_its_own_day():
    assert from_gps("2017-01-01T00:00:17.5", "UTC") == np.datetime64("2016-12-31T23:59:59.5")


@given(st.integers(0, 60 * 365 * 86400 * 10**9), st.sampled_from(["GPS", "UTC", "TAI", "TT", "GAL", "BDT"]))
def test_round_trip_keeps_nanoseconds(nanoseconds, scale):
    label = GPS_EPOCH + np.timedelta64(nanoseconds, "ns")
    assert from_gps(to_gps(label, scale), scale) == label


def test_unknown_scale_is_refused():
    with pytest.raises(InputError, match="unknown time scale 'UT1'"):
        to_gps(GPS_EPOCH, "UT1")


def test_host_modules_do_not_import_jax():
    code = "import sys, jaxod._earth.timescales, jaxod._earth.frames, jaxod._satellite; print('jax' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
