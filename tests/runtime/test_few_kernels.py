"""`few_kernels` against the same functions under plain `jit`."""

import gc
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from jaxod._runtime.few_kernels import few_kernels

RANDOM = np.random.default_rng(0)
MATRIX, TABLE, ROWS = RANDOM.normal(size=(9, 9)) / 3, RANDOM.normal(size=(600, 9)), RANDOM.normal(size=(7, 9))
X, Y = RANDOM.normal(size=(2, 9))


@jax.custom_vjp
def doubled_backwards(x):
    return x


doubled_backwards.defvjp(lambda x: (x, None), lambda _, cotangent: (2 * cotangent,))


def scanned(a, b, step, **options):
    last, sums = jax.lax.scan(lambda c, row: (jnp.tanh(step(c) + b * row), c.sum()), a, ROWS, **options)
    return last + sums[2]


def long_constant_chain(a, b):
    constant = jnp.ones(())
    for _ in range(200):
        constant = jnp.cos(constant * constant)
    return a * constant


# Each maps two vectors to one. They are what goes to libraries, what XLA simplifies away, and control flow.
STEPS = [
    lambda a, b: jnp.where(a > b, jnp.sin(a), jnp.arctan2(a, 2 + jnp.tanh(b))) * np.arange(9) / 9,
    lambda a, b: jnp.exp(-(a**2)) / (1 + jnp.sum(b**2)) + jnp.argmax(b),
    lambda a, b: jnp.tanh((MATRIX @ jnp.outer(a, b))[3]),
    lambda a, b: jnp.linalg.solve(np.eye(9) + jnp.outer(b, b), a),
    lambda a, b: jnp.sort(a) + jnp.cumsum(b),
    lambda a, b: a.at[jnp.argmin(b)].add(1.0).at[2:4].set(b[:2]),
    lambda a, b: jnp.tanh(jnp.sum(TABLE * a[None], axis=0) + jnp.sum(jnp.arange(5000.0) ** 0.5) / 1e6 + b),
    lambda a, b: jnp.asarray(TABLE)[(a > 0).sum()] + a[(b > 0).astype(int)],
    lambda a, b: jnp.cos(jnp.concatenate([a, b])[:9]) + 0 * (b > 0).sum() + jnp.where(np.zeros(9, bool), b, a),
    lambda a, b: jnp.concatenate([jnp.sin(b[:0]), a]) + jnp.sin(b[:0]).sum(),
    lambda a, b: (jnp.exp(1j * a) * b).real + jnp.tanh(b.astype(np.float16) > 0),
    lambda a, b: a + jax.random.normal(jax.random.fold_in(jax.random.key(0), (b > 0).sum()), (9,)),
    lambda a, b: scanned(a, b, jnp.sin),
    lambda a, b: scanned(a, b, lambda c: MATRIX @ c),
    lambda a, b: scanned(a, b, lambda c: MATRIX @ c, reverse=True),
    lambda a, b: jax.lax.scan(lambda c, row: (MATRIX @ c + row, None), a, ROWS[:0])[0] + b,
    lambda a, b: jax.lax.while_loop(lambda c: c[0] < 3, lambda c: (c[0] + 1, jnp.tanh(MATRIX @ c[1] + b)), (0, a))[1],
    lambda a, b: jax.lax.cond(a[0] > 0, lambda: jnp.tanh(MATRIX @ a * 2 + 1), lambda: jnp.cos(b)),
    lambda a, b: jax.vmap(lambda x: jax.lax.while_loop(lambda c: c > 0.2, lambda c: c / (1 + jnp.cosh(c)), x))(a) + b,
    lambda a, b: jax.vmap(lambda x: jax.lax.while_loop(lambda c: c > 0.2, lambda c: c / (2 + c * c), x))(a) + b,
    lambda a, b: jax.lax.cond(a[0] > 0, lambda: a, lambda: jnp.cos(b)),
    lambda a, b: jax.lax.platform_dependent(a, cpu=jnp.sin, default=jnp.cos) + jax.checkpoint(jax.nn.relu)(b),
    lambda a, b: few_kernels(lambda own, other: jnp.sin(own) * other + b.sum(), a, b),
    long_constant_chain,
]


