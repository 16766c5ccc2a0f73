"""Two short real arcs. docs/results.md says what they show."""

import numpy as np
import pytest

import jaxod
from experiments.accuracy import short_arcs
from jaxod._arc import pad_arc

pytestmark = [pytest.mark.usefixtures("missions"), pytest.mark.filterwarnings("ignore::jaxod.JaxodWarning")]


def test_sentinel_6a_with_real_galileo_code_and_its_biases():
    arc, biased = short_arcs.sentinel_arc(), short_arcs.sentinel_arc(biases=False)
    corrected, uncorrected = short_arcs.sentinel_errors(arc), short_arcs.sentinel_errors(biased)
    assert corrected.position_rms_3d < min(0.7, uncorrected.position_rms_3d)
    assert abs(corrected.position_mean[2]) < abs(uncorrected.position_mean[2]) - 0.1

    residuals, galileo = short_arcs.true_residuals(arc), arc.epochs.satellite // 100 == 1
    assert np.isfinite(residuals[galileo]).sum() > 300
    assert np.nanstd(residuals[galileo]) < 0.4
    assert np.nanstd(residuals[~galileo]) < 0.8 * np.nanstd(short_arcs.true_residuals(biased)[~galileo])
    assert abs(short_arcs.sentinel_errors(short_arcs.with_code_errors(arc, 0.0)).position_mean[2]) < 0.05


def test_grace_a_in_the_storm_of_2003(short_arc):
    arc = pad_arc(short_arcs.storm_arc(), *short_arc.epochs.slot.shape)
    solution = jaxod.quick_jit(jaxod.run_filter)(jaxod.make_model(satellite="grace-a"), arc)
    assert int(solution.status) == jaxod.Status.OK
    assert 0.4 < solution.chi_square < 1.5
    assert not solution.manoeuvre.any()
    used = np.asarray(solution.flags) == jaxod.Flag.USED
    assert used[:, 0].sum() > 0.97 * arc.epochs.has_code.sum()
    assert np.sqrt(np.mean(np.asarray(solution.residuals)[:, 1][used[:, 1]] ** 2)) < 0.01
