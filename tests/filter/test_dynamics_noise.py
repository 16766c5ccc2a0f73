"""The process noise of `geometric`: what it is chosen for, and how it rises."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxod
from jaxod._filter.tracking import Tracking
from jaxod.forces import Gravity, OceanTide
from jaxod.noise import DynamicsNoise

PAPER_FORCES = {"gravity", "sun_and_moon", "solid_tide", "drag", "radiation", "relativity", "dmc"}


def model(method="geometric", **options):
    return jaxod.make_model(method, satellite="grace-a", **options)


@pytest.mark.parametrize("method", ["code", "code-sippe", "phase", "phase-sippe"])
def test_the_papers_schemes_keep_the_papers_forces(method):
    assert set(model(method).forces) == PAPER_FORCES
    assert model(method).parameters()["dmc.sigma.cross"] == 8e-8


@pytest.mark.parametrize(
    "forces", [{}, {"ocean_tide": OceanTide()}, {"mine": OceanTide()}, {"mine": OceanTide(), "ocean_tide": None}]
)
def test_the_tides_count_once_under_any_name(forces):
    made = model(forces=forces)
    (tide,) = (force for force in made.forces.values() if isinstance(force, OceanTide))
    assert (tide == OceanTide()) == bool(forces)
    assert made.parameters()["dmc.sigma.cross"] < 4e-8


def test_without_tides_the_noise_leaves_room_for_them():
    made = model(forces={"ocean_tide": None})
    assert "ocean_tide" not in made.forces
    assert made.parameters()["dmc.sigma.cross"] == 8e-8


def test_only_egm2008_is_given_the_drift_of_its_figure_axis():
    assert model(forces={"gravity": Gravity(20)}).forces["pole_tide"].drift
    assert not model(forces={"gravity": None}).forces["pole_tide"].drift


def growth(step, pull, seen):
    """The factor on the sigma at each epoch, for white innovations plus a `pull` in sigmas over 30 s."""
    part, random = DynamicsNoise(), np.random.default_rng(0)
    tracking = Tracking(jnp.zeros(6, int), *jnp.zeros((2, 6), bool), step, 1, 32, False)
    designs = random.standard_normal((len(pull), 6, 8)) * seen[:, None, None]
    innovations = random.standard_normal((len(pull), 6)) + pull[:, None] * np.sqrt(step / 30) * designs[..., 0]

    def epoch(state, inputs):
        given = dict(zip(("white_design", "white_innovation", "tested"), inputs, strict=True), tracking=tracking)
        statistics = jaxod.InnovationStatistics(**dict.fromkeys(jaxod.InnovationStatistics._fields) | given)
        return part.update(state, statistics), part.scale(state, tracking).dynamics

    return np.sqrt(jax.lax.scan(epoch, part.start(tracking), (designs, innovations, seen))[1])


@pytest.mark.parametrize("step", [1.0, 30.0, 300.0])
def test_the_noise_rises_with_a_pull_waits_in_a_gap_and_sinks_again(step):
    hours = np.arange(0, 16 * 3600, step) / 3600
    factor = growth(step, 0.5 * ((hours > 6) & (hours < 7)), (hours < 7) | (hours > 9))
    assert np.median(factor[hours < 6]) == pytest.approx(1, abs=0.01)
    assert factor[hours < 6].max() < 3
    assert factor[(hours > 6.7) & (hours < 9)].min() > 100
    assert factor.max() < 1001
    assert np.median(factor[hours > 15]) < 1.1


def test_a_walk_that_is_far_too_loose_does_not_blow_up_the_satellites_ratios():
    part, random = jaxod.noise.SatelliteClockNoise(), np.random.default_rng(0)
    tracking = Tracking(jnp.arange(8), *jnp.zeros((2, 8), bool), 30.0, 2, 32, False)
    tested = jnp.ones((2, 8), bool)

    def epoch(state, normalised):
        scale = part.scale(state, tracking)
        given = {"tracking": tracking, "scale": scale, "tested": tested, "failed": ~tested, "normalised": normalised}
        given |= {"precision": 1.0 * tested, "satellite_noise": jnp.full(32, 0.2), "satellite_kept": jnp.ones(32, bool)}
        statistics = jaxod.InnovationStatistics(**dict.fromkeys(jaxod.InnovationStatistics._fields) | given)
        return part.update(state, statistics), scale.satellite

    factors = jax.lax.scan(epoch, part.start(tracking), 0.85 * random.standard_normal((120, 2, 8)))[1]
    assert factors.max() < 3
