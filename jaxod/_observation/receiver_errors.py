"""Range errors that arise at the receiver: phase ambiguities, inter-system biases and the code's multipath."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxod._component import State, parameter
from jaxod._constants import SYSTEMS
from jaxod._dynamics.vectors import dot
from jaxod._observation.error import Link, RangeError, RangeSource


class Ambiguity(RangeError):
    """The float ambiguity of each phase arc. A model without it uses the code alone."""

    walk: Float[Array, ""] = parameter(1e-5, bounds=(1e-6, 0.1), unit="m/s^0.5", help="drift of the ambiguity")
    ends_with_ephemeris: bool = eqx.field(static=True, default=False)

    def states(self, source: RangeSource) -> dict[str, State]:
        # The screening centres a new ambiguity on its phase and gives it a wide prior.
        return {"ambiguity": State(sigma=0.0, walk=self.walk, per="pass", ambiguity=True)}

    def error(self, link: Link, states: dict[str, Float[Array, ""]]) -> Float[Array, "2"]:
        return jnp.array([0.0, 1.0]) * states["ambiguity"]

    def ephemeris_change(self, jump: Float[Array, "4"]) -> dict[str, Float[Array, ""] | None]:
        return {"ambiguity": None} if self.ends_with_ephemeris else {}


class SystemBias(RangeError):
    """The receiver clock as each further constellation sees it, less that of the first."""

    walk: Float[Array, ""] = parameter(3e-4, bounds=(1e-6, 0.1), unit="m/s^0.5", help="drift of inter-system biases")

    def states(self, source: RangeSource) -> dict[str, State]:
        return {f"bias_{system}": State(sigma=100.0, walk=self.walk) for system in source.systems[1:]}

    def error(self, link: Link, states: dict[str, Float[Array, ""]]) -> Float[Array, ""]:
        return jnp.asarray(sum((link.system == SYSTEMS.index(name[-1])) * bias for name, bias in states.items()), float)


class CodePattern(RangeError):
    """The part of the code's multipath and antenna delay that is fixed to the satellite's body.

    It is a sum of the spherical harmonics of degree 1 and 2 in the direction of arrival. The phase tells it apart
    from an error of the orbit.
    """

    sigma: Float[Array, ""] = parameter(0.5, bounds=(0.01, 10.0), unit="m", help="prior of each term")

    def states(self, source: RangeSource) -> dict[str, State]:
        return {f"code_pattern_{term}": State(sigma=self.sigma) for term in range(8)}

    def error(self, link: Link, states: dict[str, Float[Array, ""]]) -> Float[Array, "2"]:
        up, ahead, left = (dot(axis, link.direction) for axis in link.body_axes)
        terms = (up, ahead, left, up**2, up * ahead, up * left, ahead * left, ahead**2 - left**2)
        return jnp.array([1.0, 0.0]) * sum(term * states[f"code_pattern_{index}"] for index, term in enumerate(terms))
