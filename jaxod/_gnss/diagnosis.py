"""What a whole set of inputs allows, and what the user is told of the rest."""

import warnings

import numpy as np
from jaxtyping import Int

from jaxod._arc import Arc, satellite_name
from jaxod._constants import SYSTEMS
from jaxod._earth.orientation_error import estimate_notice
from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.observations import Observations, select_rows
from jaxod._gnss.beidou import once_unusable
from jaxod._gnss.constellations import CONSTELLATIONS, satellite_numbers, systems_of
from jaxod._gnss.ephemeris import Ephemeris, nanoseconds
from jaxod._gnss.preparation import Preparation, Tally
from jaxod._gnss.signals import combinations_of, observable_names
from jaxod._gnss.spans import describe_span

# Every receiver holds some satellites on one band only, as they rise and set. Beyond this share it is worth a word.
_ORDINARY_SHARE_WITHOUT_SIGNALS = 0.1
_ORDINARY_SHARE_WITHOUT_EPHEMERIS, _LARGEST_SHARE_WITHOUT_EPHEMERIS = 0.1, 2 / 3
_NAMES_LISTED = 12
_ROWS_SAMPLED = 2000


def without_unusable_beidou(observations: Observations, ephemeris: Ephemeris) -> tuple[Observations, list[str]]:
    """The observations less those of BeiDou-2 and of geostationary satellites, and the names of these."""
    satellite = satellite_numbers(observations.satellite)
    unknown = ~np.isin(satellite, ephemeris.satellites)
    unusable = np.isin(satellite, ephemeris.unusable) | (unknown & once_unusable(satellite, observations.time[0]))
    names = np.unique(observations.satellite[unusable]).tolist()
    return select_rows(observations, ~unusable) if names else observations, names


def choose_systems(observations: Observations, ephemeris: Ephemeris, wanted: tuple[str, ...] | None) -> tuple[str, ...]:
    """The `wanted` constellations, which must all be there, or by default all that both sides hold."""
    observed = systems_of(satellite_numbers(observations.satellite))
    common = tuple(system for system in wanted or SYSTEMS if system in observed and system in ephemeris.systems)
    if common and wanted in (None, common):
        return common
    holdings = f"the observations hold {_names(observed)}, and the ephemeris{ephemeris.in_files} holds "
    holdings += _names(ephemeris.systems)
    if wanted is None:
        raise InputError(f"no constellation in common: {holdings}", "Give an ephemeris of what the receiver tracks.")
    raise InputError(f"{_names(wanted)} asked for, but {holdings}", "Ask only for constellations that both hold.")


def choose_single_frequency(
    observations: Observations, systems: tuple[str, ...], asked: bool | None, all_needed: bool
) -> tuple[bool, tuple[str, ...]]:
    """Whether to use one frequency, and those of `systems` that have the signals for it."""
    satellite = satellite_numbers(observations.satellite)

    def having(single_frequency: bool, kinds: str) -> tuple[str, ...]:
        return tuple(each for each in systems if _has_signals(observations, satellite, each, single_frequency, kinds))

    held = f"The observations hold {', '.join(sorted(observations.values)) or 'nothing'}."
    # One frequency with phase is worth more than two without.
    single = asked if asked is not None else not having(False, "CL") and (having(True, "CL") or not having(False, "C"))
    usable = having(bool(single), "C")
    lacking = tuple(system for system in systems if system not in usable)
    if not usable or (all_needed and lacking):
        if single:
            raise InputError(f"no code on the first frequency of {_names(lacking)}. {held}", "Give a file with it.")
        raise InputError(
            f"no code on a second frequency of {_names(lacking)}. {held}",
            "Use single-frequency mode, or give a file with two frequencies.",
        )
    if lacking:
        _warn(f"The observations of {_names(lacking)} lack the signals that the others have, and are left out.")
    if single and asked is None:
        _warn(f"{held} For want of a second frequency, single-frequency mode is used; expect a less accurate orbit.")
    return bool(single), usable


def require_coverage(observations: Observations, ephemeris: Ephemeris, tally: Tally) -> None:
    """The day before's ephemeris still serves some satellites for an hour or two, but is not what was meant."""
    if tally.no_ephemeris.sum() > _LARGEST_SHARE_WITHOUT_EPHEMERIS * (tally.observed - tally.no_signals).sum():
        if part := _missing_part(observations, ephemeris):
            raise InputError(
                f"the observations run {describe_span(observations.time)}, and for most of them {part}",
                "Give the precise clocks of the observations' days as `clk`.",
            )
        raise InputError(
            f"the observations run {describe_span(observations.time)}, and the ephemeris{ephemeris.in_files}, "
            f"{describe_span(ephemeris.span)}, has no healthy, valid data for most of them",
            "Give the ephemeris of the observations' days, or choose a part with `start` and `end`.",
        )


