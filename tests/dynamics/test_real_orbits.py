"""The default forces and process noise under real dynamics."""

import dataclasses

import numpy as np
import pytest

import jaxod
from experiments.accuracy.real_orbits import figures, flight, run
from jaxod._arc import pad_arc

pytestmark = [pytest.mark.usefixtures("data"), pytest.mark.filterwarnings("ignore::jaxod.JaxodWarning")]


@pytest.fixture(scope="module")
def swarm(data, tmp_path_factory):
    return flight("Swarm A", tmp_path_factory.mktemp("swarm"))


@pytest.mark.parametrize("area_factor", [1 / 3, 1.0, 3.0])
def test_strong_drag_with_a_wrong_area(swarm, area_factor):
    real, formal, manoeuvres = figures(swarm, swarm.broadcast, area_factor)
    assert real < min(19.5, 1.5 * formal)
    assert not manoeuvres


def test_the_noise_rises_where_the_model_has_no_drag_at_all(swarm):
    model = jaxod.make_model(satellite=dataclasses.replace(swarm.craft, drag_area=0.0))
    fixed = model.with_parameters({"adaptive_noise.dynamics.most": 1.0})
    adapting, rigid = (run(each, swarm.broadcast) for each in (model, fixed))
    assert not adapting.manoeuvre.any()
    assert jaxod.compare(adapting, swarm.truth).position_rms_3d < 0.5
    assert jaxod.compare(rigid, swarm.truth).position_rms_3d > 1.0


def test_an_hour_of_a_great_storm(missions):
    folder = missions / "grace-a-2003-304"
    arc = pad_arc(jaxod.load_arc(folder / "grca304a.03o.gz", nav=sorted(folder.glob("brdc*"))), 2880, 10)
    solution = run(jaxod.make_model(satellite="grace-a"), arc)
    assert solution.status == jaxod.Status.OK
    assert not solution.manoeuvre.any()
    assert 0.5 < solution.chi_square < 1.2
    assert solution.states["cd"][np.flatnonzero(solution.valid)[-1]] > 5  # twenty times the quiet day's
