import dataclasses

import equinox as eqx
import jax
import numpy as np
import pytest

import jaxod
from jaxod._arc import pad_arc
from jaxod._runtime.compilation import quick_jit

run = quick_jit(jaxod.run_filter)


@pytest.fixture(scope="module")
def model():
    return jaxod.make_model(satellite="grace-a")


@pytest.fixture(scope="module")
def load(short_mission):
    def load(channels=12, **options):
        arc = jaxod.load_arc(short_mission.observations, nav=short_mission.nav, channels=channels, **options)
        return pad_arc(arc, 160)

    return load


@pytest.fixture(scope="module")
def solution(model, load):
    return jax.device_get(run(model, load()))


def value_and_gradient(model, arc):
    return eqx.filter_value_and_grad(jaxod.log_likelihood)(model, arc)


def test_spare_channels_change_nothing(model, load, solution):
    wider = run(model, load(channels=16))
    np.testing.assert_allclose(wider.position, solution.position, rtol=0, atol=1e-5)
    assert wider.log_likelihood == pytest.approx(solution.log_likelihood, abs=1e-3)
    assert not np.asarray(wider.states["ambiguity"])[:, 12:].any()


def test_the_future_does_not_change_the_past(model, load, solution):
    cut = jax.device_get(run(model, load(end="2020-01-01T02:10")))
    assert 90 < cut.valid.sum() < solution.valid.sum()
    np.testing.assert_array_equal(cut.position[cut.valid], solution.position[cut.valid])


def test_vmap_equals_a_loop(model, load, solution):
    arcs = [load(), load(start="2020-01-01T01:50")]
    batch = quick_jit(run_many)(model, jaxod.stack_arcs(arcs))
    for index, single in enumerate([solution, run(model, arcs[1])]):
        np.testing.assert_allclose(batch.position[index], single.position, rtol=0, atol=1e-5)
        np.testing.assert_array_equal(batch.flags[index], single.flags)
    assert "2 stacked" in repr(batch)


def run_many(model, arcs):
    return eqx.filter_vmap(jaxod.run_filter, in_axes=(None, 0))(model, arcs)


def test_covariance_stays_symmetric_and_positive(solution):
    covariance = solution.covariance[solution.valid]
    scale = np.sqrt(np.einsum("eii->ei", covariance))
    correlation = covariance / scale[:, :, None] / scale[:, None]
    np.testing.assert_allclose(correlation, correlation.transpose(0, 2, 1), rtol=0, atol=1e-12)
    assert np.linalg.eigvalsh(correlation).min() > 0


@pytest.mark.slow
def test_gradient_equals_finite_differences_and_ignores_empty_channels(model, load):
    arc, differentiate = load(), quick_jit(value_and_gradient)
    gradient = differentiate(model, arc)[1]
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradient))
    slopes = gradient.parameters()
    assert slopes["sippe.rate.E"] == 0
    for name in ("sippe.rate.G", "gnss_orbit.along.G", "dmc.sigma.cross", "dmc.tau", "noise.code", "process.clock"):
        value = model.parameters()[name]
        above, below = (differentiate(model.with_parameters({name: value * f}), arc)[0].item() for f in (1.003, 0.997))
        assert slopes[name] * value == pytest.approx((above - below) / 0.006, rel=0.01, abs=0.01), name

    empty = arc.epochs.slot < 0
    junk = dataclasses.replace(
        arc.epochs,
        code=np.where(empty, 1e9, arc.epochs.code),
        emitter_position=arc.epochs.emitter_position * ~empty[..., None],
    )
    assert differentiate(model, dataclasses.replace(arc, epochs=junk))[1].parameters() == slopes


def test_status_tells_of_nonsense(model, load):
    arc = load()

    def status(code):
        return run(model, eqx.tree_at(lambda arc: arc.epochs.code, arc, code)).status

    scatter = np.random.default_rng(0).normal(0, 1e4, arc.epochs.code.shape)
    assert status(arc.epochs.code) == jaxod.Status.OK
    assert status(arc.epochs.code + scatter) == jaxod.Status.DIVERGED
    assert status(arc.epochs.code + 100 * scatter) == jaxod.Status.DIVERGED
    assert status(arc.epochs.code * np.nan) == jaxod.Status.NOT_FINITE


@pytest.mark.parametrize("step", [20.0, 120.0])
def test_other_steps_than_the_data(model, short_mission, step):
    """At 20 s a third of the epochs are empty and a third have old tags; 120 s takes substeps."""
    solution = run(model, jaxod.load_arc(short_mission.observations, nav=short_mission.nav, step=step))
    comparison = jaxod.compare(solution, short_mission.truth)
    assert solution.status == jaxod.Status.OK
    assert comparison.position_rms_3d < 1.2


def test_float32_is_refused(model, short_arc):
    with jax.enable_x64(False), pytest.raises(jaxod.JaxodError, match="float64"):
        jaxod.run_filter(model, short_arc)
