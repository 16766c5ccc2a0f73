"""Each method's forces, and the process noise that goes with them."""

from collections.abc import Mapping
from typing import Any

from jaxod._constants import EARTH_RADIUS
from jaxod._dynamics.dmc import Dmc
from jaxod._dynamics.drag import Drag
from jaxod._dynamics.force import Force
from jaxod._dynamics.gravity import Gravity
from jaxod._dynamics.ocean_tide import OceanTide
from jaxod._dynamics.pole_tide import PoleTide
from jaxod._dynamics.radiation import EarthRadiation, RadiationPressure
from jaxod._dynamics.relativity import Relativity
from jaxod._dynamics.third_body import SunAndMoon
from jaxod._dynamics.tides import SolidTide
from jaxod._model.model import Model
from jaxod._model.parameters import expand
from jaxod._satellite import MAX_GRAVITY_DEGREE, Satellite

# The height that the default empirical accelerations are for, m.
_USUAL_ALTITUDE = 460e3
_TIDE_DEGREE = 15
# Stands for an area of zero, which a parameter on a logarithmic scale cannot hold; m^2/kg.
_LEAST_AREA_TO_MASS = 1e-9

# The parts' own defaults leave room for the ocean tides. These are the most likely along four real orbits once the
# tides are modelled.
_NOISE_WITH_TIDES = {
    "dmc.sigma.radial": 1.5e-8,
    "dmc.sigma.along": 4e-9,
    "dmc.sigma.cross": 2.6e-8,
    "process.acceleration": 5e-8,
    "drag.walk": 2e-4,
    "drag.relative_walk": 1e-3,
}
# The paper's process noise does not follow the drag.
_PAPER_NOISE = {"drag.noise": 1e-6}


def default_forces(method: str, craft: Satellite, degree: int | None, given: Any) -> dict[str, Force]:
    """`given` are the user's forces, which will join these."""
    if degree is None:
        degree = craft.gravity_degree
        if method == "geometric" and craft.gravity_file is None:
            degree = min(degree * 3 // 2, MAX_GRAVITY_DEGREE)
    drag_ratio, radiation_ratio = (
        max(area / craft.mass, _LEAST_AREA_TO_MASS) for area in (craft.drag_area, craft.radiation_area)
    )
    forces: dict[str, Force] = {
        "gravity": Gravity(degree, craft.gravity_file),
        "sun_and_moon": SunAndMoon(),
        "solid_tide": SolidTide(),
        "drag": Drag(drag_ratio, craft.cd),
        "radiation": RadiationPressure(radiation_ratio, craft.cr),
        "relativity": Relativity(),
        "dmc": Dmc(),
    }
    if method != "geometric":
        return forces
    given = given if isinstance(given, Mapping) else {}
    field = given.get("gravity", forces["gravity"])
    forces |= {
        "ocean_tide": OceanTide(degree=_TIDE_DEGREE),
        "pole_tide": PoleTide(drift=isinstance(field, Gravity) and field.is_egm2008),
        "earth_radiation": EarthRadiation(radiation_ratio, craft.cr),
    }
    if "ocean_tide" not in given and _has_ocean_tide(given):
        del forces["ocean_tide"]
    return forces


def with_default_noise(model: Model, craft: Satellite, given: Any) -> Model:
    """Set the process noise for the forces that the model will have, once the `given` ones have joined."""
    given = given if isinstance(given, Mapping) else {}
    if model.method != "geometric":
        model = model.with_parameters(_PAPER_NOISE)
    elif given.get("ocean_tide", True) is not None or _has_ocean_tide(given):
        model = model.with_parameters(_NOISE_WITH_TIDES)
    # What the forces miss is mostly gravity of middle degree, which fades with height.
    factor = max(((EARTH_RADIUS + _USUAL_ALTITUDE) / (EARTH_RADIUS + (craft.altitude or _USUAL_ALTITUDE))) ** 8, 0.3)
    values = model.parameters()
    return model.with_parameters({name: factor * values[name] for name in expand("dmc.sigma", values)})


def _has_ocean_tide(forces: Mapping[str, Any]) -> bool:
    return any(isinstance(force, OceanTide) for force in forces.values())
