"""The user's own table of Earth orientation, and the error of its predictions."""

import astropy_iers_data
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from jaxod import InputError, JaxodWarning
from jaxod._earth.frames import to_fixed
from jaxod._earth.iers_table import installed_table
from jaxod._earth.orientation import environment_at
from jaxod._earth.orientation_error import orbit_covariances, position_error
from jaxod._formats.finals import read_finals

DAY, RADIUS = np.datetime64("2020-01-01"), 6.85e6


def test_the_whole_file_agrees_with_the_final_series():
    table, times = read_finals(astropy_iers_data.IERS_A_FILE), np.arange("2007", "2026", dtype="datetime64[M]")
    assert table.measured_until == installed_table().measured_until
    own = environment_at(times, table)
    assert_allclose(own.to_fixed, environment_at(times).to_fixed, rtol=0, atol=0.1 / RADIUS)
    assert not own.orientation_sigma.any()


def test_the_error_grows_with_the_tables_age(old_eop):
    """The ranges hold what eight real tables of 2024 to 2026 were off by, as an RMS."""
    errors = [position_error(environment_at(DAY, read_finals(old_eop(age))), RADIUS) for age in (-1, 1, 35, 180)]
    assert errors[0] == 0 and errors[1] < 0.05 and 1 < errors[2] < 3 and 15 < errors[3] < 40


def test_covariances_against_sampled_orientations(old_eop):
    environment, random = environment_at(DAY, read_finals(old_eop(35))), np.random.default_rng(0)
    orbit, root = (
        np.array([3e6, 4e6, 4.5e6, -6e3, 4.5e3, 0.0]),
        random.normal(size=(6, 6)) * np.repeat([1, 1e-3], 3)[:, None],
    )
    inertial, fixed = orbit_covariances(environment, orbit, root @ root.T)
    errors = random.normal(size=(40_000, 6)) @ root.T
    turns = Rotation.from_rotvec(random.normal(size=(40_000, 3)) * environment.orientation_sigma @ environment.to_fixed)
    turned = np.hstack([turns.apply(orbit[:3]), turns.apply(orbit[3:])])
    for stated, sample in (
        (inertial, turned + errors),
        (fixed, np.hstack(to_fixed(environment, errors[:, :3], errors[:, 3:]))),
    ):
        scale = np.sqrt(np.outer(*[np.diag(stated)] * 2))
        assert_allclose(np.cov(sample.T) / scale, stated / scale, atol=0.02)


def test_a_leap_second_that_only_the_table_knows(old_eop, tmp_path):
    lines = old_eop(35).read_text().splitlines()
    lines[60:] = [f"{line[:58]}{float(line[58:68]) + 1:10.7f}{line[68:]}" for line in lines[60:]]
    (tmp_path / "leap").write_text("\n".join(lines))
    assert_allclose(read_finals(tmp_path / "leap").values, read_finals(old_eop(35)).values, atol=1e-9)


def test_faulty_tables(old_eop, tmp_path):
    path, lines = tmp_path / "finals", old_eop(35).read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:4] + lines[5:]))
    with pytest.raises(InputError, match="finals:5: this day does not follow"):
        read_finals(path)
    path.write_text("".join(lines[:9]) + lines[9][:63])
    with pytest.warns(JaxodWarning, match="cut short"):
        assert len(read_finals(path).values) == 9
    path.write_text("".join(f"{line[:97]} -105.123{line[106:]}" for line in lines))
    with pytest.warns(JaxodWarning, match="IAU 1980"):
        assert not read_finals(path).values[:, 3:].any()
    with pytest.raises(InputError, match="table begins on 2019"):
        environment_at("2007-03-21", read_finals(old_eop(35)))