def _missing_part(observations: Observations, ephemeris: Ephemeris) -> str | None:
    satellite = satellite_numbers(observations.satellite)
    rows = np.flatnonzero(np.isin(satellite // 100, ephemeris.satellites // 100) & (satellite > 0))
    rows = rows[:: len(rows) // _ROWS_SAMPLED + 1]
    return ephemeris.missing_part(satellite[rows], nanoseconds(observations.time)[observations.epoch[rows]])


def no_fix_error(observations: Observations, preparation: Preparation) -> InputError:
    tally = preparation.tally
    return InputError(
        f"no first orbit can be found in the observations {describe_span(observations.time)} "
        f"({(tally.observed - tally.no_signals - tally.no_ephemeris).sum()} usable ones at a step of "
        f"{preparation.step:g} s)",
        "It takes at least three epochs within 20 minutes with consistent code from four or more satellites, and one "
        "more to run on. Give a longer span or a shorter step, and check that the time tags are in GPS time.",
    )


def warn_of_losses(
    observations: Observations,
    ephemeris: Ephemeris,
    preparation: Preparation,
    arc: Arc,
    wanted: tuple[str, ...] | None,
    unusable_beidou: list[str],
) -> None:
    """One warning for each reason that observations were left out or serve less well than they might."""
    tally = preparation.tally
    if tally.no_ephemeris.any():
        many = tally.no_ephemeris.sum() > _ORDINARY_SHARE_WITHOUT_EPHEMERIS * tally.observed.sum()
        part = f" For most of them {part}." if many and (part := _missing_part(observations, ephemeris)) else ""
        lost = _counted(tally.no_ephemeris, tally.observed)
        _warn(f"{lost} have no healthy, valid ephemeris{ephemeris.in_files}.{part}")
    if tally.no_signals.sum() > _ORDINARY_SHARE_WITHOUT_SIGNALS * tally.observed.sum():
        _warn(f"{_counted(tally.no_signals, tally.observed)} lack a frequency or a signal that is needed.")
    if tally.no_channel.any():
        _warn(f"{_counted(tally.no_channel, tally.observed)} found no free channel. Give more `channels`, or none.")
    if unusable_beidou and "C" in (wanted or SYSTEMS):
        _warn(f"BeiDou-2 and geostationary satellites are left out: {', '.join(unusable_beidou)}.")
    _warn_of_other_systems(observations, ephemeris, arc.setup.systems, wanted)

    if causes := preparation.phase_scale.causes():
        _warn(" ".join(causes))
    elif not arc.epochs.has_phase.any():
        _warn("The observations hold no usable carrier phase, so every method works from the code alone.")
    elif not (arc.epochs.has_phase & ~arc.epochs.new_phase_arc).any():
        interval = np.median(np.diff(observations.time)) / np.timedelta64(1, "s")
        _warn(
            f"No phase arc lasts from one epoch to the next, so the phase is of no use. The observations are "
            f"{interval:g} s apart and the step is {arc.setup.step:g} s; it must not be shorter."
        )
    if arc.setup.precise and arc.setup.single_frequency:
        _warn(
            "Precise products hold no group delays, so each satellite's single-frequency code keeps a bias of metres."
        )
    for notice in ephemeris.notices(np.flatnonzero(tally.observed > tally.no_ephemeris), observations.time):
        _warn(notice)
    if prediction := estimate_notice(arc.epochs.environment, float(np.linalg.norm(arc.start.position))):
        _warn(prediction)


def _warn_of_other_systems(
    observations: Observations, ephemeris: Ephemeris, systems: tuple[str, ...], wanted: tuple[str, ...] | None
) -> None:
    numbers = satellite_numbers(np.unique(observations.satellite))
    unknown = tuple(system for system in systems_of(numbers) if system not in systems + ephemeris.systems)
    if unknown and wanted is None:
        _warn(f"The observations of {_names(unknown)} are left out: the ephemeris{ephemeris.in_files} has none of it.")


def _has_signals(
    observations: Observations, satellite: Int[np.ndarray, " rows"], system: str, single_frequency: bool, kinds: str
) -> bool:
    """Whether any satellite of `system` ever has a whole combination of each of `kinds`, "C" and "L"."""
    for combination in combinations_of(system, single_frequency):
        whole = (satellite > 0) & (satellite // 100 == SYSTEMS.index(system))
        for kind in kinds:
            for digit in combination.bands:
                names = observations.values.keys() & observable_names(combination, kind, digit)
                whole &= np.isfinite([observations.values[name] for name in names]).any(axis=0)
        if whole.any():
            return True
    return False


def _counted(left_out: Int[np.ndarray, " satellites"], observed: Int[np.ndarray, " satellites"]) -> str:
    worst = np.argsort(-left_out, kind="stable")[: np.count_nonzero(left_out)]
    listed = ", ".join(f"{satellite_name(number)}: {left_out[number]}" for number in worst[:_NAMES_LISTED])
    more = f", and {len(worst) - _NAMES_LISTED} more satellites" if len(worst) > _NAMES_LISTED else ""
    return f"{left_out.sum()} of {observed.sum()} observations ({listed}{more}) are left out: they"


def _names(systems: tuple[str, ...]) -> str:
    return " and ".join(CONSTELLATIONS[system].name for system in systems) or "none of GPS, Galileo and BeiDou-3"


def _warn(message: str) -> None:
    warnings.warn(message, JaxodWarning, stacklevel=5)
