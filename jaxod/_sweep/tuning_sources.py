"""A manifest's days as input for tuning."""

import functools
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from jaxod._arc import Arc
from jaxod._exceptions import InputError, JaxodError, JaxodWarning
from jaxod._formats.text import FilePath
from jaxod._formats.toml import read_toml
from jaxod._model.model import Model
from jaxod._runtime.cluster import connect
from jaxod._sweep.batching import pad_to_common_shape
from jaxod._sweep.local import run_locally
from jaxod._sweep.manifest import manifest_days
from jaxod._sweep.remote import run_on_cluster
from jaxod._sweep.runs import Job, Run
from jaxod._sweep.satellite_day import Day, Failure, read_day
from jaxod._sweep.variants import Variant, degree_in


class TuningDays(NamedTuple):
    """The first three are arguments of `tune`."""

    model: Model
    loaders: list[Callable[[], Arc]]
    references: list[Path] | list[list[Path]] | None
    left_out: int


def tuning_days(
    manifest: FilePath,
    satellite: str | None,
    make_model: Callable[..., Model],
    gravity_degree: int | None = None,
    with_reference: bool = False,
    scheduler: str | None = None,
) -> TuningDays:
    """One satellite's days. Each is filtered once, and one that fails is left out with a warning.

    The manifest's methods and variants are not read, so it may name the parameter file that is still to be made.
    """
    top = read_toml(manifest)
    days = _of_satellite(manifest_days(top), satellite, manifest)
    craft = days[0].craft
    degree = degree_in(top, craft) if gravity_degree is None else gravity_degree
    model = make_model(satellite=craft, gravity_degree=degree)
    fit = list(_screened(days, model, with_reference, scheduler))
    if not fit:
        raise InputError(f"no day of {days[0].satellite} can be tuned on", "The warnings say why.", manifest)
    references = fit[0].reference if len(fit) == 1 else [day.reference for day in fit]
    loaders: list[Callable[[], Arc]] = [functools.partial(_load, day) for day in fit]
    return TuningDays(model, loaders, references if with_reference else None, len(days) - len(fit))


def _of_satellite(days: Sequence[Day], satellite: str | None, manifest: FilePath) -> list[Day]:
    names = list(dict.fromkeys(day.satellite for day in days))
    stem = None if satellite is None else Path(satellite).name.lower().removesuffix(".toml")
    wanted = [name for name in names if stem in (None, name.lower())]
    if len(wanted) != 1:
        cause = "holds several satellites" if wanted else f"has no satellite {satellite!r}"
        raise InputError(cause, f"Choose one with --satellite: {', '.join(names)}.", manifest)
    return [day for day in days if day.satellite == wanted[0]]


def _screened(days: Sequence[Day], model: Model, with_reference: bool, scheduler: str | None) -> Iterator[Day]:
    variant = Variant(model, model.method)
    jobs = [Job(day, [Run(index, day, variant, key="")]) for index, day in enumerate(days)]
    if scheduler is None:
        outcomes = sorted(run_locally(jobs, None, None, None))
    else:
        with connect(scheduler) as client:
            outcomes = sorted(run_on_cluster(jobs, None, client, None))
    for index, outcome in outcomes:
        day = days[index]
        if outcome["status"] != "ok":
            remark = f"{day} is left out ({outcome['status']}): {outcome['reason']}"
        elif with_reference and "compared_epochs" not in outcome:
            remark = f"{day} is left out: no reference orbit covers it. {outcome['warnings']}"
        else:
            remark = outcome["warnings"] and f"{day}: {outcome['warnings']}"
            yield day
        if remark:
            warnings.warn(remark, JaxodWarning, stacklevel=1)


def _load(day: Day) -> Arc:
    loaded = read_day(day)
    if isinstance(loaded, Failure):
        raise JaxodError(f"{day} can no longer be read: {loaded.reason}")
    return pad_to_common_shape(loaded.arc)
