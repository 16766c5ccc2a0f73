"""The best model of a satellite. Its smoothed orbit stands in for the truth when a simpler one is tuned."""

import dataclasses

import numpy as np

from jaxod._arc import Arc
from jaxod._constants import EARTH_RADIUS
from jaxod._dynamics.gravity import Gravity
from jaxod._model.methods import make_model
from jaxod._model.model import Model
from jaxod._satellite import MAX_GRAVITY_DEGREE, Satellite


def best_model(model: Model, arc: Arc) -> Model:
    """`geometric`, with what `model` knows of the satellite, and with the parts that its user added or removed."""
    if model.method == "geometric":
        return model
    gravity = model.forces.get("gravity")
    degree = min(gravity.degree, MAX_GRAVITY_DEGREE) if isinstance(gravity, Gravity) else 2
    altitude = float(np.clip(np.linalg.norm(arc.start.position) - EARTH_RADIUS, 1e5, 1e7))
    craft = Satellite(gravity_degree=degree, altitude=altitude)
    usual = make_model(model.method, satellite=craft)

    def own(group: str) -> dict:
        parts, usual_parts = getattr(model, group), getattr(usual, group)
        return {name: part for name, part in parts.items() if type(part) is not type(usual_parts.get(name))}

    forces = own("forces") | dict.fromkeys(usual.forces.keys() - model.forces.keys())
    if gravity is not None and gravity != usual.forces["gravity"]:
        forces["gravity"] = gravity
    best = make_model("geometric", satellite=craft, forces=forces, errors=own("errors"))
    known, values = model.parameters(), best.parameters()
    of_satellite = ("process.clock", "process.drift", "drag.area_to_mass", "radiation.area_to_mass")
    shared = {name: known[name] for name in of_satellite if known.get(name, 0) > 0 and name in values}
    if "radiation.area_to_mass" in shared and "earth_radiation.area_to_mass" in values:
        shared["earth_radiation.area_to_mass"] = shared["radiation.area_to_mass"]
    return dataclasses.replace(best.with_parameters(shared), antenna=model.antenna)
