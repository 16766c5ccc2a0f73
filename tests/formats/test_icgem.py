import numpy as np
import pytest

from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.icgem import read_icgem
from tests.formats.samples import ICGEM_TEXT


def test_values(save):
    field = read_icgem(save(ICGEM_TEXT))
    assert (field.gm, field.radius, field.tide_system, field.name) == (3.986004415e14, 6378136.3, "zero_tide", "TINY")
    np.testing.assert_array_equal(field.cosine, [[1, 0, 0], [0, 0, 0], [-0.48e-3, -2e-10, 2.4e-6]])
    np.testing.assert_array_equal(field.sine[2], [0, 1.4e-9, -1.4e-6])
    assert read_icgem(save(ICGEM_TEXT), degree=0).cosine.tolist() == [[1.0]]


def test_time_variable_terms_are_left_out_with_a_warning(save):
    text = ICGEM_TEXT.replace("gfc 2 0", "gfct 2 0") + "trnd 2 0 1e-11 0 0 0\nacos 2 0 4e-11 0 0 0 1.0\n"
    with pytest.warns(JaxodWarning, match="2 drift and periodic"):
        assert read_icgem(save(text)).cosine[2, 0] == -0.48e-3


@pytest.mark.parametrize(
    ("text", "degree", "message"),
    [
        (ICGEM_TEXT, 3, "0 to 2"),
        (ICGEM_TEXT.rpartition("gfc")[0], None, "degree 2, order 2 is missing"),
        (ICGEM_TEXT.rpartition("e-06")[0], None, ":12: .*no possible coefficient"),
        (ICGEM_TEXT + "gfct 2 0 -0.48e-3 0\n", None, "twice"),
        (ICGEM_TEXT.replace("tide_system zero_tide", "norm unnormalized"), None, "unnormalized"),
        (ICGEM_TEXT.replace("radius", "rad"), None, "radius"),
    ],
)
def test_refusals(save, text, degree, message):
    with pytest.raises(InputError, match=message):
        read_icgem(save(text), degree)
