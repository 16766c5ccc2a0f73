"""`jaxod.kalman` against conditioning one joint Gaussian of all epochs."""

import jax
import numpy as np
import scipy.linalg
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from jaxod import kalman

EPOCHS, STATES, ROWS = 5, 3, 2


@jax.jit
def filtered_and_smoothed(transitions, process_noise, keep, designs, noise, measurements, used):
    def step(estimate, inputs):
        transition, kept, design, measurement, mask = inputs
        predicted = kalman.predict(estimate, transition, process_noise, keep=kept)
        updated = kalman.update(predicted, design, noise, measurement, used=mask)
        return updated.estimate, updated

    start = kalman.Gaussian(np.zeros(STATES), np.eye(STATES))
    updates = jax.lax.scan(step, start, (transitions, keep, designs, measurements, used))[1]
    return updates, kalman.smooth(updates, transitions * keep[..., None])


@given(st.integers(0, 10**6))
def test_filter_and_smoother_equal_the_joint_posterior(seed):
    random = np.random.default_rng(seed)
    transitions, designs = random.normal(size=(EPOCHS, STATES, STATES)), random.normal(size=(EPOCHS, ROWS, STATES))
    keep, used = random.random((EPOCHS, STATES)) < 0.8, random.random((EPOCHS, ROWS)) < 0.7
    used[0, 0] = True
    process_noise, noise = random.uniform(0.1, 1, STATES), np.array([[1.0, 0.3], [0.3, 0.5]])
    measurements = np.where(used, random.normal(size=(EPOCHS, ROWS)), np.nan)
    updates, smoothed = filtered_and_smoothed(transitions, process_noise, keep, designs, noise, measurements, used)

    # Each epoch's state as a sum of independent standard normal numbers.
    mixing, rows = np.eye(STATES, STATES * (EPOCHS + 1)), []
    for epoch in range(EPOCHS):
        fresh = np.sqrt(process_noise)[:, None] * np.eye(STATES, STATES * (EPOCHS + 1), STATES * (epoch + 1))
        rows.append(mixing := keep[epoch][:, None] * transitions[epoch] @ mixing + fresh)
    prior, mask = np.vstack(rows) @ np.vstack(rows).T, used.ravel()
    design = scipy.linalg.block_diag(*designs)[mask]
    joint = design @ prior @ design.T + np.kron(np.eye(EPOCHS), noise)[mask][:, mask]
    gain, values = np.linalg.solve(joint, design @ prior).T, measurements.ravel()[mask]

    np.testing.assert_allclose(smoothed.mean.ravel(), gain @ values, atol=1e-7)
    variances = np.einsum("eii->ei", smoothed.covariance).ravel()
    np.testing.assert_allclose(variances, np.diag(prior - gain @ design @ prior), atol=1e-7)
    np.testing.assert_allclose(updates.estimate.mean[-1], (gain @ values)[-STATES:], atol=1e-7)
    np.testing.assert_allclose(updates.log_likelihood.sum(), scipy.stats.multivariate_normal(cov=joint).logpdf(values))