def program(steps):
    def function(x, y):
        values = [jnp.asarray(x), jnp.asarray(y)]
        for step, first, second in steps:
            values.append(STEPS[step](values[-1 - first % len(values)], values[second % len(values)]))
        return values[-1], values[len(values) // 2], x, jnp.ones(2)

    return function


def gathered(function):
    return lambda *arguments: few_kernels(lambda: function(*arguments))


def assert_trees_close(found, expected):
    jax.tree.map(lambda left, right: assert_allclose(left, right, rtol=1e-9, atol=1e-12), found, expected)


EVERY_STEP = program([(step, 0, step) for step in range(len(STEPS))])


@pytest.mark.parametrize("known", ["neither", "one", "both"])
def test_every_kind_of_step_gives_the_same_also_where_xla_knows_the_inputs(known):
    function, given = gathered(EVERY_STEP), {"neither": (X, Y), "one": (X,), "both": ()}[known]
    found = jax.jit(lambda *free: function(*free, *(X, Y)[len(free) :]))(*given)
    assert_trees_close(found, jax.jit(EVERY_STEP)(X, Y))


@settings(max_examples=6)
@given(
    st.lists(st.tuples(st.integers(0, len(STEPS) - 2), st.integers(0, 2), st.integers(0, 9)), min_size=3, max_size=6)
)
def test_random_programs_give_the_same(steps):
    function = program(steps)
    assert_trees_close(jax.jit(lambda x: gathered(function)(x, Y))(X), jax.jit(function)(X, Y))


def test_an_argument_that_xla_simplifies_away_does_no_harm():
    function = gathered(lambda x, y: jnp.cos(jnp.where(np.zeros(9, bool), y, x)) * 2 + 1)
    assert_allclose(jax.jit(function)(X, Y), 2 * np.cos(X) + 1)


def smooth_function(x, y):
    rows = few_kernels(lambda row: jnp.sin(row * x).sum(), jnp.outer(y, x))
    return scanned(x, rows, lambda c: MATRIX @ c), jnp.cos(y), (x > 0).sum()


def smooth_twin(x, y):
    return scanned(x, jnp.sin(jnp.outer(y, x) * x[None]).sum(axis=1), lambda c: MATRIX @ c), jnp.cos(y), (x > 0).sum()


ANY_ROWS = jax.ShapeDtypeStruct(jax.export.symbolic_shape("rows, 9"), float)
TRANSFORMATIONS = {
    "none": lambda f: f(X, Y),
    "jvp": lambda f: jax.jit(lambda: jax.jvp(lambda y: f(X, y)[:2], (Y,), (X,)))(),
    "grad": lambda f: jax.jit(jax.grad(lambda x: f(x, Y)[0].sum()))(X),
    "hessian": lambda f: jax.jit(jax.hessian(lambda x: f(x, Y)[0].sum()))(X),
    "vmap with a shared result": lambda f: jax.jit(jax.vmap(f, (1, None), (0, None, 0)))(ROWS.T, Y),
    "vmap of vmap": lambda f: jax.jit(jax.vmap(jax.vmap(f, (0, None)), (None, 0)))(ROWS, ROWS[:2]),
    "grad of vmap": lambda f: jax.jit(jax.grad(lambda y: jax.vmap(f, (0, None))(ROWS, y)[0].sum()))(Y),
    "export of any batch size": lambda f: jax.export.export(jax.jit(jax.vmap(f, (0, None))))(ANY_ROWS, Y).call(ROWS, Y),
    "export": lambda f: jax.export.deserialize(jax.export.export(jax.jit(f))(X, Y).serialize()).call(X, Y),
}


@pytest.mark.parametrize("name", TRANSFORMATIONS)
def test_transformations_apply(name):
    assert_trees_close(TRANSFORMATIONS[name](gathered(smooth_function)), TRANSFORMATIONS[name](smooth_twin))


def test_what_is_passed_through_or_held_stays_so():
    passing = jax.vmap(gathered(lambda a, b: (a * b, b)), (0, None), (0, None))
    assert_allclose(jax.vmap(passing, (None, 0))(X, Y)[1], Y)
    holding = gathered(lambda x: (2 * x, 0 * jax.lax.stop_gradient(x)))
    assert jax.jvp(lambda x: holding(x)[0] + jnp.sqrt(holding(x)[1]), (1.0,), (1.0,))[1] == 2


def test_functions_that_later_jax_rewrites_before_lowering():
    def function(x):
        return (
            jnp.searchsorted(np.sort(Y), x)
            + jnp.einsum("i,j->i", x, Y)
            + jnp.nonzero(x > 0, size=9)[0]
            + jnp.frexp(x)[1]
        )

    for transform in (jax.jit, lambda f: jax.jit(lambda x: jax.vmap(f)(x[None]))):
        assert_allclose(transform(gathered(function))(X), transform(function)(X))


def test_a_setting_of_jax_holds_where_it_was_made():
    def draw(seed):
        with jax.threefry_partitionable(False):
            return jax.random.bits(jax.random.key(seed), (2,))

    assert jax.jit(gathered(draw))(1).tolist() == jax.jit(draw)(1).tolist()


def test_a_gradient_of_ones_own_is_used():
    assert_allclose(jax.grad(lambda x: few_kernels(lambda: doubled_backwards(x) ** 2).sum())(X), 4 * X)


def test_a_loop_has_kernels_and_what_nobody_reads_is_dropped():
    def function(x):
        last, _ = jax.lax.scan(lambda c, row: (MATRIX @ jnp.cos(c * row + 1 / (2 + c**2)), None), x, ROWS)
        return last * x + 1 / (2 + last**2), jnp.arctan2(last, x)

    both, first = (
        jax.export.export(jax.jit(lambda x, count=count: gathered(function)(x)[:count]))(X).mlir_module()
        for count in (2, 1)
    )
    assert "atan2" in both and "atan2" not in first
    assert "xla_cpu_small_call" in first


def test_printing_and_debugging_work_inside(capsys):
    seen = []
    with jax.disable_jit():
        few_kernels(lambda: seen.append(float(jnp.sin(X)[0])))
    jax.block_until_ready(jax.jit(lambda x: few_kernels(lambda: (jax.debug.print("{}", x[0] > 9), x)[1]))(X))
    jax.effects_barrier()
    assert seen == [pytest.approx(np.sin(X[0]))]
    assert capsys.readouterr().out == "False\n"
    with jax.debug_nans(), pytest.raises(FloatingPointError):
        jax.jit(gathered(lambda x: jnp.log(-(x**2))))(X)


def test_outside_jit_a_function_may_need_the_values_of_its_inputs():
    assert few_kernels(lambda: jnp.asarray(float(jnp.abs(jnp.asarray(-2.0))))) == 2
    assert few_kernels(lambda: jnp.asarray(X)[jnp.asarray(X) > 0]).size == np.sum(X > 0)
    assert gc.isenabled()


SHARDED = """
import jax, jax.numpy as jnp, numpy as np, jaxod
from jaxod._runtime.few_kernels import few_kernels
mesh = jax.sharding.Mesh(jax.devices(), ("runs",))
rows = jax.device_put(np.arange(4.0), jax.sharding.NamedSharding(mesh, jax.sharding.PartitionSpec("runs")))
print(jax.jit(lambda x: few_kernels(lambda: jnp.sum(x * x + 1) * 2 + 1))(rows))
"""


def test_a_batch_may_be_spread_over_devices():
    environment = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    done = subprocess.run([sys.executable, "-c", SHARDED], env=environment, capture_output=True, text=True, timeout=300)
    assert done.stdout == "37.0\n", done.stderr
