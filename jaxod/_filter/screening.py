"""The interface of screening: fault detection and exclusion on one epoch's innovations, before they are used."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, PyTree

from jaxod._component import require_shape
from jaxod._constants import SPEED_OF_LIGHT
from jaxod._filter.layout import CLOCK, KINEMATIC, POSITION, VELOCITY
from jaxod._filter.tracking import Tracking
from jaxod._kalman.steps import add_diagonal, product, whitener

MILLISECOND = 1e-3 * SPEED_OF_LIGHT  # m

# A prior that says nothing of an ambiguity or a clock, yet leaves the phase's variance its digits, m.
_UNINFORMATIVE = 100.0
_GNSS_DISTANCE = 2e7  # m


class Editing(NamedTuple):
    """The screening's decisions on one epoch. Make it with the methods of `Innovations`.

    The adjustable states are position, velocity, clock and drift, then the ambiguities.
    """

    used: Bool[Array, "kinds channels"]  # a phase that slipped is used, for its new ambiguity
    tested: Bool[Array, "kinds channels"]  # could have failed, so adaptive noise may learn from it
    excluded: Bool[Array, "kinds channels"]  # not used, as its satellite's ephemeris seems wrong
    shift: Float[Array, " adjustable"]  # added to the predicted state
    variance: Float[Array, " adjustable"]  # added to its variance
    floor: Float[Array, ""]  # added to every observation's variance, m^2
    weights: Float[Array, "kinds channels"] | None = None  # divide the observations' variances

    @property
    def failed(self) -> Bool[Array, "kinds channels"]:
        """The codes that were rejected, and the phases that slipped."""
        restarted = jnp.pad(self.variance[KINEMATIC:] > 0, (self.used.shape[1], 0)).reshape(self.used.shape)
        return self.tested & (~self.used | restarted)

    @property
    def manoeuvre(self) -> Bool[Array, "*epochs"]:
        """The position's variance was raised."""
        return self.variance[..., POSITION.start] > 0

    @property
    def clock_jump(self) -> Bool[Array, "*epochs"]:
        """The receiver's clock was restarted."""
        return self.variance[..., CLOCK] > 0


class Innovations(NamedTuple):
    """One epoch's observed minus predicted ranges. Along `kinds` come the code and, if it is used, the phase.

    Rows are those two axes flattened.
    """

    tracking: Tracking
    values: Float[Array, "kinds channels"]  # m; they all hold the error of the receiver's clock
    covariance: Float[Array, "rows rows"]  # S = H P H' + R
    noise_variance: Float[Array, "kinds channels"]  # the diagonal of R
    design: Float[Array, "rows adjustable"]  # the columns of H that `Editing` can adjust
    usable: Bool[Array, "kinds channels"]
    new_ambiguity: Bool[Array, " ambiguities"]
    beyond_limit: Bool[Array, " channels"]  # one of the satellite's states has passed its `State.limit`
    position_variance: Float[Array, ""]  # m^2, the sum over the three axes

    def accept(self, position_sigma: Float[ArrayLike, ""] = 0.0, velocity_sigma: Float[ArrayLike, ""] = 0.0) -> Editing:
        """The editing that uses every usable observation. The sigmas widen the orbit's prior, as after a manoeuvre."""
        position_variance = self.position_variance + 3 * position_sigma**2
        kinematic = position_sigma**2 * np.eye(KINEMATIC)[POSITION].sum(axis=0)
        kinematic = kinematic + velocity_sigma**2 * np.eye(KINEMATIC)[VELOCITY].sum(axis=0)
        absorbed = jnp.pad(self.new_ambiguity, (self.tracking.channels, 0)).reshape(self.usable.shape)
        return Editing(
            used=self.usable,
            tested=self.usable & ~absorbed,
            excluded=jnp.zeros_like(self.usable),
            shift=jnp.pad(jnp.where(self.new_ambiguity, self.values[1:].ravel(), 0.0), (KINEMATIC, 0)),
            variance=jnp.concatenate([kinematic, self.new_ambiguity * restart_variance(position_variance)]),
            # The second-order term of the range, which matters only while the position is kilometres off.
            floor=(position_variance / _GNSS_DISTANCE) ** 2,
        )

    def reject(self, editing: Editing, faulty: Bool[ArrayLike, "kinds channels"]) -> Editing:
        """Leave out these codes, and restart the ambiguities of these phases."""
        faulty = require_shape("screening", "the faulty observations", faulty, self.usable.shape) & editing.tested
        slipped = jnp.pad(faulty[1:].ravel(), (KINEMATIC, 0))
        return editing._replace(
            used=editing.used & ~faulty.at[1:].set(False),
            shift=jnp.where(slipped, jnp.pad(self.values[1:].ravel(), (KINEMATIC, 0)), editing.shift),
            variance=jnp.where(slipped, restart_variance(self.position_variance), editing.variance),
        )

    def standardised(self, editing: Editing) -> Float[Array, "kinds channels"]:
        """Each innovation given all the others that `editing` uses, in standard deviations: Baarda's w-test.

        It is free of the receiver's clock, and of the observation's own weight. Untested and failed ones give 0.
        """
        values, covariance = edited(self, editing)
        inverse = whitener(covariance, editing.used.ravel())
        normalised = leave_one_out(inverse, inverse @ values, self.noise_variance, editing)[0]
        return jnp.where(editing.tested & ~editing.failed, normalised, 0.0)


