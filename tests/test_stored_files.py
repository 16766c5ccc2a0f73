"""Files that a release wrote, from simulated data. They must keep opening, so never write them anew."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxod

STORED = Path(__file__).parent / "stored" / "1"


def stored_model():
    with pytest.warns(jaxod.JaxodWarning, match="made for a model without the forces .*ocean_tide"):
        return jaxod.make_model(satellite="grace-a", params=STORED / "parameters.toml")


def test_parameters():
    assert stored_model().parameters()["dmc.tau"] == 321.0


def test_a_navigator_goes_on():
    with pytest.warns(jaxod.JaxodWarning, match="saved by a model without the forces ocean_tide"):
        estimate = jaxod.Navigator.load(STORED / "navigator.npz", stored_model()).predict(60.0)
    assert estimate.time == np.datetime64("2020-01-01T00:10:30")
    np.testing.assert_allclose(estimate.position_fixed, [-2421190.261, 1799491.499, -6135614.896], rtol=0, atol=0.01)


def test_the_forces_of_that_release_need_no_warning():
    without = dict.fromkeys(("ocean_tide", "pole_tide", "earth_radiation"))
    model = jaxod.make_model(satellite="grace-a", params=STORED / "parameters.toml", forces=without)
    assert jaxod.Navigator.load(STORED / "navigator.npz", model)


def test_version_2_of_parameters_and_checkpoints():
    model = jaxod.make_model(satellite="grace-a", params=STORED.with_name("2") / "parameters.toml")
    assert model.parameters()["dmc.tau"] == 321.0
    estimate = jaxod.Navigator.load(STORED.with_name("2") / "navigator.npz", model).predict(60.0)
    assert estimate.time == np.datetime64("2020-01-01T00:10:30")
    np.testing.assert_allclose(estimate.position_fixed, [-2421190.292, 1799491.397, -6135614.861], rtol=0, atol=0.01)


@pytest.mark.parametrize("kind", ["run", "sweep"])
def test_results_give_a_report(command, tmp_path, kind):
    folder = shutil.copytree(STORED / kind, tmp_path / kind)
    assert command("report", folder)[0] == 0
    assert "geometric" in (folder / "report.html").read_text(encoding="utf-8")
