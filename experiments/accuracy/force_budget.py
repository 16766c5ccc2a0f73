"""What each force is worth: the error of half-hour predictions along three precise orbits.

Usage: python -m experiments.accuracy.force_budget DATA/leo-orbits [--ocean-tides FILE]
"""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from experiments.command_line import parser_for
from experiments.markdown import markdown
from jaxod._dynamics.drag import Drag
from jaxod._dynamics.force import Force
from jaxod._dynamics.gravity import Gravity
from jaxod._dynamics.integrator import advance
from jaxod._dynamics.ocean_tide import OceanTide
from jaxod._dynamics.radiation import RadiationPressure
from jaxod._dynamics.relativity import Relativity
from jaxod._dynamics.third_body import SunAndMoon
from jaxod._dynamics.tides import SolidTide
from jaxod._earth.environment import Environment
from jaxod._earth.frames import to_inertial
from jaxod._earth.orientation import environment_at
from jaxod._earth.timescales import Times, to_gps
from jaxod._formats.reading import read_orbits

STEP = 30  # s
HORIZON = 1800  # s
STARTS = np.arange(0, 86400 - HORIZON, 600).astype("timedelta64[s]")


class Track(NamedTuple):
    """Positions and velocities at GPS times."""

    times: Times
    states: Float[np.ndarray, "epochs 6"]


def read_georb(file: Path) -> Track:
    """An orbit written by GEORB, in whichever frame the file has."""
    rows = np.loadtxt(file, skiprows=29)
    days, seconds = rows[:, 0].astype("timedelta64[D]"), np.round(1e3 * rows[:, 1]).astype("timedelta64[ms]")
    return Track(to_gps(np.datetime64("1858-11-17") + days + seconds, "TT"), rows[:, 2:])


def precise_tracks(folder: Path) -> dict[str, Track]:
    """The three orbits in the GCRF."""
    tracks = {"GRACE-C": read_georb(folder / "GRACE-C_59412_orbit_crf.orb.gz")}
    for name, pattern in {"Swarm A": "SW_OPER_SP3ACOM*", "Sentinel-3A": "ssas3a*"}.items():
        orbits = read_orbits(next(folder.glob(pattern)))
        assert orbits.velocity is not None
        inertial = to_inertial(environment_at(orbits.time), orbits.position[:, 0], orbits.velocity[:, 0])
        tracks[name] = Track(orbits.time, np.hstack(inertial))
    return tracks


def standard_forces(degree: int) -> dict[str, Force]:
    """The areas need only be plausible, as Cd and Cr are fitted."""
    return {
        "gravity": Gravity(degree),
        "Sun and Moon": SunAndMoon(),
        "solid tide": SolidTide(),
        "relativity": Relativity(),
        "drag": Drag(0.002),
        "radiation": RadiationPressure(0.007),
    }


def prediction_error(forces: Mapping[str, Force], track: Track) -> float:
    """3D RMS in m after HORIZON, over a day of starts, with one fitted value a day for each of the forces' states."""
    times = track.times[0] + STARTS[:, None] + np.arange(0, HORIZON + 1, STEP).astype("timedelta64[s]")
    first, last = track.states[np.searchsorted(track.times, times[:, [0, -1]].T)]
    predicted, partials = eqx.filter_vmap(_predict, in_axes=(None, 0, 0))(forces, first, environment_at(times[:, 1:]))
    miss = np.ravel(last[:, :3] - predicted[:, :3])
    design = np.reshape(partials[:, :3], (miss.size, -1))
    remainder = miss - design @ np.linalg.lstsq(design, miss)[0]
    return float(np.sqrt(3 * np.mean(remainder**2)))


@eqx.filter_jit
def _predict(
    forces: Mapping[str, Force], start: Float[Array, "6"], environments: Environment
) -> tuple[Float[Array, "6"], Float[Array, "6 states"]]:
    """The end of the orbit with all the forces' states at 1, and its partials by them."""
    states = jnp.ones(sum(len(force.states()) for force in forces.values()))

    def step(carry: tuple[Array, Array], environment: Environment) -> tuple[tuple[Array, Array], None]:
        orbit, partials = carry
        motion = advance(forces, orbit, states, environment, STEP)
        return (motion.orbit, motion.transition[:, :6] @ partials + motion.transition[:, 6:]), None

    return jax.lax.scan(step, (start, jnp.zeros((6, states.size))), environments)[0]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--ocean-tides", type=Path)
    arguments = parser.parse_args()
    tracks = precise_tracks(arguments.folder)
    standard = standard_forces(105)
    models = {f"degree {degree}": standard_forces(degree) for degree in (50, 70, 90, 105, 120)}
    for left_out in list(standard)[1:]:
        models[f"degree 105 without {left_out}"] = {name: standard[name] for name in standard if name != left_out}
    models["degree 105 with ocean tides"] = standard | {"ocean tide": OceanTide(arguments.ocean_tides)}
    rows = (
        [label, *(f"{100 * prediction_error(forces, track):.1f}" for track in tracks.values())]
        for label, forces in models.items()
    )
    print(markdown(["Forces", *(f"{name}, cm" for name in tracks)], rows))


if __name__ == "__main__":
    main()
