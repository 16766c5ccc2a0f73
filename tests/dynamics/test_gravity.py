import functools
import pickle

import brahe
import equinox as eqx
import jax
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from jaxod._dynamics.central import central_acceleration
from jaxod._dynamics.force import Point
from jaxod._dynamics.gravity import Gravity
from jaxod._earth.orientation import environment_at
from jaxod._exceptions import InputError

ENVIRONMENT = environment_at("2021-07-17")
UNTURNED = eqx.tree_at(lambda environment: environment.to_fixed, ENVIRONMENT, np.eye(3))
POSITION = np.array([4.0e6, -3.1e6, 4.4e6])
POLE = np.array([0.0, 0.0, 6.7e6])


@functools.cache
def egm2008():
    return brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)


def perturbation(gravity, position, environment=UNTURNED):
    return gravity.acceleration(Point(position, np.zeros(3), environment), {})


@eqx.filter_jit
def total(gravity, position, environment):
    return central_acceleration(position, environment.to_fixed[2]) + perturbation(gravity, position, environment)


@pytest.mark.parametrize("degree", [2, 11, 70, 120])
@given(latitude=st.floats(-np.pi / 2, np.pi / 2), longitude=st.floats(-np.pi, np.pi), radius=st.floats(6.5e6, 9e6))
@example(latitude=np.pi / 2, longitude=0.0, radius=6.5e6)
@example(latitude=-np.pi / 2 + 1e-9, longitude=1.0, radius=6.5e6)
def test_field_equals_brahes(degree, latitude, longitude, radius):
    direction = [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    position = radius * np.array(direction) @ ENVIRONMENT.to_fixed
    expected = brahe.accel_gravity_spherical_harmonics(position, ENVIRONMENT.to_fixed, egm2008(), degree, degree)
    assert_allclose(total(Gravity(degree), position, ENVIRONMENT), expected, rtol=0, atol=1e-12)


def test_reverse_gradient_equals_finite_differences_also_on_the_axis():
    field = jax.jit(functools.partial(perturbation, Gravity(70)))
    positions = np.array([POSITION, POLE, -POLE])
    for position, gradient in zip(positions, jax.jit(jax.vmap(jax.jacrev(field)))(positions), strict=True):
        differences = [(field(position + step) - field(position - step)) / 2 for step in np.eye(3)]
        assert_allclose(gradient, np.transpose(differences), rtol=0, atol=1e-17)


def test_second_derivatives_satisfy_laplaces_equation():
    curvature = jax.jit(jax.jacrev(jax.jacrev(functools.partial(perturbation, Gravity(12)))))(POSITION)
    assert np.abs(np.einsum("ijj->i", curvature)).max() < 1e-10 * np.abs(curvature).max()


def test_a_large_batch_equals_single_points():
    field = jax.jit(functools.partial(perturbation, Gravity(20)))
    positions = POSITION + np.random.default_rng(0).normal(0, 1e5, (5000, 3))
    assert_allclose(jax.vmap(field)(positions)[::1000], [field(position) for position in positions[::1000]], rtol=1e-12)


def test_gradient_through_a_checkpointed_scan_equals_finite_differences():
    """Here JAX hoists constants out of calls, which XLA's single kernels do not survive."""
    gravity = Gravity(12)

    @jax.jit
    def drift(start):
        @jax.checkpoint
        def step(position, _):
            return position + 1e7 * perturbation(gravity, position), None

        return (jax.lax.scan(step, start, length=5)[0] - start).sum()

    differences = [(drift(POSITION + step) - drift(POSITION - step)) / 20 for step in 10 * np.eye(3)]
    assert_allclose(jax.jit(jax.grad(drift))(POSITION), differences, rtol=1e-6)


def test_the_form_for_accelerators_gives_the_same_field():
    with jax.disable_jit():
        plain = perturbation(Gravity(14), POSITION)
    assert_allclose(plain, perturbation(Gravity(14), POSITION), rtol=1e-12)


def test_export_for_a_gpu_carries_no_cpu_hint():
    gradient = jax.jit(jax.jacrev(functools.partial(perturbation, Gravity(12))))
    assert "xla_cpu" not in jax.export.export(gradient, platforms=["cuda"])(POSITION).mlir_module()


def test_equal_fields_are_one_static_value():
    assert jax.tree.leaves(Gravity(30)) == []
    assert jax.tree.structure(pickle.loads(pickle.dumps(Gravity(30)))) == jax.tree.structure(Gravity(30))
    assert hash(Gravity(30)) == hash(Gravity(30))
    assert jax.tree.structure(Gravity(30)) != jax.tree.structure(Gravity(31))


def write_field(path, tide_system="tide_free", c20=-4.8417e-4):
    header = "product_type gravity_field\nmodelname test\nearth_gravity_constant 3.986e14\nradius 6378000.0\n"
    header += f"max_degree 3\nerrors no\nnorm fully_normalized\ntide_system {tide_system}\nend_of_head\n"
    special = {(0, 0): 1.0, (1, 0): 0.0, (1, 1): 0.0, (2, 0): c20}
    rows = [
        f"gfc {n} {m} {special.get((n, m), 1e-6 * (n - 2 * m)):.15e} {1e-6 * m * (n > 1):.15e} 0.0 0.0\n"
        for n in range(4)
        for m in range(n + 1)
    ]
    path.write_text(header + "".join(rows))
    return path


def test_own_field_with_other_constants_equals_brahes(tmp_path):
    file = write_field(tmp_path / "own.gfc")
    model = brahe.GravityModel.from_file(str(file))
    expected = brahe.accel_gravity_spherical_harmonics(POSITION, np.eye(3), model, 3, 3)
    assert_allclose(total(Gravity(3, file), POSITION, UNTURNED), expected, rtol=0, atol=1e-12)


def test_a_zero_tide_field_is_made_tide_free(tmp_path):
    """EGM2008's two published values of C20 differ by 4.1736e-9."""
    tide_free = Gravity(3, write_field(tmp_path / "free.gfc"))
    zero_tide = Gravity(3, write_field(tmp_path / "zero.gfc", "zero_tide", -4.8417e-4 - 4.1736e-9))
    assert_allclose(perturbation(zero_tide, POSITION), perturbation(tide_free, POSITION), rtol=0, atol=1e-10)


def test_unknown_tide_system_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"own\.gfc: unknown tide system"):
        Gravity(3, write_field(tmp_path / "own.gfc", "spring_tide"))


@pytest.mark.parametrize("degree", [1, 121, 70.5])
def test_impossible_degree_is_refused(degree):
    with pytest.raises(InputError, match="from 2 to 120"):
        Gravity(degree)
