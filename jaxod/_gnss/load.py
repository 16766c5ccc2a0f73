"""`load_arc`: from files to an `Arc`."""

import os
from collections.abc import Iterable
from typing import Any

from jaxod._arc import Arc
from jaxod._earth.iers_table import OrientationTable
from jaxod._exceptions import InputError
from jaxod._formats.antex import SatelliteAntenna, read_antex
from jaxod._formats.finals import read_finals
from jaxod._formats.merging import as_sources
from jaxod._formats.observations import Observations
from jaxod._formats.reading import read_attitude, read_biases, read_navigation, read_observations, read_orbits
from jaxod._formats.rinex_clock import read_clocks
from jaxod._gnss.attitude import require_same_satellite, with_attitude
from jaxod._gnss.broadcast import BroadcastEphemeris
from jaxod._gnss.code_biases import without_code_biases
from jaxod._gnss.diagnosis import (
    choose_single_frequency,
    choose_systems,
    no_fix_error,
    require_coverage,
    warn_of_losses,
    without_unusable_beidou,
)
from jaxod._gnss.ephemeris import Ephemeris
from jaxod._gnss.header_antenna import warn_of_other_twin, warn_of_unused_records
from jaxod._gnss.precise import PreciseEphemeris
from jaxod._gnss.preparation import Preparation, checked_channels, checked_step, checked_systems
from jaxod._gnss.spans import Moment, between
from jaxod._satellite import Satellite, load_satellite

# A path, a georinex Dataset, what a reader gave, or a list of these.
Source = Any


def load_arc(
    observations: Source,
    *,
    nav: Source | None = None,
    sp3: Source | None = None,
    clk: Source | None = None,
    antex: Source | None = None,
    bias: Source | None = None,
    attitude: Source | None = None,
    eop: str | os.PathLike[str] | None = None,
    satellite: str | os.PathLike[str] | Satellite | None = None,
    step: float = 30.0,
    systems: str | Iterable[str] | None = None,
    single_frequency: bool | None = None,
    channels: int | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
) -> Arc:
    """Read a receiver's observations and a GNSS ephemeris, and prepare them for `run_filter`.

    Each source is a path, a georinex Dataset, what one of jaxod's readers gave, or a list of these.

    Args:
        observations: RINEX observations of a receiver in orbit.
        nav: The broadcast ephemeris. Give this or `sp3`.
        sp3: Precise GNSS orbits.
        clk: Precise clocks that go with `sp3`; by default its own.
        antex: Antenna offsets that go with `sp3`.
        bias: The GNSS satellites' code biases, as Bias-SINEX or DCB files.
        attitude: SCA1B, AEM or TU Graz files; or a pair of GPS times and quaternions (w, x, y, z) that turn the
            body's vectors into the GCRF. By default the satellite's nominal flight.
        eop: Earth orientation, as an IERS `finals2000A` file; by default the table of astropy-iers-data.
        satellite: A preset's name, a TOML file or a `Satellite`. It picks its own files from a bundle, and the
            attitude and the header's antenna are checked against it.
        step: Seconds between filter epochs, 0.1 to 300.
        systems: Letters among G, E and C; by default all that both observations and ephemeris hold.
        single_frequency: Use the first frequency alone; by default only where there is no second.
        channels: The most satellites used at once; by default as many as are ever usable, rounded up to even.
        start: GPS time of the first observation to use, such as "2007-03-21T06:00".
        end: GPS time of the last one.

    Raises:
        InputError: The sources or the arguments cannot give an orbit.
    """
    step, channels = checked_step(step), checked_channels(channels)
    wanted = None if systems is None else checked_systems(systems)
    if single_frequency not in (None, True, False):
        raise InputError(f"single_frequency={single_frequency!r} is not understood", "Give True, False or None.")
    craft = None if satellite is None else load_satellite(satellite)
    owner = None if craft is None else craft.as_owner()
    ephemeris = load_ephemeris(nav=nav, sp3=sp3, clk=clk, antex=antex)
    orientation = None if eop is None else read_finals(eop)
    observed = read_observations(observations, owner)
    warn_of_unused_records(craft, observed)
    if craft is not None:
        warn_of_other_twin(craft, observed)
    turning = None if attitude is None else read_attitude(attitude, owner)
    if turning is not None:
        require_same_satellite(turning, observed)
    try:
        observed = between(observed, start, end)
        if bias is not None:
            observed = without_code_biases(observed, read_biases(bias), broadcast=nav is not None)
        arc = _prepare(observed, ephemeris, step, wanted, single_frequency, channels, orientation)
    except InputError as error:
        if error.file is not None or not observed.sources:
            raise
        raise InputError(error.cause, error.remedy, ", ".join(observed.sources)) from None
    return arc if turning is None else with_attitude(arc, turning, craft)


def load_ephemeris(
    *, nav: Source | None = None, sp3: Source | None = None, clk: Source | None = None, antex: Source | None = None
) -> Ephemeris:
    """The broadcast ephemeris of `nav`, or the precise one of `sp3` with `clk` and `antex`."""
    if nav is not None and sp3 is not None:
        raise InputError("there are both broadcast and precise ephemerides", "Give either `nav` or `sp3`.")
    if nav is not None:
        if clk is not None or antex is not None:
            raise InputError(
                "`clk` and `antex` go with precise orbits only", "Leave them out, or give `sp3` for `nav`."
            )
        return BroadcastEphemeris(read_navigation(nav))
    if sp3 is None:
        raise InputError("there is no GNSS ephemeris", "Give `nav` or `sp3`.")
    return PreciseEphemeris(
        read_orbits(sp3), None if clk is None else read_clocks(clk), None if antex is None else read_antennas(antex)
    )


def read_antennas(sources: Source) -> list[SatelliteAntenna]:
    antennas: list[SatelliteAntenna] = []
    for source in as_sources(sources, "antennas"):
        antennas += [source] if isinstance(source, SatelliteAntenna) else read_antex(source)
    return antennas


def _prepare(
    observations: Observations,
    ephemeris: Ephemeris,
    step: float,
    wanted: tuple[str, ...] | None,
    single_frequency: bool | None,
    channels: int | None,
    orientation: OrientationTable | None,
) -> Arc:
    observations, unusable = without_unusable_beidou(observations, ephemeris)
    systems = choose_systems(observations, ephemeris, wanted)
    single_frequency, systems = choose_single_frequency(observations, systems, single_frequency, wanted is not None)
    preparation = Preparation(
        step=step, systems=systems, single_frequency=single_frequency, channels=channels, orientation=orientation
    )
    epochs = preparation.feed(observations, ephemeris, final=True)
    require_coverage(observations, ephemeris, preparation.tally)
    if preparation.start is None or not epochs.running.any():
        raise no_fix_error(observations, preparation)
    arc = Arc(epochs, preparation.start, preparation.setup(ephemeris))
    warn_of_losses(observations, ephemeris, preparation, arc, wanted, unusable)
    return arc
