"""The built-in range errors, for `make_model(errors=...)`."""

from jaxod._observation.antenna_pattern import AntennaPattern
from jaxod._observation.ephemeris_errors import FrameRotation, OrbitError, PreciseSippe, RememberedSippe, Sippe
from jaxod._observation.learnt import LearntPattern
from jaxod._observation.receiver_errors import Ambiguity, CodePattern, SystemBias

__all__ = [
    "Ambiguity",
    "AntennaPattern",
    "CodePattern",
    "FrameRotation",
    "LearntPattern",
    "OrbitError",
    "PreciseSippe",
    "RememberedSippe",
    "Sippe",
    "SystemBias",
]
