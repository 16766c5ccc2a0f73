"""What a running navigator warns of: each thing once as it begins, not at every epoch."""

import numpy as np
from jaxtyping import Int

from jaxod._earth.environment import Environment
from jaxod._earth.orientation_error import estimate_notice, position_error
from jaxod._filter.diagnosis import Monitor
from jaxod._gnss.preparation import Preparation
from jaxod._live.stepping import Progress


def losses_so_far(preparation: Preparation) -> Int[np.ndarray, "5"]:
    tally = preparation.tally
    counts = (tally.observed, tally.no_signals, tally.no_ephemeris, tally.no_channel, preparation.phase_scale.left_out)
    return np.array([each.sum() for each in counts])


class Notices:
    def __init__(self) -> None:
        self._monitor = Monitor()
        self._losses: set[str] = set()
        self._phases_wrong = False
        self._orientation_error = 0.0  # at its latest warning

    def of_losses(self, tag: np.datetime64, preparation: Preparation, before: Int[np.ndarray, "5"]) -> list[str]:
        """So that nobody waits in silence for a fix that cannot come."""
        observed, no_signals, no_ephemeris, no_channel, wrong_phases = losses_so_far(preparation) - before
        if not observed:
            return []
        losses = {
            "no satellite has the signals that are needed. Give two frequencies, or set `single_frequency`.": (
                no_signals == observed
            ),
            "no satellite has a healthy, valid ephemeris. Call `add_ephemeris` with current records.": (
                0 < no_ephemeris == observed - no_signals
            ),
            "some satellites find no free channel. Give more `channels`.": no_channel > 0,
        }
        earlier, self._losses = self._losses, {message for message, holds in losses.items() if holds}
        notices = [f"From {np.datetime_as_string(tag, 's')} on, {message}" for message in self._losses - earlier]
        if wrong_phases and not self._phases_wrong:
            notices += preparation.phase_scale.causes()
        self._phases_wrong = bool(preparation.phase_scale.wrong.any())
        return notices

    def of_epoch(self, progress: Progress, environment: Environment) -> list[str]:
        assert progress.symptoms is not None
        notices = self._monitor.observe(
            progress.time, progress.symptoms, progress.status, float(progress.tags.doubt.error)
        )
        if not environment.orientation_sigma.any():
            self._orientation_error = 0.0
            return notices
        radius = float(np.linalg.norm(progress.estimate.state[:3]))
        error = position_error(environment, radius)
        self._orientation_error = min(self._orientation_error, error)  # a new table starts the count again
        if error > 2 * self._orientation_error and (notice := estimate_notice(environment, radius)):
            self._orientation_error = error
            notices.append(notice)
        return notices
