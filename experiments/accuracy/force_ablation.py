"""What each force is worth once the filter trusts it: a part of `experiments.accuracy.ablation`."""

from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxod
from experiments import data_files
from experiments.accuracy.real_orbits import SATELLITES, Flight, flight, run
from experiments.markdown import markdown
from jaxod._arc import pad_arc
from jaxod._satellite import load_satellite
from jaxod.forces import OceanTide

NOISE_FACTORS = (0.7, 1.0, 1.4, 2.0, 3.0)
VARIANTS: dict[str, dict[str, Any]] = {
    "as it is": {},
    "no ocean tides": {"params": {"ocean_tide.weight": 0.0}},
    "ocean tides to degree 10": {"params": {"ocean_tide.weight": 0.0, "tide_10.weight": 1.0}},
    "ocean tides to degree 30": {"params": {"ocean_tide.weight": 0.0, "tide_30.weight": 1.0}},
    "no pole tide": {"params": {"pole_tide.weight": 0.0}},
    "no Earth radiation": {"params": {"earth_radiation.area_to_mass": 1e-9}},
    "no noise from drag": {"params": {"drag.noise": 1e-6}},
    "no adaptive process noise": {"params": {"adaptive_noise.dynamics.most": 1.0}},
    "gravity to degree 70": {"gravity_degree": 70},
}


class Weighted(jaxod.Force):
    """A force that a parameter switches, so that the variants share one compiled filter."""

    force: jaxod.Force
    weight: jax.Array = jaxod.parameter(1.0, bounds=(0.0, 1.0))

    def acceleration(self, point: jaxod.Point, states: dict[str, jax.Array]) -> jax.Array:
        return self.weight * self.force.acceleration(point, states)


def variant(craft: jaxod.Satellite, settings: dict[str, Any], factor: float) -> jaxod.Model:
    own = jaxod.make_model(satellite=craft).forces
    forces = {name: Weighted(own[name]) for name in ("ocean_tide", "pole_tide")}
    forces |= {f"tide_{degree}": Weighted(OceanTide(degree=degree), jax.numpy.zeros(())) for degree in (10, 30)}
    model = jaxod.make_model(satellite=craft, forces=forces, **settings)
    noise = {key: value for key, value in model.parameters().items() if key.startswith(("dmc.sigma", "process.acc"))}
    return model.with_parameters({key: factor * value for key, value in noise.items()})


def real_day() -> Flight:
    sources: list[dict[str, Any]] = [{"nav": data_files.GRACE_NAV}, data_files.GRACE_PRECISE]
    first, second = (pad_arc(jaxod.load_arc(data_files.GRACE_OBSERVATIONS, **each), 2880, 10) for each in sources)
    return Flight(load_satellite("grace-a"), first, second, data_files.GRACE_REFERENCE)


def force_table(folder: Path) -> str:
    """The factor on the process noise is the most likely with precise products, so no reference orbit has a say."""
    days, rows, first = [real_day(), *(flight(name, folder) for name in SATELLITES)], [], None

    def error(day: Flight, arc: jaxod.Arc, settings: dict[str, Any], factor: float) -> float:
        return 100 * jaxod.compare(run(variant(day.craft, settings, factor), arc), day.truth).position_rms_3d

    for name, settings in VARIANTS.items():
        likelihoods = {
            factor: np.mean([run(variant(day.craft, settings, factor), day.precise).log_likelihood for day in days])
            for factor in NOISE_FACTORS
        }
        best = max(likelihoods, key=likelihoods.__getitem__)
        first = likelihoods[best] if first is None else first
        real = [error(days[0], arc, settings, best) for arc in (days[0].broadcast, days[0].precise)]
        others = np.mean([error(day, day.broadcast, settings, best) for day in days[1:]])
        rows.append([name, f"{best:g}", f"{likelihoods[best] - first:+.0f}", *(f"{x:.1f}" for x in (*real, others))])
    header = ["Model", "Noise factor", "Log-likelihood", "Real day, cm", "With precise products", "Other orbits, cm"]
    return markdown(header, rows)
