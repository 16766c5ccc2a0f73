"""Whether files fit together. They are prepared as for a run, so the verdict is the one that a run would give."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxod._analysis.comparison import as_orbit, reference_at
from jaxod._earth.iers_table import OrientationTable
from jaxod._exceptions import InputError
from jaxod._formats.antex import SatelliteAntenna
from jaxod._formats.attitude import Attitude
from jaxod._formats.biases import Biases
from jaxod._formats.navigation import Navigation
from jaxod._formats.observations import Observations
from jaxod._formats.orbits import Orbits
from jaxod._formats.reading import read_observations
from jaxod._formats.rinex_clock import Clocks
from jaxod._gnss.load import load_arc
from jaxod._gnss.preparation import LONGEST_STEP
from jaxod._inspection.facts import Fact, Times, noting_warnings, percent, seconds_between, system_name, time_facts

_USUAL_STEP = 30.0  # s
# Navigation satellites fly far beyond this distance from the Earth's centre, m.
_LOW_ORBIT = 1.7e7


def describe_fit(contents: Sequence[Any]) -> list[Fact]:
    """Facts about what the readers gave, taken together. There are none without observations."""
    observed, nav, orbits, clk, antennas = (
        _of_type(contents, kind) for kind in (Observations, Navigation, Orbits, Clocks, tuple)
    )
    if not observed:
        return []
    sp3, references = ([each for each in orbits if _is_low(each) == low] for low in (False, True))
    ephemerides: dict[str, dict[str, Any]] = {}
    if nav:
        ephemerides["broadcast"] = {"nav": nav}
    if sp3:
        antex = [antenna for file in antennas for antenna in file if isinstance(antenna, SatelliteAntenna)]
        ephemerides["precise"] = {"sp3": sp3, "clk": clk or None, "antex": antex or None}

    for sources in ephemerides.values():
        sources |= {"attitude": _of_type(contents, Attitude) or None, "bias": _of_type(contents, Biases) or None}
        sources["eop"] = next((table.source for table in _of_type(contents, OrientationTable)), None)

    facts: list[Fact] = []
    try:
        with noting_warnings(facts):
            observations = read_observations(observed)
    except InputError as error:
        return [("observations", f"DO NOT FIT: {error}")]
    if len(observed) > 1:
        facts += time_facts(observations.time)
    if not ephemerides:
        facts.append(("ephemeris", "MISSING: a run needs a navigation file, or the GNSS satellites' SP3 file"))
    for label, sources in ephemerides.items():
        with noting_warnings(facts):
            facts.append((label, _try_ephemeris(observations, sources)))
    if references and len(observations.time):
        facts += _reference_facts(references, observations.time)
    return facts


def _of_type(contents: Sequence[Any], kind: type) -> list[Any]:
    return [content for content in contents if isinstance(content, kind)]


def _is_low(orbits: Orbits) -> bool:
    return not np.any(np.linalg.norm(orbits.position, axis=-1) > _LOW_ORBIT)


def _try_ephemeris(observations: Observations, sources: dict[str, Any]) -> str:
    intervals = seconds_between(observations.time)
    step = float(np.clip(np.median(intervals).round(), _USUAL_STEP, LONGEST_STEP)) if len(intervals) else _USUAL_STEP
    try:
        arc = load_arc(dataclasses.replace(observations, antenna=None), step=step, **sources)
    except InputError as error:
        return f"DOES NOT FIT: {error.cause}. {error.remedy}"
    running = np.asarray(arc.epochs.running)
    usable = np.asarray(arc.epochs.has_code)[running].sum(axis=1)
    first = np.datetime_as_string(np.asarray(arc.epochs.time)[running][0].astype("datetime64[ns]"), "s")
    return (
        f"fits: {' and '.join(map(system_name, arc.setup.systems))}, "
        f"{'single' if arc.setup.single_frequency else 'dual'}-frequency; orbit from {first}; "
        f"four or more usable satellites in {percent(np.mean(usable >= 4))} of the {step:g} s steps"
    )


def _reference_facts(references: Sequence[Orbits], time: Times) -> Iterator[Fact]:
    for name in sorted({name for orbits in references for name in orbits.satellites}):
        orbit = as_orbit([orbits for orbits in references if name in orbits.satellites], name)
        covered = np.isfinite(reference_at(orbit, time)[0]).all(axis=-1).mean()
        if covered:
            yield "reference", f"{name} covers {percent(covered)} of the observations' epochs"
        else:
            yield "reference", f"DOES NOT FIT: {name} is of another time, or its records are too far apart"
