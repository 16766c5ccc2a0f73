"""Parts that are learnt from flight data. Until it is trained, each leaves the physical model as it is."""

import functools
import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxod._dynamics.vectors import rotate
from jaxod._observation.error import Link, RangeError
from jaxod._observation.noise import ElevationNoise

# The map ends here, and keeps its value further down, rad.
LOWEST_ELEVATION = math.radians(-10.0)
# The cells in which observations are counted: by azimuth, and by elevation from the lowest up.
CELLS = (24, 10)

# The RMS of a pattern whose coefficients have an RMS of one, which is their prior: code, phase; m.
# All terms share it alike, so it must be wider than a real pattern, whose RMS lies in a few.
_PATTERN_SIZES = (0.5, 0.03)
_USUAL_STRENGTH = 45.0  # dB-Hz
_MOST_LOG_FACTOR = 3.0


class LearntPattern(RangeError):
    """The antenna's phase and code pattern, each a sum of orthogonal polynomials over its sky, up to `degree`.

    The constant is left out, as the receiver's clock takes it. `tune` adds this part as "learnt_pattern" when that is
    free, and counts in `coverage` where the observations came from.
    """

    code: Float[Array, " terms"]
    phase: Float[Array, " terms"]
    coverage: Int[Array, "azimuths elevations"]
    degree: int = eqx.field(static=True)

    def __init__(self, degree: int = 10) -> None:
        self.degree = degree
        self.code, self.phase = jax.device_put(tuple(np.zeros((2, len(_disc_polynomials(degree)[1])))))
        self.coverage = jax.device_put(np.zeros(CELLS, int))

    def error(self, link: Link, states: dict[str, Float[Array, ""]]) -> Float[Array, "2"]:
        return self.at(rotate(link.antenna_axes, link.direction))

    def at(self, direction: Float[Array, "3"]) -> Float[Array, "2"]:
        """Code and phase in m, toward the antenna's north, east and up."""
        north, east, up = jax.lax.stop_gradient(direction)
        # Lambert's projection keeps areas, so the prior is on the RMS over the sky. One that gave the unseen rim more
        # room would flatten that with an offset along the track, which no data can refute.
        edge = math.sin(math.pi / 4 - LOWEST_ELEVATION / 2)
        divisor = jnp.maximum(edge * jnp.sqrt(2 * jnp.abs(1 + up)), jnp.hypot(north, east)) + 1e-12
        powers, polynomials = _disc_polynomials(self.degree)
        x, y = (jnp.stack([(part / divisor) ** k for k in range(self.degree + 1)]) for part in (north, east))
        units = np.array(_PATTERN_SIZES)[:, None] / math.sqrt(len(polynomials))
        weights = (units * jnp.stack([self.code, self.phase])) @ polynomials
        return jnp.sum(weights * (x[powers[0]] * y[powers[1]])[None], axis=1)


@functools.cache
def _disc_polynomials(degree: int) -> tuple[Int[np.ndarray, "2 monomials"], Float[np.ndarray, "terms monomials"]]:
    """The powers of x and y, and their combinations that have zero mean and unit RMS on the unit disc.

    They are made orthogonal in this order, which stored coefficients rely on.
    """
    powers = np.array([(total - k, k) for total in range(degree + 1) for k in range(total + 1)])

    def mean(i: int, j: int) -> float:
        if i % 2 or j % 2:
            return 0.0
        return math.gamma((i + 1) / 2) * math.gamma((j + 1) / 2) / math.gamma((i + j) / 2 + 2) / math.pi

    gram = np.array([[mean(*(row + column)) for column in powers] for row in powers])
    return powers.T, np.linalg.inv(np.linalg.cholesky(gram))[1:]


class _Network(eqx.Module):
    hidden: Float[Array, "width 6"]
    bias: Float[Array, " width"]
    output: Float[Array, "2 width"]


def _first_network(width: int = 12) -> _Network:
    # Sines of whole numbers are scattered enough, and stay the same in every version of every library.
    scatter = np.sin(np.arange(7 * width).reshape(width, 7) ** 2 + 1.0)
    leaves: Any = jax.device_put((scatter[:, :6], scatter[:, 6] / 2, np.zeros((2, width))))
    return _Network(*leaves)


class LearntNoise(ElevationNoise):
    """`ElevationNoise`, times factors that a small network gives from the direction and the signal strength.

    `tune` puts it in place of `ElevationNoise` when "noise.network" is free.
    """

    network: _Network = eqx.field(default_factory=_first_network)

    def variances(self, link: Link) -> Float[Array, "2"]:
        known = link.signal_strength > 0
        # As a logarithm, a strength in another unit than dB-Hz is still of the order of one.
        strength = 3 * jnp.log(jnp.where(known, link.signal_strength, _USUAL_STRENGTH) / _USUAL_STRENGTH)
        inputs = jnp.concatenate([rotate(link.antenna_axes, link.direction), jnp.arcsinh(strength), known[:1]])
        hidden = jnp.tanh(jnp.sum(self.network.hidden * inputs[None], axis=1) + self.network.bias)
        log_factor = jnp.sum(self.network.output * hidden[None], axis=1)
        return super().variances(link) * jnp.exp(2 * _MOST_LOG_FACTOR * jnp.tanh(log_factor / _MOST_LOG_FACTOR))
