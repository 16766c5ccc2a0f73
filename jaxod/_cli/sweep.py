"""`jaxod sweep`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jaxod._cli import options
from jaxod._cli.console import printable
from jaxod._exceptions import JaxodError

_MOST_LINES = 20


def sweep(
    manifest: Annotated[Path, Argument(metavar="MANIFEST", help="Take the days and methods from this TOML file.")],
    out: Annotated[
        Path, Option(metavar="DIR", help="Write results.csv here. Runs that it already holds are not redone.")
    ],
    own_models: Annotated[
        list[str] | None,
        Option(
            "--model",
            metavar="FILE.py:FUNCTION",
            help="Run your own model in place of the method that it is built on. You may repeat this.",
        ),
    ] = None,
    solutions: Annotated[bool, Option("--solutions", help="Also write each run's orbit and solution.")] = False,
    scheduler: options.Scheduler = None,
    workers: Annotated[int | None, Option(metavar="N", min=1, help="Use so many cores or GPUs, not all.")] = None,
    batch_size: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Put so many runs in one vmap. The default goes by device and memory."),
    ] = None,
) -> None:
    """Run many days, satellites, methods and parameter sets, into one table."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    import jaxod
    from jaxod._runtime.cluster import leave_accelerators_to_workers
    from jaxod._runtime.compilation import use_compilation_cache

    use_compilation_cache()
    if scheduler is not None:
        leave_accelerators_to_workers()  # the user's file may start JAX as it is loaded
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("runs", total=None)

        def show(done: int, total: int) -> None:
            starting = bar.tasks[0].total is None
            bar.update(task, completed=done, total=total)
            if starting and done:
                console.print(f"{done} of {total} runs are already done")
            elif not console.is_terminal and done % max(total // 20, 1) == 0:
                console.print(f"{done} of {total} runs")

        settings = {"solutions": solutions, "scheduler": scheduler, "workers": workers, "batch_size": batch_size}
        table = jaxod.sweep(manifest, out, model=own_models, progress=show, **settings)  # type: ignore[arg-type]
    print(printable("\n".join([*_overview(table), *_failures(table), f"Wrote {out / 'results.csv'}"])))
    if not (table.status == "ok").any():
        raise JaxodError("no run succeeded. The column `reason` of the table says why.")


def _overview(table: Any) -> list[str]:
    lines = []
    for names, rows in table.groupby(["satellite", "label", "method", "variant"], sort=False):
        good = rows[rows.status == "ok"]
        line = f"{' '.join(filter(None, names))}: {len(good)} of {len(rows)} ok"
        if compared := good.position_rms_3d_m.count():
            line += f", mean 3D RMS {100 * good.position_rms_3d_m.mean():.1f} cm"
            line += f" over the {compared} with a reference" * (int(compared) < len(good))
        lines.append(line)
    if warned := (table.warnings != "").sum():
        return [*_shortened(lines), f"{warned} of {len(table)} rows have warnings"]
    return _shortened(lines)


def _failures(table: Any) -> list[str]:
    lines = []
    columns = ["satellite", "day", "label", "status", "reason"]
    for (satellite, day, label, status, reason), rows in table[table.status != "ok"].groupby(columns, sort=False):
        name = f"{satellite} {day.date()} {label}".strip()
        lines.append(f"{name} ({', '.join(rows.method.unique())}): {status}: {reason}")
    return _shortened(lines)


def _shortened(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + [f"... and {more} more in the table"] * (more > 0)
