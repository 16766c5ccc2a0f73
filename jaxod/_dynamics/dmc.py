"""Dynamic model compensation (DMC): empirical accelerations that stand in for what the other forces miss."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxod._component import State, parameter
from jaxod._dynamics.force import Force, Point
from jaxod._earth.frames import orbit_axes

_AXES = ("radial", "along", "cross")


class Dmc(Force):
    """Three first-order Gauss-Markov accelerations along the radial, along-track and cross-track (RTN) axes."""

    sigma: Float[Array, "3"] = parameter(
        (3e-8, 2e-8, 8e-8), bounds=(1e-10, 1e-5), unit="m/s^2", help="size of the accelerations", labels=_AXES
    )
    tau: Float[Array, ""] = parameter(400.0, bounds=(60.0, 6000.0), unit="s", help="their correlation time")

    def states(self) -> dict[str, State]:
        return {
            f"dmc_{axis}": State.gauss_markov(self.sigma[index], self.tau, unit="m/s^2")
            for index, axis in enumerate(_AXES)
        }

    def acceleration(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        axes = orbit_axes(point.position, point.velocity)
        return jnp.asarray(sum(states[f"dmc_{axis}"] * axes[index] for index, axis in enumerate(_AXES)))
