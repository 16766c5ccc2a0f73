"""The study of Wang, Gong and Liu (2015): CHAMP, GRACE-A and SAC-C, 31 days each, all methods; then a test of tuning.

python -m experiments.paper.three_missions --out DIR                  simulated (GNSS data: $JAXOD_DATA)
python -m experiments.paper.three_missions --out DIR --manifest FILE  on real files, as named for `jaxod sweep`

Simulated days in DIR/simulated, finished runs and tuned parameters in DIR/tuned are kept and used again.
"""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path

import jaxod
from experiments.command_line import parser_for
from experiments.markdown import markdown
from experiments.paper.manifests import (
    GNSS_DAYS,
    SATELLITES,
    StudyDay,
    days_from_manifests,
    simulated_day,
    write_manifest,
)
from experiments.paper.study import failures, run_study
from jaxod._formats.atomic import write_file
from jaxod._runtime.compilation import use_compilation_cache
from jaxod._sweep.satellite_day import Day
from jaxod._sweep.tuning_sources import tuning_days

TUNED_METHODS = ("phase-sippe", "geometric")
MOST_TUNING_DAYS = 4

SIMULATED = f"""# The paper's study (simulated)

The receivers and their orbits are simulated. Broadcast ephemerides and precise products are real: the days take
{", ".join(sorted(GNSS_DAYS))} in turn, each time with another orbit plane, phase and seed."""


def split_for_tuning(days: Sequence[Day]) -> tuple[list[Day], list[Day]]:
    """Days to tune on and days to score. They share no date, as one date has one set of broadcast errors."""
    dates = list(dict.fromkeys(day.date for day in days))
    seen = dates[: min(max(len(dates) // 3, 1), MOST_TUNING_DAYS)]
    return [day for day in days if day.date in seen][:MOST_TUNING_DAYS], [day for day in days if day.date not in seen]


def tuning_rows(days: Sequence[Day], out: Path, free: list[str] | None, notes: list[str]) -> Iterator[list[str]]:
    satellite = days[0].satellite
    seen, unseen = split_for_tuning(days)
    if not unseen:
        return
    training = write_manifest(out / f"{satellite}-tuning.toml", seen, {})
    for method in TUNED_METHODS:
        if not (params := out / f"{satellite}-{method}.toml").exists():
            print(f"tuning {method} on {len(seen)} days of {satellite}", flush=True)
            chosen = tuning_days(training, None, functools.partial(jaxod.make_model, method))
            jaxod.tune(chosen.model, chosen.loaders, free=free, holdout=0.0).save(params)
    variants = [{"params": f"{satellite}-{method}.toml"} for method in TUNED_METHODS]
    scoring = write_manifest(
        out / f"{satellite}-scoring.toml", unseen, {"methods": TUNED_METHODS, "variants": variants}
    )
    results = jaxod.sweep(scoring, out / f"{satellite}-scores")
    notes += failures(results[results.variant != ""])
    by_day = 100 * results.position_rms_3d_m.to_numpy().reshape(len(unseen), -1)
    scored = by_day[(by_day > 0).all(axis=1)]
    means = [f"{value:.1f}" for value in scored.mean(axis=0)]
    yield [satellite.upper(), str(len(seen)), str(len(scored)), *means, str((scored[:, 3] < scored[:, 2]).sum())]


def tuning_section(days: Sequence[StudyDay], out: Path, kind: str, free: list[str] | None) -> str:
    rows: list[list[str]] = []
    notes: list[str] = []
    for satellite in dict.fromkeys(day.broadcast.satellite for day in days):
        own = [day.broadcast for day in days if day.broadcast.satellite == satellite]
        rows += tuning_rows(own, out / "tuned", free, notes)
    scores = [f"`{method}`, {state}" for state in ("default", "tuned") for method in TUNED_METHODS]
    header = ["Satellite", "Days tuned on", "Days scored", *scores, "Days that tuned `geometric` wins"]
    text = (
        f"Mean 3D RMS in cm ({kind}) on days of other dates than those tuned on. Tuning sees no reference orbit. "
        f"Free parameters: {', '.join(free) if free else 'the default ones'}."
    )
    return "\n\n".join(["## Tuning", text, markdown(header, rows), *notes])


def main(arguments: list[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--out", type=Path, required=True, help="gets report.md and the figures")
    parser.add_argument("--days", type=int, default=31, help="the most days of each satellite")
    parser.add_argument("--satellites", nargs="+", metavar="NAME", help="only these")
    parser.add_argument("--manifest", type=Path, help="real days; its methods and variants are not read")
    parser.add_argument("--precise", type=Path, help="a manifest of the same days with sp3, for the SIPPE analysis")
    parser.add_argument("--free", nargs="+", metavar="NAME", help="what to tune, as for `jaxod tune`")
    parser.add_argument("--no-tuning", action="store_true")
    given = parser.parse_args(arguments)
    out = given.out.absolute()
    use_compilation_cache()
    if given.manifest is None:
        kind, introduction = "simulated", SIMULATED
        names = given.satellites or SATELLITES
        days = [simulated_day(out / "simulated", name, number) for name in names for number in range(given.days)]
    else:
        kind, introduction = "real", f"# The paper's study (real)\n\nThe days of `{given.manifest.name}`."
        named = days_from_manifests(given.manifest, given.precise)
        names = given.satellites or list(dict.fromkeys(day.broadcast.satellite for day in named))
        days = [day for name in names for day in [d for d in named if d.broadcast.satellite == name][: given.days]]
    report = run_study(days, out, kind, introduction)
    write_file(out / "report.md", report + "\n")
    if not given.no_tuning:
        report += "\n\n" + tuning_section(days, out, kind, given.free)
        write_file(out / "report.md", report + "\n")
    print(report)


if __name__ == "__main__":
    main()
