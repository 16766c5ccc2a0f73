"""Models of the GNSS ephemeris' error along the line of sight: the paper's SIPPE, elsewhere called SISRE.

Those of the broadcast ephemeris declare no state with precise products, and the other way round.
"""

import math
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxod._component import State, parameter
from jaxod._constants import EARTH_RADIUS, SYSTEMS
from jaxod._dynamics.vectors import dot
from jaxod._observation.error import Link, RangeError, RangeSource

# A rate in m/s becomes a random walk in m/s^0.5 that moves as far in this time, s.
_RATE_INTERVAL = 30.0
# The mean share of a GNSS satellite's radial error that a low orbit sees.
_RADIAL_SHARE = 0.98


def _limit() -> Any:
    return parameter(20.0, bounds=(1.0, 1e4), unit="m", help="a larger estimate shows a wrong ephemeris")


class Sippe(RangeError):
    """The paper's model: one random walk per pass, with a variance of (rate * step)^2 a step."""

    rate: Float[Array, "3"] = parameter(3e-3, bounds=(1e-5, 0.1), unit="m/s", help="drift of sippe", labels=SYSTEMS)
    sigma: Float[Array, "3"] = parameter(5.0, bounds=(0.05, 100.0), unit="m", help="prior of sippe", labels=SYSTEMS)

    def states(self, source: RangeSource) -> dict[str, State]:
        walk = self.rate[source.system] * math.sqrt(source.step)
        return {} if source.precise else {"sippe": State(sigma=self.sigma[source.system], walk=walk, per="pass")}

    def error(self, link: Link, states: dict[str, Float[Array, ""]]) -> Float[Array, ""]:
        return jnp.asarray(states.get("sippe", 0.0))

    def ephemeris_change(self, jump: Float[Array, "4"]) -> dict[str, Float[Array, ""] | None]:
        return {"sippe": None}


class RememberedSippe(RangeError):
    """The clock and radial part of SIPPE, one state per satellite, kept between passes and across new records."""

    rate: Float[Array, "3"] = parameter(
        (8e-4, 2e-4, 2.5e-4), bounds=(1e-5, 0.1), unit="m/s", help="drift of sippe over 30 s", labels=SYSTEMS
    )
    sigma: Float[Array, "3"] = parameter(
        (1.1, 0.25, 0.8), bounds=(0.05, 30.0), unit="m", help="size of sippe", labels=SYSTEMS
    )
    limit: Float[Array, ""] = _limit()

    def states(self, source: RangeSource) -> dict[str, State]:
        walk = self.rate[source.system] * math.sqrt(_RATE_INTERVAL)
        return {} if source.precise else {"sippe": _bounded_walk(self.sigma[source.system] ** 2, walk**2, self.limit)}

    def error(self, link: Link, states: dict[str, Float[Array, ""]]) -> Float[Array, ""]:
        return jnp.asarray(states.get("sippe", 0.0))

    def ephemeris_change(self, jump: Float[Array, "4"]) -> dict[str, Float[Array, ""] | None]:
        return {"sippe": _RADIAL_SHARE * jump[0] - jump[3]}


class OrbitError(RangeError):
    """The along-track and cross-track error of each GNSS satellite's orbit, seen along the line of sight."""

    along: Float[Array, "3"] = parameter(
        (2.0, 0.3, 0.5), bounds=(0.01, 30.0), unit="m", help="along-track error of the GNSS orbits", labels=SYSTEMS
    )
    cross: Float[Array, "3"] = parameter(
        (0.55, 0.2, 0.4), bounds=(0.01, 30.0), unit="m", help="their cross-track error", labels=SYSTEMS
    )
    along_tau: Float[Array, ""] = parameter(4e4, bounds=(1e3, 1e6), unit="s", help="along-track correlation time")
    cross_tau: Float[Array, ""] = parameter(1e4, bounds=(1e3, 1e6), unit="s", help="cross-track correlation time")
    limit: Float[Array, ""] = _limit()

    def states(self, source: RangeSource) -> dict[str, State]:
        if source.precise:
            return {}
        return {
            "gnss_along": State.gauss_markov(
                self.along[source.system], self.along_tau, per="satellite", limit=self.limit
            ),
            "gnss_cross": State.gauss_markov(
                self.cross[source.system], self.cross_tau, per="satellite", limit=self.limit
            ),
        }

    def error(self, link: Link, states: dict[str, Float[Array, ""]]) -> Float[Array, ""]:
        _, along, cross = (dot(axis, link.direction) for axis in link.emitter_axes)
        return along * states.get("gnss_along", 0.0) + cross * states.get("gnss_cross", 0.0)

    def ephemeris_change(self, jump: Float[Array, "4"]) -> dict[str, Float[Array, ""] | None]:
        return {"gnss_along": jump[1], "gnss_cross": jump[2]}


