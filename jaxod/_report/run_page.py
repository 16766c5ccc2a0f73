"""The page of one run."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxod._analysis.comparison import AXES
from jaxod._gnss.constellations import CONSTELLATIONS
from jaxod._report import run_figures
from jaxod._report.loading import SOLUTION_NAME, SUMMARY_NAME, damage_blamed_on, read_solution, read_summary
from jaxod._report.markup import Html, alert, folded, headline, number, page, paragraph, section, table
from jaxod._report.style import FATES

Summary = Mapping[str, Any]

_MOST_EVENTS = 20


def run_page(folder: Path) -> str:
    summary, data = read_summary(folder / SUMMARY_NAME), read_solution(folder / SOLUTION_NAME)
    with damage_blamed_on(folder / SUMMARY_NAME):
        settings = summary["settings"]
        title = f"{settings['satellite']['name']}, {summary['method']}"
        title += "" if summary["real_time"] else ", smoothed (not real time)"
        top, scores, editing, appendix = (list(part(summary)) for part in (_top, _scores, _editing, _settings))
        single_frequency = bool(settings["single_frequency"])
    with damage_blamed_on(folder / SOLUTION_NAME):
        return page(
            title,
            *top,
            section("Orbit", *scores, *run_figures.orbit_figures(data)),
            section("Residuals", *run_figures.residual_figures(data, single_frequency)),
            section("Satellites, rejections and restarts", *editing, *run_figures.tracking_figures(data)),
            section("Ephemeris error", *run_figures.sippe_figures(data)),
            section("Forces", *run_figures.force_figures(data)),
            section("Receiver", *run_figures.receiver_figures(data)),
            section("Settings", *appendix),
        )


def _top(summary: Summary) -> Iterator[Html]:
    settings, comparison = summary["settings"], summary.get("comparison")
    span = f"{summary['first_epoch']} to {summary['last_epoch']}".replace("T", " ")
    systems = " + ".join(CONSTELLATIONS[letter].name for letter in settings["systems"])
    yield paragraph(
        f"{span} GPS time, {summary['epochs']} epochs of {settings['step']:g} s. {systems}, "
        f"{'single' if settings['single_frequency'] else 'dual'} frequency, {settings['ephemeris']} ephemeris."
    )
    if orientation := summary.get("earth_orientation"):
        predicted = f" Its prediction adds {100 * orientation['error_m']:.1f} cm in the GCRF."
        predicted *= bool(orientation["error_m"])
        yield paragraph(f"Earth orientation measured up to {orientation['measured_until']}.{predicted}")
    if summary["status"] != "ok":
        yield alert(f"This run failed with the status {summary['status']}, and wrote no orbit. The plots show when.")
    if not summary["real_time"]:
        yield alert("Smoothed: each epoch also uses later data, so these figures are not real time.")
    yield from (paragraph(f"Warning: {warning}") for warning in summary["warnings"])
    figures: dict[str, str] = {}
    if comparison:
        figures["Position error, 3D RMS"] = number(comparison["position_rms_m"]["3d"], ".1f", 100, "cm")
        figures["Velocity error, 3D RMS"] = number(comparison["velocity_rms_m_per_s"]["3d"], ".2f", 1e3, "mm/s")
    figures["Formal 3D error"] = number(summary["formal_error_3d_m"], ".1f", 100, "cm")
    figures["Chi-square (1 is ideal)"] = number(summary["chi_square_per_observation"], ".2f")
    codes = summary["code"]["counts"]
    figures["Codes used"] = number(codes["used"] / max(sum(codes.values()), 1), ".1f", 100, "%")
    yield headline(figures)


def _scores(summary: Summary) -> Iterator[Html]:
    if not (comparison := summary.get("comparison")):
        return
    rows = (
        ("Position RMS, cm", "position_rms_m", ".1f", 100),
        ("Position mean, cm", "position_mean_m", ".1f", 100),
        ("Velocity RMS, mm/s", "velocity_rms_m_per_s", ".3f", 1e3),
    )
    yield table(
        ("Against the reference", *map(str.capitalize, AXES), "3D"),
        (
            (label, *(number(comparison[key].get(axis), form, scale) for axis in (*AXES, "3d")))
            for label, key, form, scale in rows
        ),
    )
    yield paragraph(
        f"{comparison['epochs']} of {summary['epochs']} epochs are scored. The largest error is "
        f"{number(comparison['position_max_m'], '.1f', 100, 'cm')}, and the RMS is "
        f"{number(comparison['real_to_formal_error'], '.2f')} times the formal error."
    )


def _editing(summary: Summary) -> Iterator[Html]:
    header = ("", *(label.capitalize() for label, _ in FATES.values()), "Residual RMS, m", "Normalised innovation RMS")
    rows = [
        (
            kind.capitalize(),
            *(number(summary[kind]["counts"][fate.name.lower()], ".0f") for fate in FATES),
            number(summary[kind]["residual_rms_m"], ".3g"),
            number(summary[kind]["normalised_innovation_rms"], ".2f"),
        )
        for kind in ("code", "phase")
        if kind == "code" or any(summary[kind]["counts"].values())
    ]
    yield table(header, rows)
    events = {
        "Excluded satellites (epochs)": [
            f"{n} ({count})" for n, count in summary["excluded_epochs_by_satellite"].items()
        ],
        "Manoeuvres or other changes of orbit": summary["manoeuvres"],
        "Receiver clock jumps": summary["clock_jumps"],
        "No usable observations": [" to ".join(span) for span in summary["gaps"]],
        "Fewer than four satellites": [" to ".join(span) for span in summary["fewer_than_four_satellites"]],
    }
    for label, items in events.items():
        if items:
            more = f", and {len(items) - _MOST_EVENTS} more in {SUMMARY_NAME}" * (len(items) > _MOST_EVENTS)
            yield paragraph(f"{label}: {', '.join(items[:_MOST_EVENTS])}{more}.")


def _settings(summary: Summary) -> Iterator[Html]:
    settings = summary["settings"]
    plain_settings = {name: value for name, value in settings.items() if not isinstance(value, dict)}
    yield _pairs(plain_settings | {"jaxod_version": summary["jaxod_version"]})
    yield folded("Satellite, in SI units", _pairs(settings["satellite"]))
    yield folded("Parameters, in SI units", _pairs(settings["parameters"]))
    yield folded("Input files", table(("File", "SHA-256"), summary["input_sha256"].items()))


def _pairs(values: Mapping[str, Any]) -> Html:
    return table((), ((name, _as_text(value)) for name, value in values.items()))


def _as_text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_as_text, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)