class Screening(eqx.Module):
    """Decides at each epoch which observations are used, and with what weight. Its decisions have no derivative."""

    def start(self, tracking: Tracking) -> PyTree:
        """The state before the first epoch: a pytree of arrays, which keep their shapes and types."""
        return None

    @abc.abstractmethod
    def screen(self, innovations: Innovations, state: PyTree) -> tuple[Editing, PyTree]:
        """The decisions on this epoch, and the state for the next."""


class NoScreening(Screening):
    """Uses every observation."""

    def screen(self, innovations: Innovations, state: None) -> tuple[Editing, None]:
        return innovations.accept(), state


def edited(innovations: Innovations, editing: Editing) -> tuple[Float[Array, " rows"], Float[Array, "rows rows"]]:
    """The innovations and their covariance after the editing."""
    design = innovations.design
    covariance = innovations.covariance + product(design * editing.variance[None], design.T)
    added = added_noise(innovations.noise_variance, editing).ravel()
    return innovations.values.ravel() - design @ editing.shift, add_diagonal(covariance, added)


def added_noise(noise_variance: Float[Array, "kinds channels"], editing: Editing) -> Float[Array, "kinds channels"]:
    if editing.weights is None:
        return jnp.full(noise_variance.shape, editing.floor)
    return editing.floor + noise_variance * (1 / jnp.maximum(editing.weights, 1e-12) - 1)


def leave_one_out(
    inverse_factor: Float[Array, "rows rows"],
    white_innovation: Float[Array, " rows"],
    noise_variance: Float[Array, "kinds channels"],
    editing: Editing,
) -> tuple[Float[Array, "kinds channels"], Float[Array, "kinds channels"]]:
    """Each innovation given all the others, normalised; and the inverse of its variance at a weight of one."""
    precision = jnp.sum(inverse_factor**2, axis=0).reshape(editing.used.shape)
    variance = 1 / (precision + ~editing.used)
    innovation = (white_innovation @ inverse_factor).reshape(precision.shape) * variance
    if editing.weights is not None:
        variance = jnp.maximum(variance + editing.floor - added_noise(noise_variance, editing), noise_variance)
    return innovation / jnp.sqrt(variance), editing.used / variance


def restart_variance(position_variance: Float[Array, ""]) -> Float[Array, ""]:
    """Of an ambiguity or a clock that starts again, centred on a range that holds the position's error."""
    return _UNINFORMATIVE**2 + 10 * position_variance


def is_whole_milliseconds(jump: Float[Array, ""]) -> Bool[Array, ""]:
    """Whether a jump in metres is a receiver's deliberate step of its clock."""
    count = jnp.round(jump / MILLISECOND)
    return (count != 0) & (jnp.abs(jump - count * MILLISECOND) < _UNINFORMATIVE)
