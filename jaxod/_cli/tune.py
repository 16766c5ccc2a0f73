"""`jaxod tune`."""

import functools
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jaxod._cli import options
from jaxod._cli.console import printable
from jaxod._exceptions import InputError


def tune(
    out: Annotated[Path, Option(metavar="FILE.toml", help="Write the result here, for `jaxod run --params`.")],
    observations: Annotated[
        list[Path] | None, Argument(metavar="[OBS...]", help="Tune on the arc in these files.")
    ] = None,
    manifest: Annotated[
        Path | None,
        Option(metavar="FILE", help="Tune on one satellite's days in this manifest, in place of OBS."),
    ] = None,
    satellite: Annotated[str | None, options.SATELLITE] = None,
    nav: options.Nav = None,
    sp3: options.Sp3 = None,
    clk: options.Clk = None,
    antex: options.Antex = None,
    bias: options.Bias = None,
    attitude: options.Attitude = None,
    eop: options.Eop = None,
    method: options.Method = None,
    params: options.Params = None,
    own_model: options.OwnModel = None,
    free: Annotated[
        list[str] | None,
        Option(metavar="NAME,...", help="Tune these, or `all` noise. The default is sippe and the DMC."),
    ] = None,
    objective: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Choose horizon, likelihood, smoothed or reference. The default is a likelihood for geometric, and "
            "else smoothed.",
        ),
    ] = None,
    horizon: Annotated[
        float | None, Option(metavar="SECONDS", help="Score epochs this far apart. The default is 300.")
    ] = None,
    holdout: Annotated[float, Option(metavar="SHARE", help="Score this end of each arc, and do not tune on it.")] = 0.2,
    max_steps: Annotated[int, Option(metavar="N", min=1, help="Take at most so many steps in a round.")] = 200,
    max_rounds: Annotated[int, Option(metavar="N", min=1, help="Edit the data anew at most so often.")] = 15,
    batch_size: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Take so many days a step. The default is all, or two for arrays."),
    ] = None,
    prior_width: Annotated[
        float, Option(metavar="SHARE", help="Hold arrays to their start within this multiple of their RMS.")
    ] = 1.0,
    step: options.Step = 30.0,
    systems: options.Systems = None,
    single_frequency: options.SingleFrequency = None,
    channels: options.Channels = None,
    gravity_degree: options.GravityDegree = None,
    start: options.Start = None,
    end: options.End = None,
    reference: options.Reference = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Fit a model's parameters and arrays to data. It needs no reference orbit."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    import jaxod
    from jaxod._analysis.comparison import as_orbit
    from jaxod._formats.atomic import require_writable
    from jaxod._gnss.header_antenna import read_with_antenna
    from jaxod._runtime.cluster import leave_accelerators_to_workers
    from jaxod._runtime.compilation import use_compilation_cache
    from jaxod._runtime.user_code import user_function
    from jaxod._satellite import load_satellite
    from jaxod._sweep.own_model import chosen_model

    if scheduler is not None:
        leave_accelerators_to_workers()
    use_compilation_cache()
    require_writable(out.parent)
    function = None if own_model is None else user_function(own_model)
    make_model = functools.partial(chosen_model, function, method, params=params)
    settings: dict[str, Any] = {"nav": nav, "sp3": sp3, "clk": clk, "antex": antex, "start": start, "end": end}
    settings |= {"systems": systems, "single_frequency": single_frequency, "channels": channels}
    settings |= {"bias": bias, "attitude": attitude, "eop": eop}
    arcs: Any
    truth: Any = reference
    if manifest is not None:
        from jaxod._sweep.tuning_sources import tuning_days

        _refuse_beside_manifest(settings | {"reference": reference, "step": None if step == 30 else step}, observations)
        days = tuning_days(manifest, satellite, make_model, gravity_degree, objective == "reference", scheduler)
        model, arcs, truth = days.model, days.loaders, days.references
        print(f"Tuning on {len(arcs)} of {len(arcs) + days.left_out} days.\n")
    elif observations and satellite is not None:
        observed, craft = read_with_antenna(observations, load_satellite(satellite), has_attitude=bool(attitude))
        model = make_model(satellite=craft, gravity_degree=gravity_degree)
        arcs = jaxod.load_arc(observed, satellite=craft, step=step, **settings)
        truth = as_orbit(reference, preferred=craft.sp3_id) if reference else None
    else:
        raise InputError("there is nothing to tune on", "Give observation files and --satellite, or --manifest.")

    console = Console(stderr=True)
    columns = (SpinnerColumn(), TextColumn("{task.description}"), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("filtering and compiling")

        def show(number: int, loss: float) -> None:
            bar.update(task, description=f"step {number}, loss {loss:.2f}")
            if not console.is_terminal and number % 10 == 1:
                console.print(f"step {number}, loss {loss:.2f}")

        result = jaxod.tune(
            model,
            arcs,
            free=[name.strip() for names in free for name in names.split(",")] if free else None,
            objective=objective,  # type: ignore[arg-type]
            horizon=horizon,
            reference=truth,
            holdout=holdout,
            max_steps=max_steps,
            max_rounds=max_rounds,
            batch_size=batch_size,
            prior_width=prior_width,
            scheduler=scheduler,
            progress=show,
        )
    result.save(out)
    print(printable(f"{result}\n\nWrote {out}"))
    for observable in ("phase", "code"):
        if f"learnt_pattern.{observable}" in result.arrays:
            jaxod.write_antex(path := out.with_name(f"{out.stem}-{observable}.atx"), result.model, observable)
            print(printable(f"Wrote {path}"))


def _refuse_beside_manifest(settings: dict[str, Any], observations: list[Path] | None) -> None:
    given = [f"--{name.replace('_', '-')}" for name, value in settings.items() if value not in (None, [])]
    if given := ["OBS"] * bool(observations) + given:
        raise InputError(f"{', '.join(given)} cannot go with --manifest", "The manifest says what is read, and how.")
