"""The default method at other steps, gravity degrees and receiver clocks."""

import numpy as np
import pytest

import jaxod
from experiments.accuracy.settings import GRACE, UNKNOWN_CLOCK, figures, run
from experiments.data_files import GRACE_NAV, GRACE_OBSERVATIONS, GRACE_REFERENCE
from jaxod._filter.run import record_run

pytestmark = [pytest.mark.optimised, pytest.mark.filterwarnings("ignore::jaxod.JaxodWarning")]


@pytest.fixture(scope="module")
def real(data):
    return jaxod.load_arc(GRACE_OBSERVATIONS, nav=GRACE_NAV)


@pytest.mark.slow
def test_a_short_step_raises_no_alarm_and_loses_nothing(tmp_path):
    files = jaxod.simulate(tmp_path, duration=7200.0, step=1.0, seed=1, faults=False)
    arcs = (jaxod.load_arc(files.observations, nav=files.nav, step=step) for step in (1, 30))
    short, usual = (figures(jaxod.make_model(satellite=GRACE), arc, files.truth) for arc in arcs)
    assert short[2] < 20
    assert short[3] == 0
    assert short[0] < 1.1 * usual[0]


def test_the_formal_error_follows_a_small_gravity_field(real):
    error, formal, *_ = figures(jaxod.make_model(satellite=GRACE, gravity_degree=20), real, GRACE_REFERENCE)
    assert formal / 1.6 < error < 1.6 * formal


def test_a_stable_clock_is_found_out(real):
    known, unknown = (jaxod.make_model(satellite=craft) for craft in (GRACE, UNKNOWN_CLOCK))
    assert figures(unknown, real, GRACE_REFERENCE)[0] < figures(known, real, GRACE_REFERENCE)[0] + 0.6


@pytest.mark.parametrize(("true", "found"), [(1e-4, 3e-3), (0.05, 0.05), (1.0, 1.0)])
def test_the_clocks_walk_is_found_but_never_under_a_real_oscillators(tmp_path, true, found):
    craft = jaxod.Satellite(altitude=460e3, inclination=1.5, clock_walk=true)
    files = jaxod.simulate(tmp_path, satellite=craft, duration=3 * 3600.0, faults=False)
    arc = jaxod.load_arc(files.observations, nav=files.nav, channels=10)
    walk = np.sqrt(clock_factors(jaxod.make_model(satellite=UNKNOWN_CLOCK), arc))
    assert walk.min() > 0.99 * 3e-3
    assert np.median(walk[-100:]) == pytest.approx(found, rel=0.3)


@jaxod.quick_jit
def clock_factors(model, arc):
    return record_run(model, arc).estimates.scale.clock


def test_the_jump_to_a_new_record_is_carried(real):
    """With the wrong sign, or none, the phase would jump by decimetres at each new record."""
    solution = run(jaxod.make_model(satellite=GRACE), real)
    epochs = real.epochs
    changed = epochs.new_ephemeris & ~epochs.new_phase_arc & epochs.has_phase
    assert changed.sum() > 50
    assert np.mean(np.asarray(solution.flags)[:, 1][changed] == jaxod.Flag.USED) > 0.95
    assert np.std(np.asarray(solution.normalised_innovations)[:, 1][changed]) < 1.3
