"""The days of the paper's study, simulated or real, and manifests that name them."""

import dataclasses
import datetime
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jaxod
from experiments import data_files
from jaxod._formats.atomic import write_file
from jaxod._formats.toml import format_toml, read_toml
from jaxod._satellite import load_satellite
from jaxod._sweep.manifest import FORMAT_VERSION, manifest_days
from jaxod._sweep.satellite_day import Day

SATELLITES = ("champ", "grace-a", "sac-c")

_PRECISE = ("sp3", "clk", "antex")


@dataclasses.dataclass(frozen=True)
class StudyDay:
    broadcast: Day
    precise: dict[str, list[Path]]  # sp3, clk and antex; empty if there are none


def _gnss_day(folder: str, nav: str, sp3: str) -> dict[str, Path]:
    days = data_files.DATA / "gnss-days"
    return {"nav": days / folder / nav, "sp3": days / folder / sp3, "antex": days / "2010-182-183" / "igs05.atx.gz"}


GNSS_DAYS = {
    "2007-03-21": {"nav": data_files.GRACE_NAV} | data_files.GRACE_PRECISE,
    "2010-07-01": _gnss_day("2010-182-183", "brdc1820.10n.gz", "igs15904.sp3.gz"),
    "2008-10-05": _gnss_day("2008-279", "brdc2790.08n.gz", "COD15000.EPH.gz"),
    "2009-04-01": _gnss_day("2009-091", "brdc0910.09n.gz", "esa15253.sp3.gz"),
    "2009-06-30": _gnss_day("2009-181", "brdc1810.09n.gz", "igs15382.sp3.gz"),
    "2010-07-02": _gnss_day("2010-182-183", "brdc1830.10n.gz", "igs15905.sp3.gz"),
}


def real_grace_day() -> StudyDay:
    files = {"observations": data_files.GRACE_OBSERVATIONS, "truth": data_files.GRACE_REFERENCE}
    return _study_day("grace-a", "2007-03-21", "", files | GNSS_DAYS["2007-03-21"])


def simulated_day(folder: Path, satellite: str, number: int) -> StudyDay:
    """Day `number` takes the next real GNSS day in turn. Its seed draws the orbit's node and phase, and all noise."""
    date = list(GNSS_DAYS)[number % len(GNSS_DAYS)]
    label = f"day-{number + 1:02}"
    folder = folder / satellite / label
    # Written last, so it also says that the files are whole.
    index = folder / "files.toml"
    if not index.exists():
        print(f"simulating {satellite} {label} on the GNSS of {date}", flush=True)
        gnss: dict[str, Any] = GNSS_DAYS[date]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jaxod.JaxodWarning)
            seed = 1000 * SATELLITES.index(satellite) + number
            files = jaxod.simulate(folder, satellite=satellite, start=date, seed=seed, **gnss)
        write_file(index, format_toml({key: path.name for key, path in vars(files).items()}))
    return _study_day(satellite, date, label, {key: folder / name for key, name in read_toml(index).values.items()})


def days_from_manifests(manifest: Path, precise: Path | None) -> list[StudyDay]:
    """`precise` names the same satellites and dates, with `sp3` in place of `nav`."""
    others = [] if precise is None else manifest_days(read_toml(precise))
    products = {(day.satellite, day.date): day.sources for day in others if "sp3" in day.sources}
    days = []
    for day in manifest_days(read_toml(manifest)):
        sources = products.get((day.satellite, day.date), {})
        days.append(StudyDay(day, {key: paths for key, paths in sources.items() if key in _PRECISE}))
    return days


def write_manifest(path: Path, days: Sequence[Day], filters: Mapping[str, Any]) -> Path:
    """A manifest that names each file, with a file for each satellite beside it."""
    parts = [format_toml({"format_version": FORMAT_VERSION, **filters})]
    for day in days:
        names = {"satellite": _satellite_file(path.parent, day), "label": day.label, "dates": [day.date]}
        files = day.sources | {"reference": day.reference or None}
        parts.append("[[days]]\n" + format_toml(names | files | day.options))
    write_file(path, "\n".join(parts))
    return path


def _satellite_file(folder: Path, day: Day) -> str:
    if day.satellite in SATELLITES and day.craft == load_satellite(day.satellite):
        return day.satellite
    write_file(folder / f"satellites/{day.satellite}.toml", format_toml(vars(day.craft) | {"inclination": None}))
    return f"satellites/{day.satellite}.toml"


def _study_day(satellite: str, date: str, label: str, files: Mapping[str, Path]) -> StudyDay:
    sources = {key: [files[key]] for key in ("observations", "nav")}
    when = datetime.date.fromisoformat(date)
    day = Day(satellite, load_satellite(satellite), when, label, sources, {}, [files["truth"]])
    return StudyDay(day, {key: [files[key]] for key in _PRECISE})
