"""`jaxod run`."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jaxod._cli import options
from jaxod._cli.console import printable, warn
from jaxod._exceptions import InputError, JaxodError, JaxodWarning


def run(
    observations: Annotated[
        list[Path], Argument(metavar="OBS...", help="Read these RINEX or GPS1B files, or bundles of them.")
    ],
    satellite: Annotated[str, options.SATELLITE],
    out: Annotated[Path, Option(metavar="DIR", help="Write orbit.sp3, solution.nc and summary.json here.")],
    nav: options.Nav = None,
    sp3: options.Sp3 = None,
    clk: options.Clk = None,
    antex: options.Antex = None,
    bias: options.Bias = None,
    attitude: options.Attitude = None,
    eop: options.Eop = None,
    method: options.Method = None,
    own_model: options.OwnModel = None,
    params: options.Params = None,
    step: options.Step = 30.0,
    systems: options.Systems = None,
    single_frequency: options.SingleFrequency = None,
    channels: options.Channels = None,
    gravity_degree: options.GravityDegree = None,
    start: options.Start = None,
    end: options.End = None,
    smooth: Annotated[bool, Option("--smooth", help="Smooth backward. The result is not real time.")] = False,
    reference: options.Reference = None,
    oem: Annotated[bool, Option("--oem", help="Also write orbit.oem: CCSDS OEM with covariance.")] = False,
) -> None:
    """Determine an orbit from observations and a GNSS ephemeris."""
    import jaxod
    from jaxod._analysis.run_files import write_run
    from jaxod._filter.configuration import make_layout
    from jaxod._formats.atomic import require_writable
    from jaxod._runtime.compilation import use_compilation_cache
    from jaxod._runtime.programs import call_compiled
    from jaxod._runtime.user_code import user_function
    from jaxod._satellite import load_satellite
    from jaxod._sweep.own_model import chosen_model
    from jaxod._sweep.prepared import arc_and_satellite

    use_compilation_cache()
    require_writable(out)
    craft = load_satellite(satellite)
    function = None if own_model is None else user_function(own_model)
    sources: dict[str, Any] = {"nav": nav, "sp3": sp3, "clk": clk, "antex": antex, "start": start, "end": end}
    sources |= {"bias": bias, "attitude": attitude, "eop": eop}
    notices: list[str] = []
    with _noting(notices):
        truth = _read_reference(reference, craft.sp3_id) if reference else None
        settings = {"step": step, "systems": systems, "single_frequency": single_frequency, "channels": channels}
        arc, craft = arc_and_satellite(observations, craft, **sources, **settings)
        model = chosen_model(function, method, satellite=craft, params=params, gravity_degree=gravity_degree)
        if arc.setup.single_frequency and not make_layout(model, arc.setup, 1).uses_phase:
            _notify(f"With one frequency, {model.method} keeps the ionosphere's delay. Use a method with phase.")
    solution = call_compiled(jaxod.smooth if smooth else jaxod.run_filter, model, arc)

    succeeded = int(solution.status) == jaxod.Status.OK
    findings = solution.diagnose()
    cause = [] if succeeded else [findings.pop(0)]
    with _noting(notices):
        for finding in findings:
            _notify(finding)
        comparison = _compare(solution, truth) if truth is not None and succeeded else None
    notices += cause
    files = [*observations, *(nav or []), *(sp3 or []), *(clk or []), antex, eop, params, *(reference or [])]
    files += [*(bias or []), *(attitude or []), craft.antenna_file]
    files += [function.file] if function else []
    summary = write_run(out, solution, model, craft, arc, filter(None, files), comparison, oem=oem, warnings=notices)
    print(printable(_describe(summary)))
    if comparison is not None:
        print(f"\nAgainst the reference: {comparison}")
    if not succeeded:
        raise JaxodError(
            f"the filter's status is {summary['status']}, so no orbit was written. {cause[0]} "
            f"{out / 'solution.nc'} shows when it failed."
        )
    print(printable(f"\nWrote orbit.sp3, {'orbit.oem, ' * oem}solution.nc and summary.json to {out}"))


@contextlib.contextmanager
def _noting(notices: list[str]) -> Iterator[None]:
    """Print a stage's warnings once it has succeeded, and keep them for the summary."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    for notice in dict.fromkeys(str(each.message) for each in caught):
        warn(notice)
        notices.append(notice)


def _notify(message: str) -> None:
    warnings.warn(message, JaxodWarning, stacklevel=2)


def _read_reference(files: list[Path], sp3_id: str) -> Any:
    """The reference never changes the orbit, so only a wrong path stops the run."""
    from jaxod._analysis.comparison import as_orbit

    try:
        return as_orbit(files, preferred=sp3_id)
    except InputError as error:
        if not all(file.exists() and not file.is_dir() and os.access(file, os.R_OK) for file in files):
            raise
        return _notify(f"No comparison is made. {error}")


def _compare(solution: Any, truth: Any) -> Any:
    """An arc too short to settle is scored whole."""
    import jaxod

    with contextlib.suppress(InputError):
        return jaxod.compare(solution, truth)
    try:
        comparison = jaxod.compare(solution, truth, skip=0.0)
    except InputError as error:
        return _notify(f"No comparison is made. {error}")
    _notify("The comparison is of the first hour, while the filter converges.")
    return comparison


def _describe(summary: dict[str, Any]) -> str:
    code, phase = summary["code"]["counts"], summary["phase"]["counts"]
    lines = [
        f"{summary['method']}{'' if summary['real_time'] else ', smoothed (not real time)'}: "
        f"{summary['epochs']} epochs from {summary['first_epoch']} to {summary['last_epoch']}",
        f"{code['used']} codes used, {code['outlier']} rejected; {phase['used']} phases used, {phase['slip']} slips",
    ]
    if summary["status"] == "ok":
        formal, chi_square = summary["formal_error_3d_m"], summary["chi_square_per_observation"]
        lines.append(f"formal 3D error {100 * formal:.1f} cm; chi-square per observation {chi_square:.2f}")
    if (orientation := summary["earth_orientation"])["error_m"]:
        lines.append(
            f"Earth orientation predicted after {orientation['measured_until']}: "
            f"{100 * orientation['error_m']:.1f} cm more in the GCRF"
        )
    excluded = [f"{name} ({count} epochs)" for name, count in summary["excluded_epochs_by_satellite"].items()]
    events = {
        "excluded, as they kept disagreeing with their ephemeris": excluded,
        "manoeuvre or other change of orbit": summary["manoeuvres"],
        "receiver clock jump": summary["clock_jumps"],
        "no usable observations": [" to ".join(span) for span in summary["gaps"]],
        "fewer than four satellites": [" to ".join(span) for span in summary["fewer_than_four_satellites"]],
    }
    for label, items in events.items():
        if items:
            more = f" and {len(items) - 6} more in summary.json" if len(items) > 6 else ""
            lines.append(f"{label}: {', '.join(items[:6])}{more}")
    return "\n".join(lines)
