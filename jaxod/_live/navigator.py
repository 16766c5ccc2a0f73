"""`Navigator`: the filter in real time."""

import copy
import warnings
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxod._earth.environment import Environment
from jaxod._earth.orientation import environment_at
from jaxod._earth.timescales import GPS_EPOCH
from jaxod._exceptions import InputError, JaxodWarning
from jaxod._filter.layout import ORBIT
from jaxod._formats.finals import read_finals
from jaxod._formats.reading import read_navigation, read_observations
from jaxod._formats.stray_epochs import DETOUR, MOST_STRAYS, SUSPECT_JUMP
from jaxod._formats.text import FilePath
from jaxod._gnss.broadcast import BroadcastEphemeris
from jaxod._gnss.load import Source
from jaxod._gnss.preparation import Preparation, checked_systems
from jaxod._gnss.spans import Moment, gps_time
from jaxod._live.attitudes import AttitudeFeed, checked_quaternion
from jaxod._live.checkpoint import filter_shape, read_checkpoint, write_checkpoint
from jaxod._live.ephemerides import EphemerisStore
from jaxod._live.epochs import LockLost, PlainEpoch, Values, as_observations, plain_epochs
from jaxod._live.forecast import forecast
from jaxod._live.notices import Notices, losses_so_far
from jaxod._live.orbit_estimate import OrbitEstimate, orbit_estimate
from jaxod._live.reorientation import orientation_in_use, reoriented
from jaxod._live.stepping import Progress, advance, epoch_at, start_from
from jaxod._model.model import Model

_CHANNELS_PER_SYSTEM = 14
_LONGEST_COAST = 7 * 86_400.0  # s
_MOST_STEPS_IN_GAP = 50_000


class _BeforeGap(NamedTuple):
    preparation: Preparation
    last_tag: np.datetime64
    progress: Progress | None
    attitudes: AttitudeFeed
    epochs: int  # that have come since


