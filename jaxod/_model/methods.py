"""The five methods: five configurations of one filter."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any, Literal

from jaxod._constants import METHODS
from jaxod._dynamics.force import Force
from jaxod._exceptions import InputError
from jaxod._filter.adaptive_clocks import ReceiverClockNoise, SatelliteClockNoise
from jaxod._filter.adaptive_dynamics import DynamicsNoise
from jaxod._filter.adaptive_noise import AdaptiveNoise
from jaxod._filter.adaptive_observations import ChannelCodeNoise, ReceiverNoise
from jaxod._filter.divergence import Divergence
from jaxod._filter.parts import ProcessNoise
from jaxod._filter.screening import NoScreening, Screening
from jaxod._filter.snooping import DataSnooping
from jaxod._model.default_forces import default_forces, with_default_noise
from jaxod._model.model import Model
from jaxod._model.parameter_file import apply_parameters, read_parameter_file
from jaxod._observation.antenna_pattern import AntennaPattern
from jaxod._observation.ephemeris_errors import FrameRotation, OrbitError, PreciseSippe, RememberedSippe, Sippe
from jaxod._observation.error import RangeError
from jaxod._observation.geometry import Antenna
from jaxod._observation.noise import ElevationNoise, MeasurementNoise, UniformNoise
from jaxod._observation.receiver_errors import Ambiguity, CodePattern, SystemBias
from jaxod._satellite import Satellite, load_satellite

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
            An `OceanTide` replaces the method's under any name.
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
        forces=default_forces(method, craft, gravity_degree, forces),
        errors=_errors(method) | _antenna_errors(craft),
        noise=ElevationNoise(),
        process=ProcessNoise(clock=craft.clock_walk, drift=craft.clock_walk / _CLOCK_BEST_TIME),
        antenna=Antenna.of(craft),
        adaptive_noise=_adaptive_noise(method),
        screening=DataSnooping(),
        divergence=Divergence(),
        method=method,
    ).with_parameters(_SETTINGS[method])
    model = with_default_noise(model, craft, forces)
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
        "dynamics": DynamicsNoise(),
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
