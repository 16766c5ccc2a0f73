"""What the filter asks of a model."""

import equinox as eqx
from jaxtyping import ArrayLike, Float

from jaxod._component import parameter
from jaxod._dynamics.force import Force
from jaxod._filter.adaptive_noise import AdaptiveNoise
from jaxod._filter.divergence import Divergence
from jaxod._filter.screening import Screening
from jaxod._observation.error import RangeError
from jaxod._observation.geometry import Antenna
from jaxod._observation.noise import MeasurementNoise


class ProcessNoise(eqx.Module):
    """White noise on the orbit and the receiver clock."""

    acceleration: Float[ArrayLike, ""] = parameter(2e-7, bounds=(1e-9, 1e-3), unit="m/s^1.5", help="white acceleration")
    clock: Float[ArrayLike, ""] = parameter(1.0, bounds=(1e-5, 1e3), unit="m/s^0.5", help="receiver clock walk")
    drift: Float[ArrayLike, ""] = parameter(1e-3, bounds=(1e-8, 10.0), unit="m/s^1.5", help="walk of its drift")


class Parts(eqx.Module):
    """The parts of a `Model`. The filter knows them by their interfaces, and none by its name."""

    forces: dict[str, Force]
    errors: dict[str, RangeError]
    noise: MeasurementNoise
    process: ProcessNoise
    antenna: Antenna
    adaptive_noise: dict[str, AdaptiveNoise]
    screening: Screening
    divergence: Divergence
    method: str = eqx.field(static=True)
