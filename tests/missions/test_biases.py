import gzip

import numpy as np
import pytest

from jaxod import InputError, JaxodWarning
from jaxod._formats.observations import Observations
from jaxod._formats.reading import read_biases
from jaxod._gnss.code_biases import without_code_biases
from tests.formats.mission_samples import BIAS_SINEX_TEXT, DCB_TEXT, bias_sinex

NANOSECOND = 0.299792458  # m
FIRST, SECOND = 2.545727780163160, -1.545727780163160  # of GPS's ionosphere-free combination


@pytest.fixture
def biases(tmp_path):
    def read(*texts):
        for number, text in enumerate(texts):
            (tmp_path / str(number)).write_text(text)
        return read_biases([tmp_path / str(number) for number in range(len(texts))])

    return read


def applied(biases, codes, times=("2007-03-21T12:00",), broadcast=False, satellite="G01"):
    """The biases that are taken off, in ns, by code and time."""
    rows = len(times)
    values = {code: np.zeros(rows) for code in codes}
    observed = Observations(np.array(times, "datetime64[ns]"), np.arange(rows), np.full(rows, satellite), values, {})
    return -np.array(list(without_code_biases(observed, biases, broadcast=broadcast).values.values())) / NANOSECOND


def test_real_bias_sinex_files_beside_cssrlib(missions, tmp_path):
    from cssrlib.gnss import sat2id, time2epoch
    from cssrlib.peph import biasdec

    (code,), (dlr,) = missions.glob("sentinel6a*/*BIA.gz"), missions.glob("biases/*.BSX")
    (plain := tmp_path / "code.bia").write_text(gzip.decompress(code.read_bytes()).decode("latin-1"), "utf-8")
    for path, copy in ((code, plain), (dlr, dlr)):
        (peer := biasdec()).parse(str(copy))
        expected = {
            (
                sat2id(each.sat),
                each.sig1.str(),
                each.sig2.str().strip("?"),
                "{}-{:02}-{:02}".format(*time2epoch(each.tst)),
            ): each.bias
            for each in peer.osb + peer.dcb
            if each.sig1.str()[0] == "C"
        }
        found = {
            (*record.item()[:3], str(record["start"])[:10]): record["value"] for record in read_biases(path).records
        }
        assert len(found) > 100
        assert {key: value / NANOSECOND for key, value in found.items()} == pytest.approx(expected)


def test_a_real_dcb_file(missions):
    path = missions / "biases/P1C11110.DCB"
    records, (names, values) = (
        read_biases(path).records,
        np.array([line.split()[:2] for line in path.read_text().splitlines()[7:] if line.strip()]).T,
    )
    np.testing.assert_array_equal(records["satellite"], names)
    np.testing.assert_allclose(records["value"], values.astype(float) * NANOSECOND)
    assert (str(records["start"][0])[:10], str(records["end"][0])[:10]) == ("2011-10-01", "2011-11-01")


def test_codes_own_biases_and_their_differences_correct_alike(missions, biases):
    """CODE's absolute biases obey the clocks' convention, which is all that the differences lack."""
    absolute = read_biases(next(missions.glob("sentinel6a*/*BIA.gz")))
    codes = ("C1C", "C1W", "C2W", "C2L")
    c1c, c1w, c2w, c2l = expected = applied(absolute, codes, ["2024-01-11T12:00"])[:, 0]
    assert c1c == pytest.approx(9.5395)
    differences = [("C1C", "C1W", c1c - c1w), ("C1C", "C2W", c1c - c2w), ("C2W", "C2L", c2w - c2l)]
    relative = biases(bias_sinex(*(("DSB", "G01", *each) for each in differences)))
    np.testing.assert_allclose(applied(relative, codes)[:, 0], expected, atol=1e-3)
    within_bands = applied(absolute, codes, ["2024-01-11T12:00"], broadcast=True)[:, 0]
    np.testing.assert_allclose(within_bands, [c1c - c1w, 0, 0, c2l - c2w], atol=1e-9)


def test_dcb_files_alone_and_together(biases):
    codes = ("C1C", "C1P", "C2W", "L1C")
    np.testing.assert_allclose(applied(biases(DCB_TEXT), codes)[:, 0], [0.21, 0, 0, 0], atol=1e-9)
    p1_p2 = DCB_TEXT.replace("P1-C1", "P1-P2").replace("-0.210", " 3.000")
    c1, p1, p2, _ = applied(biases(DCB_TEXT, p1_p2), codes)[:, 0]
    np.testing.assert_allclose([p1 - c1, p1 - p2, FIRST * p1 + SECOND * p2], [-0.21, 3, 0], atol=1e-9)


@pytest.mark.parametrize(
    ("title", "start", "end"),
    [
        ("YEAR 2015, MONTH 12", "2015-12-01", "2016-01-01"),
        ("30-DAY, ENDING D274, 2004", "2004-09-01", "2004-10-01"),
        ("30-DAY, ENDING DAY 019, 2016", "2015-12-21", "2016-01-20"),
    ],
)
def test_the_titles_of_dcb_files(biases, title, start, end):
    record = biases(DCB_TEXT.replace("YEAR-MONTH 07-03", title)).records[0]
    assert (record["start"], record["end"]) == (np.datetime64(start), np.datetime64(end))


def test_a_new_value_does_not_act_before_its_time(biases):
    days = biases(bias_sinex(("OSB", "G01", "C1C", "", 2.0, "", "ns", 81), ("OSB", "G01", "C1C", "", 1.0)))
    np.testing.assert_allclose(applied(days, ["C1C"], ["2007-03-21T23:59:59", "2007-03-22"]), [[1, 2]])
    with pytest.warns(JaxodWarning, match="the nearest are used"):
        assert applied(days, ["C1C"], ["2007-03-30"]) == pytest.approx(2)
    with pytest.raises(InputError, match="hold for none"):
        applied(days, ["C1C"], ["2008-03-21"])
    with pytest.warns(JaxodWarning, match="no bias of C2W is given for G01"):
        np.testing.assert_allclose(applied(days, ["C1C", "C2W"]), [[1], [0]])


def test_stations_and_phases_are_passed_over_and_damage_is_not(biases):
    assert biases(BIAS_SINEX_TEXT).records[["satellite", "signal", "other"]].tolist() == [
        ("G01", "C1C", ""),
        ("E02", "C1C", "C5Q"),
    ]
    for old, new, message in [
        (" ns ", " m  ", ":4: -1.35 m is no code bias"),
        ("2007:080", "2007:400", ":4: this is no"),
    ]:
        with pytest.raises(InputError, match=message):
            biases(BIAS_SINEX_TEXT.replace(old, new, 1))
    with pytest.warns(JaxodWarning, match="cut short"):
        assert len(biases(BIAS_SINEX_TEXT[: BIAS_SINEX_TEXT.index("2.5000") + 2]).records) == 1
