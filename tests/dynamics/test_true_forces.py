"""The simulator's forces against the filter's."""

import jax
import numpy as np

import jaxod
from jaxod._dynamics.force import Point
from jaxod._earth.orientation import environment_at
from jaxod._satellite import load_satellite
from jaxod._simulation.true_forces import true_forces


def test_the_truth_is_ahead_by_about_the_default_noise():
    craft, random = load_satellite("grace-a"), np.random.default_rng(0)
    truth, model = true_forces(craft, random), jaxod.make_model(satellite=craft)
    assert not any(isinstance(force, jaxod.forces.Dmc) for force in truth.values())
    assert model.forces.keys() - truth.keys() == {"dmc"}

    environment = environment_at(np.datetime64("2020-01-01"))
    states = dict.fromkeys([name for force in truth.values() for name in force.states()], 0.0) | {"cr": craft.cr}

    def missed(up):
        point = Point(6.84e6 * up, 7.6e3 * jax.numpy.cross(up, np.array([0.0, 0.0, 1.0])), environment)
        own = [force for name, force in model.forces.items() if name != "dmc"]
        return sum(f.acceleration(point, states) for f in truth.values()) - sum(
            f.acceleration(point, states) for f in own
        )

    up = random.standard_normal((100, 3))
    errors = jax.jit(jax.vmap(missed))(up / np.linalg.norm(up, axis=1, keepdims=True))
    assert 2e-8 < np.sqrt(3 * np.mean(np.square(errors))) < 7e-8
