"""The script that sets the simulator beside the real day."""

import pytest

from experiments.accuracy.calibrate_simulator import real_mission, receiver_statistics


@pytest.mark.filterwarnings("ignore::jaxod.JaxodWarning")
def test_the_real_receivers_noise_is_measured(data):
    rows = receiver_statistics(real_mission())
    assert 0.05 < rows["Code sigma, m, at 40 to 90 deg"] < 0.3
    assert rows["Sigma of the phase's change in 30 s, mm, at 40 to 90 deg"] < 10
