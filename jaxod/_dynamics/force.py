"""The interface of a force."""

import abc
from typing import ClassVar

import equinox as eqx
from jaxtyping import Array, Float

from jaxod._component import State
from jaxod._earth.environment import Environment


class Point(eqx.Module):
    """Where and when a force is evaluated. Vectors are in the GCRF, in SI units."""

    position: Float[Array, "3"]
    velocity: Float[Array, "3"]
    environment: Environment


class Force(eqx.Module):
    """A perturbing acceleration, beyond the Earth's point mass and J2.

    Its dependence on position and velocity is left out of the transition matrix and of gradients, which suits anything
    much weaker than J2. A class that sets `orbit_partials = True` has it taken in.

    A class without states or parameters may set `once_per_step = True`, if its acceleration is weak and takes minutes
    to change. It is then evaluated in the middle of each integration step, and not at all three nodes.
    """

    orbit_partials: ClassVar[bool] = False
    once_per_step: ClassVar[bool] = False

    def states(self) -> dict[str, State]:
        """The states that the filter estimates for this force, by name."""
        return {}

    @abc.abstractmethod
    def acceleration(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        """The acceleration in the GCRF, in m/s^2."""

    def omitted(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"] | None:
        """What this model of the force leaves out, as white acceleration that joins the process noise.

        These are spectral densities in m^2/s^3, on the radial, along-track and cross-track (RTN) axes.
        """
        return None
