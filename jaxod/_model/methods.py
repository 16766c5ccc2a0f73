"""The five methods: five configurations of one filter."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any, Literal

from jaxod._constants import EARTH_RADIUS, METHODS
from jaxod._dynamics.dmc import Dmc
from jaxod._dynamics.drag import Drag
from jaxod._dynamics.force import Force
from jaxod._dynamics.gravity import Gravity
from jaxod._dynamics.radiation import RadiationPressure
from jaxod._dynamics.relativity import Relativity
from jaxod._dynamics.third_body import SunAndMoon
from jaxod._dynamics.tides import SolidTide
from jaxod._exceptions import InputError
from jaxod._filter.adaptive_clocks import ReceiverClockNoise, SatelliteClockNoise
from jaxod._filter.adaptive_noise import AdaptiveNoise
from jaxod._filter.adaptive_observations import ChannelCodeNoise, ReceiverNoise
from jaxod._filter.divergence import Divergence
from jaxod._filter.parts import ProcessNoise
from jaxod._filter.screening import NoScreening, Screening
from jaxod._filter.snooping import DataSnooping
from jaxod._model.model import Model
from jaxod._model.parameter_file import apply_parameters, read_parameter_file
from jaxod._model.parameters import expand
from jaxod._observation.antenna_pattern import AntennaPattern
from jaxod._observation.ephemeris_errors import FrameRotation, OrbitError, PreciseSippe, RememberedSippe, Sippe
from jaxod._observation.error import RangeError
from jaxod._observation.geometry import Antenna
from jaxod._observation.noise import ElevationNoise, MeasurementNoise, UniformNoise
from jaxod._observation.receiver_errors import Ambiguity, CodePattern, SystemBias
from jaxod._satellite import MAX_GRAVITY_DEGREE, Satellite, load_satellite

# The height that the default compensating accelerations are for, m.
_USUAL_ALTITUDE = 460e3
# An oscillator's white frequency noise gives way to its random walk after about this long, s.
_CLOCK_BEST_TIME = 300.0

# Without sippe, SIPPE is noise on the code and a drift of the ambiguity. Beside the phase the code counts for less
# still, as its error stays the same for many epochs.
_SETTINGS: dict[str, dict[str, float]] = {
    "code": {"noise.code_floor": 2.0},
    "code-sippe": {"noise.code": 0.3},
    "phase": {"noise.code_floor": 8.0, "ambiguity.walk": 9e-3},
    "phase-sippe": {},
    "geometric": {},
}


def make_model(
    method: str | None = None,
    *,
    satellite: str | os.PathLike[str] | Satellite,
    params: str | os.PathLike[str] | Mapping[str, float] | None = None,
    gravity_degree: int | None = None,
    forces: Mapping[str, Force | None] | None = None,
    errors: Mapping[str, RangeError | None] | None = None,
    noise: MeasurementNoise | Literal["default"] | None = "default",
    adaptive_noise: Mapping[str, AdaptiveNoise | None] | Literal["default"] | None = "default",
    screening: Screening | Literal["default"] | None = "default",
) -> Model:
    """Configure the filter for a satellite.

    Args:
        method: "code", "code-sippe", "phase", "phase-sippe" or "geometric". By default the one that the parameter
            file names, or else "geometric".
        satellite: A preset's name, a TOML file or a `Satellite`.
        params: A parameter file, or values by name.
        gravity_degree: By default the satellite's; "geometric" takes half as much again, up to 120.
        forces: Forces by name. They join the method's own, or replace those of the same name; `None` removes one.
        errors: Range errors, likewise.
        noise: The measurement noise, in place of the method's; `None` weights all channels alike.
        adaptive_noise: Adaptive noise by name, like `forces`; `None` switches all of it off.
        screening: In place of the method's; `None` uses every observation.
    """
    table = None if params is None or isinstance(params, Mapping) else read_parameter_file(params)
    if method is None:
        method = "geometric" if table is None else table.choice("method", METHODS, "geometric")
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}", f"Choose from: {', '.join(METHODS)}.")
    craft = load_satellite(satellite)
    model = Model(
        forces=_forces(method, craft, gravity_degree),
        errors=_errors(method) | _antenna_errors(craft),
        noise=ElevationNoise(),
        process=ProcessNoise(clock=craft.clock_walk, drift=craft.clock_walk / _CLOCK_BEST_TIME),
        antenna=Antenna.of(craft),
        adaptive_noise=_adaptive_noise(method),
        screening=DataSnooping(),
        divergence=Divergence(),
        method=method,
    ).with_parameters(_SETTINGS[method])
    model = _for_altitude(model, craft.altitude or _USUAL_ALTITUDE)
    uniform = UniformNoise(code=max(1.0, _SETTINGS[method].get("noise.code_floor", 0.0)))
    adaptive = {} if adaptive_noise == "default" else adaptive_noise
    model = dataclasses.replace(
        model,
        forces=_joined(model.forces, forces, Force),
        errors=_joined(model.errors, errors, RangeError),
        noise=_chosen("noise", noise, MeasurementNoise, model.noise, uniform),
        adaptive_noise={} if adaptive is None else _joined(model.adaptive_noise, adaptive, AdaptiveNoise),
        screening=_chosen("screening", screening, Screening, model.screening, NoScreening()),
    )
    if table is not None:
        return apply_parameters(model, table)
    return model.with_parameters(params) if isinstance(params, Mapping) else model


def _forces(method: str, craft: Satellite, degree: int | None) -> dict[str, Force]:
    if degree is None:
        degree = craft.gravity_degree
        if method == "geometric" and craft.gravity_file is None:
            degree = min(degree * 3 // 2, MAX_GRAVITY_DEGREE)
    return {
        "gravity": Gravity(degree, craft.gravity_file),
        "sun_and_moon": SunAndMoon(),
        "solid_tide": SolidTide(),
        "drag": Drag(craft.drag_area / craft.mass, craft.cd),
        "radiation": RadiationPressure(craft.radiation_area / craft.mass, craft.cr),
        "relativity": Relativity(),
        "dmc": Dmc(),
    }


def _for_altitude(model: Model, altitude: float) -> Model:
    """What the forces miss is mostly gravity and tides of middle degree, which fade with height."""
    factor = max(((EARTH_RADIUS + _USUAL_ALTITUDE) / (EARTH_RADIUS + altitude)) ** 8, 0.3)
    values = model.parameters()
    return model.with_parameters({name: factor * values[name] for name in expand("dmc.sigma", values)})


def _errors(method: str) -> dict[str, RangeError]:
    own: dict[str, dict[str, RangeError]] = {
        "code": {},
        "code-sippe": {"sippe": Sippe(), "precise": PreciseSippe()},
        "phase": {"ambiguity": Ambiguity(ends_with_ephemeris=True)},
        "phase-sippe": {"ambiguity": Ambiguity(), "sippe": Sippe(), "precise": PreciseSippe()},
        "geometric": {
            "ambiguity": Ambiguity(),
            "sippe": RememberedSippe(),
            "precise": PreciseSippe(),
            "gnss_orbit": OrbitError(),
            "frame": FrameRotation(),
            "code_pattern": CodePattern(),
        },
    }
    return own[method] | {"system_bias": SystemBias()}


def _antenna_errors(craft: Satellite) -> dict[str, RangeError]:
    if craft.antenna_file is None:
        return {}
    return {"antenna_pattern": AntennaPattern(craft.antenna_file, craft.antenna_type)}


def _adaptive_noise(method: str) -> dict[str, AdaptiveNoise]:
    if method != "geometric":
        return {"receiver": ReceiverNoise(), "clock": ReceiverClockNoise()}
    return {
        "receiver": ReceiverNoise(),
        "clock": ReceiverClockNoise(memory=300.0, tolerance=1.0, lowers=True),
        "code": ChannelCodeNoise(),
        "sippe": SatelliteClockNoise(),
    }


def _chosen(name: str, given: Any, kind: type, default: Any, off: Any) -> Any:
    if given is None or (isinstance(given, str) and given == "default"):
        return off if given is None else default
    if not isinstance(given, kind):
        raise InputError(
            f"{name!r} is not a {kind.__name__}", f"Give an instance of a jaxod.{kind.__name__} class, or None."
        )
    return given


def _joined(own: Mapping[str, object], given: Any, kind: type) -> dict:
    if not isinstance(given, Mapping | None):
        raise InputError(f"a {type(given).__name__} is not a dictionary of parts", f'Give {{"name": {kind.__name__}}}.')
    for key, part in (given or {}).items():
        if part is None and key not in own:
            raise InputError(f"there is no {key!r} to remove", f"The method has: {', '.join(own)}.")
        if part is not None and not isinstance(part, kind):
            raise InputError(f"{key!r} is not a {kind.__name__}", f"Give an instance of a jaxod.{kind.__name__} class.")
    return {key: part for key, part in {**own, **(given or {})}.items() if part is not None}
