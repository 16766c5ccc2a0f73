"""The drag of an atmosphere that turns with the Earth."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxod._component import State, parameter
from jaxod._dynamics.atmosphere import density
from jaxod._dynamics.force import Force, Point
from jaxod._dynamics.vectors import dot


class Drag(Force):
    """Drag on `area_to_mass` (m^2/kg), scaled by the state "cd", a random walk that starts at `cd`.

    The density is that of mean solar activity and can be ten times off. "cd" takes that up, hence its wide prior.
    """

    area_to_mass: Float[ArrayLike, ""] = parameter(
        0.01, bounds=(1e-9, 1e3), unit="m^2/kg", help="Cross-section over mass", scale=1.0
    )
    cd: Float[ArrayLike, ""] = parameter(2.3, bounds=(0.0, 100.0), help="Drag coefficient at the start", scale=1.0)
    sigma: Float[ArrayLike, ""] = parameter(8.0, bounds=(1e-2, 100.0), help="Prior sigma of the drag coefficient")
    walk: Float[ArrayLike, ""] = parameter(
        5e-4, bounds=(1e-6, 1.0), unit="1/sqrt(s)", help="Random walk of the drag coefficient"
    )
    relative_walk: Float[ArrayLike, ""] = parameter(
        2e-3, bounds=(1e-6, 0.1), unit="1/sqrt(s)", help="Its further walk in proportion to itself, as the density's"
    )
    noise: Float[ArrayLike, ""] = parameter(
        3.0, bounds=(1e-6, 100.0), unit="s^0.5", help="White acceleration over the drag: for density waves, wind, lift"
    )

    def states(self) -> dict[str, State]:
        return {"cd": State(mean=self.cd, sigma=self.sigma, walk=self.walk, relative_walk=self.relative_walk, unit="1")}

    def acceleration(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        wind = jnp.cross(point.environment.spin, point.position) - point.velocity
        speed = jnp.sqrt(dot(wind, wind) + 1e-30)  # a finite slope at rest
        return 0.5 * states["cd"] * self.area_to_mass * density(point.position, point.environment) * speed * wind

    def omitted(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        """The default stands for an error of 12 % on each axis that lasts five minutes."""
        drag = self.acceleration(point, states)
        return jnp.full(3, self.noise**2 * dot(drag, drag))
