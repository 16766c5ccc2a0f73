"""The Earth's static gravity field."""

import functools
import math
import numbers
from pathlib import Path

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxod._constants import EARTH_GM, EARTH_J2, EARTH_RADIUS
from jaxod._dynamics.force import Force, Point
from jaxod._dynamics.harmonics import Potentials
from jaxod._dynamics.tides import PERMANENT_TIDE
from jaxod._dynamics.vectors import inverse_length, rotate, rotate_back
from jaxod._exceptions import InputError
from jaxod._formats.icgem import GravityCoefficients, read_icgem
from jaxod._formats.text import FilePath
from jaxod._satellite import MAX_GRAVITY_DEGREE, MAX_OWN_GRAVITY_DEGREE

EGM2008_FILE = Path(__file__).parents[1] / "_data" / "egm2008.npz"

_OMITTED_DEGREES = 32  # at 300 km, the rest add under a twentieth
_OMITTED_SHARES = (1.0, 0.1, 1.0)


class Gravity(Force):
    """EGM2008, or the field in the ICGEM `file`, to `degree` and order, less what `central_acceleration` applies.

    The field is made tide-free, to go with `SolidTide`. The degrees that it omits become process noise.
    """

    degree: int = eqx.field(static=True)
    is_egm2008: bool = eqx.field(static=True)
    potentials: Potentials = eqx.field(static=True)

    def __init__(self, degree: int, file: FilePath | None = None) -> None:
        highest = MAX_GRAVITY_DEGREE if file is None else MAX_OWN_GRAVITY_DEGREE
        if not isinstance(degree, numbers.Integral) or not 2 <= degree <= highest:
            remedy = f"Degrees above {MAX_GRAVITY_DEGREE} need a field in an ICGEM file."
            raise InputError(f"the gravity degree {degree!r} is not a whole number from 2 to {highest}", remedy)
        self.degree = int(degree)
        field = egm2008() if file is None else read_icgem(file, degree)
        if field.tide_system not in PERMANENT_TIDE:
            remedy = "Its header's tide_system must be tide_free, zero_tide or mean_tide."
            raise InputError(f"unknown tide system {field.tide_system!r}", remedy, file)
        self.is_egm2008 = field.name == "EGM2008"
        self.potentials = Potentials(_beyond_central(field, degree)[None])

    def acceleration(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        to_fixed = point.environment.to_fixed
        return rotate_back(to_fixed, self.potentials.gradients(rotate(to_fixed, point.position))[0])

    def omitted(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        """A field of degree n, flown through at the mean motion w, is correlated for 2 / (n w) seconds.

        Its slow part is all radial and cross-track: along the track, the potential's slope averages out.
        """
        ratio = jnp.minimum(EARTH_RADIUS * inverse_length(point.position), 1.0)
        degrees = self.degree + 1 + np.arange(_OMITTED_DEGREES)
        weights = 2 * (degrees + 1) ** 2 / degrees * _degree_variances()[degrees]
        # The square of the attraction over the mean motion falls with a further 2.5 powers of the radius.
        series = jnp.sum(weights * jnp.exp((2 * degrees + 2.5) * jnp.log(ratio)))
        return EARTH_GM**1.5 / EARTH_RADIUS**2.5 * series * np.array(_OMITTED_SHARES)


@functools.cache
def _degree_variances() -> Float[np.ndarray, " degrees"]:
    """EGM2008's, continued by the power law of Kaula's rule."""
    field = egm2008()
    known = np.sum(field.cosine**2 + field.sine**2, axis=1)
    beyond = np.arange(len(known), MAX_OWN_GRAVITY_DEGREE + _OMITTED_DEGREES + 1)
    return np.concatenate([known, known[-1] * ((len(known) - 1) / beyond) ** 3])


@functools.cache
def egm2008() -> GravityCoefficients:
    with np.load(EGM2008_FILE) as stored:
        return GravityCoefficients(**{key: values if values.ndim else values.item() for key, values in stored.items()})


def _beyond_central(field: GravityCoefficients, degree: int) -> Complex[np.ndarray, "degree order"]:
    """C - iS for EARTH_GM and EARTH_RADIUS, without the point mass, J2 and the permanent tide."""
    rescaling = field.gm / EARTH_GM * (field.radius / EARTH_RADIUS) ** np.arange(degree + 1)
    stokes = rescaling[:, None] * (field.cosine - 1j * field.sine)[: degree + 1, : degree + 1]
    stokes[0, 0] -= 1
    stokes[2, 0] += EARTH_J2 / math.sqrt(5) - PERMANENT_TIDE[field.tide_system]
    return stokes
