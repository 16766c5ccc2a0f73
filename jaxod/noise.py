"""The built-in measurement noise, adaptive noise and screening, for the arguments of `make_model`."""

from jaxod._filter.adaptive_clocks import ReceiverClockNoise, SatelliteClockNoise
from jaxod._filter.adaptive_dynamics import DynamicsNoise
from jaxod._filter.adaptive_observations import ChannelCodeNoise, ReceiverNoise
from jaxod._filter.snooping import DataSnooping
from jaxod._observation.learnt import LearntNoise
from jaxod._observation.noise import ElevationNoise, UniformNoise

__all__ = [
    "ChannelCodeNoise",
    "DataSnooping",
    "DynamicsNoise",
    "ElevationNoise",
    "LearntNoise",
    "ReceiverClockNoise",
    "ReceiverNoise",
    "SatelliteClockNoise",
    "UniformNoise",
]
