"""The built-in parts that no method has until they are trained, or a parameter file holds them."""

import dataclasses

from jaxod._model.model import Model, components
from jaxod._observation.learnt import LearntNoise, LearntPattern
from jaxod._observation.noise import ElevationNoise

PATTERN, NETWORK = "learnt_pattern", "noise.network"


def with_learnt_parts(model: Model, *, pattern: bool, noise: bool) -> Model:
    """The same filter, with those parts in their untrained state."""
    if pattern and PATTERN not in components(model):
        model = dataclasses.replace(model, errors=model.errors | {PATTERN: LearntPattern()})
    if noise and type(model.noise) is ElevationNoise:
        model = dataclasses.replace(model, noise=LearntNoise(**vars(model.noise)))
    return model