class Navigator:
    """Takes ephemerides as they arrive and observations one epoch at a time, and gives the orbit of `run_filter`.

    Args:
        model: From `make_model`.
        step: Seconds between filter epochs, 0.1 to 300. Observations may come more often.
        systems: Letters among G, E and C.
        single_frequency: Use the first frequency alone.
        channels: The most satellites used at once; by default 14 for each constellation.
        eop: Earth orientation, as in `set_eop`; by default the table of astropy-iers-data.
    """

    def __init__(
        self,
        model: Model,
        *,
        step: float = 30.0,
        systems: str | Iterable[str] = "G",
        single_frequency: bool = False,
        channels: int | None = None,
        eop: FilePath | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(f"a {type(model).__name__} is not a model", "Give what jaxod.make_model returns.")
        if single_frequency not in (True, False):
            raise InputError(f"single_frequency={single_frequency!r} is not understood", "Give True or False.")
        systems = checked_systems(systems)
        channels = _CHANNELS_PER_SYSTEM * len(systems) if channels is None else channels
        self._model = model
        self._preparation = Preparation(
            step=step, systems=systems, single_frequency=single_frequency, channels=channels
        )
        self._layout, self._setup = filter_shape(model, self._preparation)
        self._ephemerides = EphemerisStore()
        self._last_tag: np.datetime64 = np.datetime64("NaT", "ns")
        self._progress: Progress | None = None
        self._environment: Environment | None = None  # at the latest filter epoch
        self._notices = Notices()
        self._before_gap: _BeforeGap | None = None
        self._attitudes = AttitudeFeed(model.antenna)
        if eop is not None:
            self.set_eop(eop)

    def add_ephemeris(self, nav: Source) -> None:
        """Take broadcast records: a RINEX file, a georinex Dataset, what jaxod's reader gave, or a list of these.

        Records may repeat and may come early: each is used from its transmit time on, and dropped once expired.
        """
        navigation = read_navigation(nav)
        self._ephemerides.add(navigation)
        if len(navigation) and np.isnat(navigation.transmitted).mean() > 0.5:
            added = BroadcastEphemeris(navigation)
            _warn(added.notices(added.satellites, added.span))

    def set_eop(self, eop: FilePath) -> None:
        """Take Earth orientation from an IERS `finals2000A` file, at any time.

        The orbit stays where it is in the ITRF, and moves in the GCRF by what the earlier table was off.
        """
        table = read_finals(eop)
        if not np.isnat(self._last_tag):
            environment_at(self._last_tag, table)  # refuses a table that begins later, before anything has changed
        earlier = orientation_in_use(self._preparation, self._last_tag)
        self._preparation.orientation, self._environment, self._before_gap = table, None, None
        self._progress = reoriented(self._preparation, self._progress, self._last_tag, earlier)

    def update(
        self,
        time: Moment,
        observations: Values,
        *,
        lock_lost: LockLost | None = None,
        attitude: ArrayLike | None = None,
    ) -> OrbitEstimate | None:
        """Take one epoch, and return the estimate at the latest filter epoch, or None before the first fix.

        Args:
            time: The receiver's time tag, in GPS time. Use `np.datetime64` or text to keep its nanoseconds.
            observations: By satellite and RINEX 3 code, such as `{"G05": {"C1C": 20143210.5, ...}}`: code in m
                and phase in cycles. None, NaN and 0 stand for a missing value.
            lock_lost: The phases that lost lock since the previous epoch, such as `{"G05": ["L2W"]}`.
            attitude: The quaternion (w, x, y, z) that turns the body's vectors into the GCRF at this epoch. By
                default the satellite's nominal flight.

        Raises:
            InputError: The epoch is malformed, and nothing has changed; the receiver is on the ground; or the
                attitudes so far are evidently the wrong way round.
        """
        tag = gps_time(time, "time")
        observed = as_observations(tag, observations, {} if lock_lost is None else lock_lost)
        quaternion = checked_quaternion(attitude)
        self._follow_jumps(tag)
        previous = tag if np.isnat(self._last_tag) else self._last_tag

        losses, notices = losses_so_far(self._preparation), []
        epochs = self._preparation.feed(observed, self._ephemerides.covering(self._needed_from(), tag))
        if not tag <= self._last_tag:
            self._attitudes.add(quaternion)
        self._last_tag = max(previous, tag)
        for index in np.flatnonzero(epochs.running).tolist():
            epoch = self._attitudes.put_into(epoch_at(epochs, index), tag)
            self._progress = advance(self._model, self._setup, self._progress or self._start(), epoch)
            self._environment = epoch.environment
            notices += self._notices.of_epoch(self._progress, epoch.environment)
            self._attitudes.observe(epoch, np.asarray(self._progress.estimate.state[:3]))
        self._attitudes.require_plausible()
        _warn(self._notices.of_losses(tag, self._preparation, losses) + notices)
        return self._latest()

    def predict(self, seconds: float) -> OrbitEstimate | None:
        """The orbit and its covariance `seconds` after the latest filter epoch, or None before the first fix.

        The navigator's state does not change.
        """
        if not isinstance(seconds, Real) or not 0 <= float(seconds) <= _LONGEST_COAST:
            raise InputError(f"cannot predict {seconds!r} seconds ahead", f"Give 0 to {_LONGEST_COAST:g}.")
        if (progress := self._progress) is None:
            return None
        time = progress.time + np.timedelta64(round(float(seconds) * 1e9), "ns")
        table = self._preparation.orientation
        orbit, covariance = forecast(self._model, self._layout, self._setup, progress, time, table)
        return orbit_estimate(
            time, environment_at(time, table), orbit, covariance, progress.status, progress.satellites
        )

    def save(self, path: FilePath) -> None:
        """Write all but the model to one file, atomically."""
        write_checkpoint(
            path,
            self._model,
            self._preparation,
            self._ephemerides,
            self._last_tag,
            self._progress,
            self._attitudes.latest,
        )

    @classmethod
    def load(cls, path: FilePath, model: Model) -> "Navigator":
        """Go on from what `save` wrote. The model must have the same method, forces and errors."""
        navigator = cls(model)
        state, attitude = read_checkpoint(path, model)
        navigator._attitudes = AttitudeFeed(model.antenna, attitude)
        navigator._preparation, navigator._ephemerides, navigator._last_tag, navigator._progress = state
        navigator._layout, navigator._setup = filter_shape(model, navigator._preparation)
        return navigator

    @staticmethod
    def read_epochs(observations: Source) -> Iterator[PlainEpoch]:
        """The `time`, `observations` and `lock_lost` that `update` takes, for each epoch of files or Datasets."""
        return plain_epochs(read_observations(observations))

    def __repr__(self) -> str:
        setup = self._setup
        frequencies = "single-frequency" if setup.single_frequency else "dual-frequency"
        settings = f"{self._model.method}, {setup.step:g} s, {'+'.join(setup.systems)}, {frequencies}"
        return f"Navigator({settings}; {self._latest() or 'no fix yet'})"

    def _start(self) -> Progress:
        assert self._preparation.start is not None
        return start_from(self._model, self._setup, self._layout.channels, self._preparation.start)

    def _latest(self) -> OrbitEstimate | None:
        if (progress := self._progress) is None:
            return None
        environment = self._environment or environment_at(progress.time, self._preparation.orientation)
        orbit, covariance = progress.estimate.state[ORBIT], progress.estimate.covariance[ORBIT, ORBIT]
        return orbit_estimate(progress.time, environment, orbit, covariance, progress.status, progress.satellites)

    def _follow_jumps(self, tag: np.datetime64) -> None:
        """Only later epochs tell a gap from a wrong date, so the state before a long gap is kept for a while."""
        jump = (tag - self._last_tag) / np.timedelta64(1, "s")
        longest = min(_LONGEST_COAST, _MOST_STEPS_IN_GAP * self._setup.step)
        before = self._before_gap
        returns = before is not None and jump < 0 and abs(tag - before.last_tag) < abs(tag - self._last_tag)
        if returns or (self._progress is None and (jump < -SUSPECT_JUMP or jump > longest)):
            dates = " to ".join(np.datetime_as_string([self._last_tag, tag], "s"))
            outcome = "The stray epochs are left out" if returns else "One is stray, so the first fix is sought afresh"
            notice = f"The date jumps from {dates}. {outcome}."
            if before is not None and returns:
                self._preparation, self._last_tag, self._progress, self._attitudes, _ = before
            else:
                self._preparation.restart()
                self._last_tag = np.datetime64("NaT", "ns")
            self._before_gap = self._environment = None
            _warn([notice])
        elif jump > longest:
            cause = f"the epoch {tag} is more than {longest:g} s after the previous one, {self._last_tag}"
            raise InputError(cause, "Check its time tag. After so long a gap, start a new navigator.")
        elif before is not None:
            self._before_gap = before._replace(epochs=before.epochs + 1) if before.epochs < MOST_STRAYS else None
        elif jump > DETOUR:
            preparation, attitudes = copy.deepcopy((self._preparation, self._attitudes))
            self._before_gap = _BeforeGap(preparation, self._last_tag, self._progress, attitudes, 1)

    def _needed_from(self) -> np.datetime64:
        """No ephemeris is forgotten on the word of a date that may yet turn out wrong."""
        if self._progress is None:
            return GPS_EPOCH
        return self._last_tag if self._before_gap is None else self._before_gap.last_tag


def _warn(notices: Iterable[str]) -> None:
    for notice in notices:
        warnings.warn(notice, JaxodWarning, stacklevel=3)