class FrameRotation(RangeError):
    """A tilt of a whole broadcast constellation about the Earth's x and y axes, as a mispredicted pole gives.

    It turns with the Earth and a real orbit does not, which makes it observable. A rotation that stands still in
    space is not. Each constellation predicts the pole for itself; Galileo's records are the freshest.
    """

    sigma: Float[Array, "3"] = parameter(
        (0.08, 0.02, 0.08), bounds=(0.001, 3.0), unit="m", help="tilt, at the Earth's surface", labels=SYSTEMS
    )
    tau: Float[Array, ""] = parameter(2e5, bounds=(1e4, 1e7), unit="s", help="its correlation time")

    def states(self, source: RangeSource) -> dict[str, State]:
        return {
            f"tilt_{axis}_{system}": State.gauss_markov(self.sigma[SYSTEMS.index(system)], self.tau)
            for system in (() if source.precise else source.systems)
            for axis in "xy"
        }

    def error(self, link: Link, states: dict[str, Float[Array, ""]]) -> Float[Array, ""]:
        lever = jnp.cross(link.emitter_position, link.direction) / EARTH_RADIUS
        total = jnp.zeros(())
        for name, tilt in states.items():
            _, axis, system = name.split("_")
            total += (link.system == SYSTEMS.index(system)) * dot(link.to_fixed["xy".index(axis)], lever) * tilt
        return total


class PreciseSippe(RangeError):
    """What precise products leave: their own centimetres, the clock between its samples, and code biases.

    Between two samples a clock's error is a Brownian bridge. It stands in here as the Gauss-Markov process with the
    same walk and the same mean variance, so it follows the products' spacing by itself.
    """

    rate: Float[Array, "3"] = parameter(
        (8e-4, 1e-4, 1.5e-4), bounds=(1e-5, 0.1), unit="m/s", help="GNSS clock drift over 30 s", labels=SYSTEMS
    )
    sigma: Float[Array, ""] = parameter(0.03, bounds=(0.002, 3.0), unit="m", help="range error of the products")
    walk: Float[Array, ""] = parameter(6e-4, bounds=(1e-5, 0.1), unit="m/s^0.5", help="how fast that changes")
    code_bias: Float[Array, ""] = parameter(0.5, bounds=(0.01, 30.0), unit="m", help="code bias of each satellite")
    group_delay: Float[Array, ""] = parameter(
        3.0, bounds=(0.01, 30.0), unit="m", help="its group delay, which one frequency sees and the products leave out"
    )
    limit: Float[Array, ""] = _limit()

    def states(self, source: RangeSource) -> dict[str, State]:
        if not source.precise:
            return {}
        interval = jnp.maximum(source.clock_interval, source.step)
        unseen = self.rate[source.system] ** 2 * _RATE_INTERVAL * (1 - source.step / interval)
        bias = jnp.hypot(self.code_bias, self.group_delay * source.single_frequency)
        return {
            "sippe": _bounded_walk(self.sigma**2 + unseen * interval / 6, self.walk**2 + unseen, self.limit),
            "code_bias": State(sigma=bias, per="satellite", limit=self.limit),
        }

    def error(self, link: Link, states: dict[str, Float[Array, ""]]) -> Float[Array, "2"]:
        return states.get("sippe", 0.0) + jnp.array([1.0, 0.0]) * states.get("code_bias", 0.0)


def _bounded_walk(variance: Float[Array, ""], walk_squared: Float[Array, ""], limit: Float[Array, ""]) -> State:
    return State.gauss_markov(
        jnp.sqrt(variance), 2 * variance / walk_squared, per="satellite", adaptive=True, limit=limit
    )
