"""The built-in forces, for `make_model(forces=...)`."""

from jaxod._dynamics.dmc import Dmc
from jaxod._dynamics.drag import Drag
from jaxod._dynamics.gravity import Gravity
from jaxod._dynamics.ocean_tide import OceanTide
from jaxod._dynamics.pole_tide import PoleTide
from jaxod._dynamics.radiation import EarthRadiation, RadiationPressure
from jaxod._dynamics.relativity import Relativity
from jaxod._dynamics.third_body import SunAndMoon
from jaxod._dynamics.tides import SolidTide

__all__ = [
    "Dmc",
    "Drag",
    "EarthRadiation",
    "Gravity",
    "OceanTide",
    "PoleTide",
    "RadiationPressure",
    "Relativity",
    "SolidTide",
    "SunAndMoon",
]
