"""The screening's flat loop against a plain one that inverts the innovation covariance after each fault."""

import jax
import numpy as np
import pytest

import jaxod
from jaxod._filter.screening import MILLISECOND
from jaxod._kalman import steps

CHANNELS, WIDE = 9, 100.0**2 + 10 * 0.03
SCREENING = jaxod.noise.DataSnooping()
NEVER, EVERY_ROW = np.zeros(CHANNELS, bool), np.ones((2, CHANNELS), bool)


def epoch(seed, kind):
    """Its innovations hold a few outliers and slips, and one event of this kind."""
    random = np.random.default_rng(seed)
    direction = random.normal(size=(CHANNELS, 3))
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    kinematic = np.hstack([direction, np.zeros((CHANNELS, 3)), np.ones((CHANNELS, 1)), np.zeros((CHANNELS, 1))])
    design = np.block([[kinematic, np.zeros((CHANNELS, CHANNELS))], [kinematic, np.eye(CHANNELS)]])
    noise = np.repeat([0.25, 1e-4], CHANNELS)
    prior = np.r_[[0.01] * 6, 0.1, 0.0, [1e-4] * CHANNELS]
    covariance = design * prior @ design.T + np.diag(noise)
    values = random.multivariate_normal(np.zeros(len(noise)), covariance)
    if kind != "none":
        values[random.choice(len(values), 2, replace=False)] += random.uniform(5, 1e3, 2)
    values += {
        "clock": np.full(len(values), 3e4),
        "codes": np.repeat([MILLISECOND, 0.0], CHANNELS),
        "phases": np.repeat([0.0, 5e3], CHANNELS),
        "manoeuvre": design[:, :3] @ [200.0, -150.0, 100.0],
    }.get(kind, 0.0)
    return values.reshape(2, -1), covariance, noise.reshape(2, -1), design


def screen(values, covariance, noise, design, usable=EVERY_ROW):
    tracking = jaxod.Tracking(np.arange(CHANNELS), NEVER, NEVER, 30.0, 2, 32, False)
    usable = jax.numpy.asarray(usable)
    innovations = jaxod.Innovations(tracking, values, covariance, noise, design, usable, NEVER, NEVER, 0.03)
    return SCREENING.screen(innovations, SCREENING.start(tracking))[0]


screen_one = jaxod.quick_jit(screen)


def plain_search(values, covariance, _, design, usable):
    rows, states = design.shape
    clock, phases = np.eye(states)[6], np.r_[np.zeros(8), np.ones(CHANNELS)]
    effects = np.vstack([np.zeros((CHANNELS, states)), np.eye(states)[8:], clock, phases, clock - phases])
    signatures = np.hstack([np.eye(rows), design @ effects[rows:].T])
    gates, order = np.repeat([4.0, 5.0, 6.0], [CHANNELS, CHANNELS, 3]), np.arange(rows + 3)
    used, shift, variance = usable.flatten(), np.zeros(states), np.zeros(states)
    while True:
        solved = np.linalg.solve((covariance + design * variance @ design.T)[np.ix_(used, used)], signatures[used])
        match, weight = (values.ravel() - design @ shift)[used] @ solved, np.sum(signatures[used] * solved, 0) + 1e-300
        failing = match**2 / weight > gates**2
        if not failing.any():
            return used, shift, variance
        score = match**2 / weight * np.where(order < rows, 1, 0.99) - 16 * (order > rows)
        fault = np.argmax(np.where(failing, score, -np.inf))
        size = match[fault] / weight[fault]
        exact = (fault >= rows) & (abs(abs(size) - MILLISECOND) < 100) & (phases > 0)
        used &= (np.arange(rows) != fault) | (fault >= CHANNELS)
        shift += effects[fault] * np.where(exact, np.sign(size) * MILLISECOND, size)
        variance[(effects[fault] != 0) & ~exact] = WIDE


@pytest.mark.parametrize("kind", ["none", "single", "clock", "codes", "phases"])
@pytest.mark.parametrize("unusable", [0, 2])
def test_downdates_find_what_fresh_inverses_do(kind, unusable):
    usable = EVERY_ROW & (np.arange(CHANNELS) >= unusable)[None]
    for seed in range(20):
        editing, (used, shift, variance) = (search(*epoch(seed, kind), usable) for search in (screen_one, plain_search))
        np.testing.assert_array_equal(editing.used.ravel(), used)
        np.testing.assert_allclose(editing.variance, variance)
        np.testing.assert_allclose(editing.shift, shift, atol=1e-3)


def test_a_batch_gives_each_run_its_own_editing():
    kinds = ["none", "manoeuvre", "single", "phases", "codes", "manoeuvre", "clock"]
    epochs = [epoch(seed, kind) for seed, kind in enumerate(kinds)]
    batch = jaxod.quick_jit(jax.vmap(screen))(*map(np.stack, zip(*epochs, strict=True)))
    assert list(batch.manoeuvre) == [kind == "manoeuvre" for kind in kinds]
    for index, each in enumerate(epochs):
        for batched, alone in zip(jax.tree.leaves(batch), jax.tree.leaves(screen_one(*each)), strict=True):
            np.testing.assert_allclose(np.asarray(batched)[index], alone, atol=1e-3)


def test_the_forms_for_accelerators_equal_numpy():
    _, covariance, _, design = epoch(0, "none")
    expected = np.linalg.inv(np.linalg.cholesky(covariance))
    np.testing.assert_allclose(steps._by_bordering(covariance), expected, rtol=0, atol=1e-9)
    np.testing.assert_allclose(steps._sum_of_outer_products(covariance, design), covariance @ design, atol=1e-12)


def test_the_whiteners_derivative_equals_differences():
    covariance, change = (epoch(seed, "none")[1] + np.eye(2 * CHANNELS) for seed in (0, 1))
    used = np.arange(2 * CHANNELS) != 3
    derivative = jax.jvp(lambda matrix: steps.whitener(matrix, used), (covariance,), (change,))[1]
    above, below = (steps.whitener(covariance + sign * 1e-6 * change, used) for sign in (1, -1))
    np.testing.assert_allclose(derivative, (above - below) / 2e-6, atol=1e-8)
