"""The forces on a simulated satellite. What the filter lacks of them is physical, and not its own kind of noise."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxod._component import State
from jaxod._dynamics.atmosphere import density
from jaxod._dynamics.drag import Drag
from jaxod._dynamics.force import Force, Point
from jaxod._dynamics.gravity import Gravity
from jaxod._dynamics.ocean_tide import OceanTide
from jaxod._dynamics.pole_tide import PoleTide
from jaxod._dynamics.radiation import EarthRadiation, RadiationPressure
from jaxod._dynamics.relativity import Relativity
from jaxod._dynamics.third_body import SunAndMoon
from jaxod._dynamics.tides import SolidTide
from jaxod._dynamics.varying_field import HIGHEST_DEGREE, field_gradient
from jaxod._dynamics.vectors import dot, rotate, rotate_back
from jaxod._earth.frames import orbit_axes
from jaxod._satellite import MAX_GRAVITY_DEGREE, Satellite
from jaxod._simulation.processes import gauss_markov
from jaxod._simulation.sky import TABLE_STEP

# The RMS of a normalised coefficient of degree n in what air, water and ice add to the model's field is this over n.
_FIELD_ERROR = 2e-10

# The density over that of the filter's table: its median, and the spread of its logarithm by correlation time (s).
# The median is what GRACE-A met near the solar minimum.
_DENSITY_LEVEL = 0.13
_DENSITY_SPREADS = {10 * 86_400.0: 0.3, 6 * 3600.0: 0.15, 600.0: 0.12}

_WIND_SIGMA, _WIND_TIME = 150.0, 900.0  # m/s, and s along the orbit
_WIND_STATES = ("wind_x", "wind_y", "wind_z")
# The light that a real body scatters sideways, as a share of the push on a sphere.
_SCATTER = 0.15


class _OtherAtmosphere(Drag):
    """Drag in an atmosphere with a wider daytime bulge, and with level winds."""

    def states(self) -> dict[str, State]:
        return super().states() | {name: State(sigma=_WIND_SIGMA, unit="m/s") for name in _WIND_STATES}

    def acceleration(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        position, wind = point.position, jnp.stack([states[name] for name in _WIND_STATES])
        level = wind - position * dot(wind, position) / dot(position, position)
        drag = super().acceleration(Point(position, point.velocity - level, point.environment), states)
        return drag * density(position, point.environment, bulge_exponent=2.0) / density(position, point.environment)


class _ShapedBody(Force):
    """What a body that points nadir adds to the push of sunlight on a `sphere`: `shape` turns and scales that push."""

    sphere: RadiationPressure
    shape: Float[Array, "3 3"]  # on the RTN axes

    def acceleration(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        axes = orbit_axes(point.position, point.velocity)
        push = self.sphere.acceleration(point, {"cr": jnp.asarray(self.sphere.cr)})
        return push + rotate_back(axes, rotate(self.shape, rotate(axes, push)))


class _FieldError(Force):
    """A potential that is fixed to the Earth. As a leaf, it differs from seed to seed without compiling anew."""

    stokes: Float[Array, "2 degree order"]

    def acceleration(self, point: Point, states: dict[str, Float[Array, ""]]) -> Float[Array, "3"]:
        to_fixed = point.environment.to_fixed
        return rotate_back(to_fixed, field_gradient(self.stokes, rotate(to_fixed, point.position)))


def true_forces(craft: Satellite, random: np.random.Generator) -> dict[str, Force]:
    """With the errors of the field and of the satellite's description that hold for one flight."""
    degree = np.arange(HIGHEST_DEGREE + 1)[:, None]
    sigma = np.where((degree >= 2) & (degree >= degree.T), _FIELD_ERROR / np.maximum(degree, 1), 0.0)
    to_sun, to_earth = craft.cr * np.exp(np.array([0.15, 0.3]) * random.standard_normal(2))
    area_to_mass = craft.radiation_area / craft.mass
    return _natural_forces() | {
        "field_error": _FieldError(jax.device_put(sigma * random.standard_normal((2, *sigma.shape)))),
        "drag": _OtherAtmosphere(craft.drag_area / craft.mass),
        "radiation": _ShapedBody(
            RadiationPressure(area_to_mass, to_sun), jax.device_put(_SCATTER * random.standard_normal((3, 3)))
        ),
        "earth_radiation": EarthRadiation(area_to_mass, to_earth),
    }


def true_states(craft: Satellite, steps: int, random: np.random.Generator) -> dict[str, Float[np.ndarray, " steps"]]:
    """The value of each of those forces' states during each step."""
    thickening = sum(sigma * gauss_markov(random, (steps,), TABLE_STEP, tau) for tau, sigma in _DENSITY_SPREADS.items())
    wind = _WIND_SIGMA * gauss_markov(random, (steps, 3), TABLE_STEP, _WIND_TIME)
    return {"cd": craft.cd * _DENSITY_LEVEL * np.exp(thickening), **dict(zip(_WIND_STATES, wind.T, strict=True))}


@functools.cache
def _natural_forces() -> dict[str, Force]:
    return {
        "gravity": Gravity(MAX_GRAVITY_DEGREE),
        "sun_and_moon": SunAndMoon(),
        "solid_tide": SolidTide(),
        "ocean_tide": OceanTide(degree=HIGHEST_DEGREE),
        "pole_tide": PoleTide(),
        "relativity": Relativity(),
    }
