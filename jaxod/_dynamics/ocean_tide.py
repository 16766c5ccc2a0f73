"""The attraction of the ocean tides (IERS Conventions 2010, section 6.3)."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxod._dynamics.force import Force, Point
from jaxod._dynamics.harmonics import Potentials
from jaxod._dynamics.vectors import rotate, rotate_back
from jaxod._exceptions import InputError
from jaxod._formats.ocean_tides import read_ocean_tides
from jaxod._formats.text import FilePath

# More waves and degrees hardly help in low orbit.
_DEGREE = 10
_WAVES = {
    "Q1": "135.655",
    "O1": "145.555",
    "P1": "163.555",
    "K1": "165.555",
    "N2": "245.655",
    "M2": "255.555",
    "S2": "273.555",
    "K2": "275.555",
}
# A Doodson number's digits, all but the first raised by 5, say how often each tide argument enters the wave's phase.
_MULTIPLES = np.array([list(map(float, number.replace(".", ""))) for number in _WAVES.values()]) - [0, 5, 5, 5, 5, 5]


class OceanTide(Force):
    """The eight main waves to degree 10, from the user's copy of the IERS `file` fes2004_Cnm-Snm.dat."""

    potentials: Potentials = eqx.field(static=True)

    def __init__(self, file: FilePath) -> None:
        waves = read_ocean_tides(file, _DEGREE)
        if missing := [name for name, number in _WAVES.items() if number not in waves]:
            raise InputError(f"the waves {', '.join(missing)} are missing", "Is the file cut short?", file)
        prograde, retrograde = np.stack([waves[number] for number in _WAVES.values()], axis=1)
        stokes = np.concatenate([prograde + retrograde, 1j * (prograde - retrograde)])  # of cos and sin of the phase
        stokes[:, :2] = 0  # the frame's origin is the centre of mass, oceans included
        self.potentials = Potentials(stokes)

    def acceleration(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        to_fixed, arguments = point.environment.to_fixed, point.environment.tide_arguments
        phases = jnp.matmul(_MULTIPLES, arguments)
        weights = jnp.concatenate([jnp.cos(phases), jnp.sin(phases)])
        return rotate_back(to_fixed, weights @ self.potentials.gradients(rotate(to_fixed, point.position)))
