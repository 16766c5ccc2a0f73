"""The white noise of code and phase."""

import abc

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxod._component import parameter
from jaxod._observation.error import Link


class MeasurementNoise(eqx.Module):
    """The white noise of the observations, before adaptive noise scales it."""

    @abc.abstractmethod
    def variances(self, link: Link) -> Float[Array, "2"]:
        """Those of the pseudorange and of the carrier phase, in m^2. They must be positive in empty channels too."""

    def correlation_times(self, single_frequency: bool) -> Float[Array, "2"] | None:
        """For how many seconds code and phase repeat their errors; None if they do not.

        At a shorter step each observation is still tested against its own variance, but weighted by about step / time.
        """
        return None


class UniformNoise(MeasurementNoise):
    """No weighting: all channels are alike."""

    code: Float[ArrayLike, ""] = parameter(1.0, bounds=(0.02, 50.0), unit="m", help="ionosphere-free code")
    phase: Float[Array, ""] = parameter(0.01, bounds=(0.003, 1.0), unit="m", help="ionosphere-free phase")
    ionosphere: Float[Array, ""] = parameter(
        4.0, bounds=(0.05, 50.0), unit="m", help="unmodelled delay of single-frequency code"
    )

    def variances(self, link: Link) -> Float[Array, "2"]:
        return _for_frequencies(link, self.code**2, self.phase**2, self.ionosphere**2)


class ElevationNoise(MeasurementNoise):
    """The code's noise grows as 1 / sin(elevation)^exponent, and the phase's exponentially near the horizon."""

    code: Float[Array, ""] = parameter(0.2, bounds=(0.02, 50.0), unit="m", help="ionosphere-free code at zenith")
    exponent: Float[Array, ""] = parameter(1.3, bounds=(0.01, 3.0), help="growth of code noise toward the horizon")
    phase: Float[Array, ""] = parameter(0.004, bounds=(0.003, 1.0), unit="m", help="ionosphere-free phase")
    code_floor: Float[Array, ""] = parameter(
        0.01, bounds=(0.005, 50.0), unit="m", help="code error that does not depend on elevation"
    )
    ionosphere: Float[Array, ""] = parameter(
        1.5, bounds=(0.05, 50.0), unit="m", help="unmodelled zenith delay of single-frequency code"
    )
    lowest_elevation: Float[Array, ""] = parameter(
        0.15057, bounds=(0.01, 1.5), unit="rad", help="below it the code's noise stops growing"
    )
    horizon_phase: Float[Array, ""] = parameter(
        0.03, bounds=(1e-4, 1.0), unit="m", help="further phase noise in the antenna's plane, where signals are weak"
    )
    horizon_width: Float[Array, ""] = parameter(
        0.13, bounds=(0.02, 1.0), unit="rad", help="elevation over which that falls by a factor of e"
    )
    correlation_time: Float[Array, ""] = parameter(
        30.0, bounds=(0.01, 1e4), unit="s", help="codes closer than this share their multipath, and their weight"
    )

    def correlation_times(self, single_frequency: bool) -> Float[Array, "2"]:
        return self.correlation_time * jnp.array([1.0, single_frequency])

    def variances(self, link: Link) -> Float[Array, "2"]:
        sine = jnp.maximum(link.sin_elevation, jnp.sin(self.lowest_elevation))
        weak = self.horizon_phase * jnp.exp(jnp.minimum(-link.sin_elevation / self.horizon_width, 1.0))
        code, phase = self.code**2 * sine ** (-2 * self.exponent), self.phase**2 + weak**2
        both = _for_frequencies(link, code, phase, (self.ionosphere / sine) ** 2)
        return both + jnp.array([1.0, 0.0]) * self.code_floor**2


def _for_frequencies(link: Link, code: ArrayLike, phase: Array, ionosphere: Array) -> Float[Array, "2"]:
    """From the ionosphere-free variances. One code has a third of that noise, and GRAPHIC holds half of one code."""
    return jnp.stack([code / 9 + ionosphere, phase + code / 36] if link.single_frequency else [code, phase])
