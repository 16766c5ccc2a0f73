"""The attraction of the ocean tides (IERS Conventions 2010, section 6.3)."""

import functools
import numbers
from pathlib import Path
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxod._dynamics.force import Force, Point
from jaxod._dynamics.harmonics import Potentials
from jaxod._dynamics.varying_field import HIGHEST_DEGREE, field_gradient
from jaxod._dynamics.vectors import rotate, rotate_back
from jaxod._exceptions import InputError
from jaxod._formats.ocean_tides import read_ocean_tides
from jaxod._formats.text import FilePath

FES2004_FILE = Path(__file__).parents[1] / "_data" / "fes2004.npz"

# By their Doodson numbers.
MAIN_WAVES = {
    "Q1": "135.655",
    "O1": "145.555",
    "P1": "163.555",
    "K1": "165.555",
    "N2": "245.655",
    "M2": "255.555",
    "S2": "273.555",
    "K2": "275.555",
}
LONG_PERIOD_WAVES = {"Om1": "055.565", "Ssa": "057.555", "Mm": "065.455", "Mf": "075.555"}


class OceanTide(Force):
    """The eight main waves and four of long period, to `degree` and order.

    They are FES2004's, or those of a `file` laid out like the IERS's fes2004_Cnm-Snm.dat, which may lack the long ones.
    """

    once_per_step: ClassVar[bool] = True

    waves: tuple[str, ...] = eqx.field(static=True)
    potentials: Potentials = eqx.field(static=True)  # of the cosine of each wave's phase, then of the sine

    def __init__(self, file: FilePath | None = None, *, degree: int = 10) -> None:
        if not isinstance(degree, numbers.Integral) or not 2 <= degree <= HIGHEST_DEGREE:
            cause = f"the tides' degree {degree!r} is not a whole number from 2 to {HIGHEST_DEGREE}"
            raise InputError(cause, "15 is enough in low orbit.")
        waves = _fes2004() if file is None else read_ocean_tides(file, degree)
        if missing := [name for name, number in MAIN_WAVES.items() if number not in waves]:
            raise InputError(f"the waves {', '.join(missing)} are missing", "Is the file cut short?", file)
        self.waves = tuple(number for number in (MAIN_WAVES | LONG_PERIOD_WAVES).values() if number in waves)
        prograde, retrograde = np.stack([waves[number][:, : degree + 1, : degree + 1] for number in self.waves], axis=1)
        stokes = np.concatenate([prograde + retrograde, 1j * (prograde - retrograde)])
        stokes[:, :2] = 0  # the frame's origin is the centre of mass, oceans included
        self.potentials = Potentials(stokes)

    def acceleration(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        to_fixed, by_wave = point.environment.to_fixed, self.potentials.stokes
        phases = jnp.sum(_multiples(self.waves) * point.environment.tide_arguments[None], axis=1)
        weights = jnp.cos(jnp.concatenate([phases, phases - np.pi / 2]))
        stokes = jnp.tensordot(weights, np.stack([by_wave.real, -by_wave.imag], axis=1), 1)
        return rotate_back(to_fixed, field_gradient(stokes, rotate(to_fixed, point.position)))


def _multiples(waves: tuple[str, ...]) -> Float[np.ndarray, "waves 6"]:
    """A Doodson number's digits, all but the first raised by 5, say how often each tide argument enters the phase."""
    return np.array([list(map(float, number.replace(".", ""))) for number in waves]) - [0, 5, 5, 5, 5, 5]


@functools.cache
def _fes2004() -> dict[str, Complex[np.ndarray, "2 degree order"]]:
    with np.load(FES2004_FILE) as stored:
        return {number: wave.astype(complex) for number, wave in stored.items()}
