"""What the wandering of the Earth's axis does to C21 and S21 (IERS Conventions 2010, sections 6.1, 6.4 and 6.5)."""

from typing import ClassVar

import equinox as eqx
import erfa
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxod._constants import EARTH_GM, EARTH_J2, EARTH_RADIUS, EARTH_ROTATION_RATE
from jaxod._dynamics.force import Force, Point
from jaxod._dynamics.gravity import egm2008
from jaxod._dynamics.vectors import inverse_length, rotate, rotate_back

# The secular pole of the Conventions' 2018 update, as x and -y in arcseconds: at J2000, and its change in a year.
_SECULAR_POLE, _SECULAR_RATE = np.array([55.0e-3, -320.5e-3]), np.array([1.677e-3, -3.460e-3])
# C21 and S21 for an arcsecond of wobble about it, from the solid Earth and from the oceans. Their lag is about 1 %.
_RESPONSE = -1.333e-9 - np.array([2.1778e-10, 1.7232e-10])
# The same for an arcsecond by which the whole flattened Earth is tilted.
_TILT = -np.sqrt(3 / 5) * EARTH_J2 * erfa.DAS2R


class PoleTide(Force):
    """The pole tide of the solid Earth and the oceans.

    With `drift`, EGM2008's figure axis also follows the secular pole. Leave that out beside another field.
    """

    once_per_step: ClassVar[bool] = True

    drift: bool = eqx.field(static=True, default=True)

    def acceleration(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        environment = point.environment
        pole = rotate(environment.to_fixed, environment.spin)[:2] / (EARTH_ROTATION_RATE * erfa.DAS2R)
        secular = _SECULAR_POLE + _SECULAR_RATE * _years(environment.tide_arguments[5])
        stokes = _RESPONSE * (pole - secular)
        if self.drift:
            stokes = stokes + _TILT * secular - np.array([egm2008().cosine[2, 1], egm2008().sine[2, 1]])

        # The potential is a multiple of (C21 x + S21 y) z / r^5.
        fixed = rotate(environment.to_fixed, point.position)
        inverse_radius = inverse_length(point.position)
        z, lean = fixed[2], stokes[0] * fixed[0] + stokes[1] * fixed[1]
        gradient = jnp.append(z * stokes, lean) - 5 * lean * z * inverse_radius**2 * fixed
        scale = np.sqrt(15) * EARTH_GM * EARTH_RADIUS**2 * inverse_radius**5
        return rotate_back(environment.to_fixed, scale * gradient)


def _years(solar_perigee: Float[Array, ""]) -> Float[Array, ""]:
    """Since J2000. The slowest tide argument takes 21,000 years for a turn, so it tells the date."""
    return (jnp.mod(solar_perigee, 2 * np.pi) - np.radians(282.93734)) / np.radians(0.0171946)
