"""The study of Wang, Gong and Liu (2015) on its own real days of GRACE-A and CHAMP, which are downloaded first.

python -m experiments.paper.real_days --out DIR

The days come into DIR/data, and the report into DIR/report.md. A run that was stopped goes on where it was. SAC-C's
days are in no archive that we know to be open.
"""

import datetime
import sys
from pathlib import Path

from experiments.command_line import parser_for
from experiments.paper import three_missions
from jaxod._download.mission import MissionDownload
from jaxod._download.mission_manifest import format_manifest
from jaxod._download.resumable import Client
from jaxod._formats.atomic import write_file

FIRST_DAYS = {"grace-a": datetime.date(2010, 1, 1), "champ": datetime.date(2008, 7, 18)}  # days 1 and 200


def main(arguments: list[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--out", type=Path, required=True, help="gets the data, report.md and the figures")
    parser.add_argument("--days", type=int, default=31, help="of each satellite")
    parser.add_argument("--satellites", nargs="+", choices=list(FIRST_DAYS), default=list(FIRST_DAYS))
    parser.add_argument("--base-url", metavar="URL", help="a mirror of the archives")
    parser.add_argument("--no-tuning", action="store_true")
    given = parser.parse_args(arguments)
    fetched: dict = {name: [] for name in given.satellites}
    for name, days in fetched.items():
        download = MissionDownload(name, given.out / "data", Client(), given.base_url)
        last = FIRST_DAYS[name] + datetime.timedelta(days=given.days - 1)
        for day in download.fetch(download.dates(str(FIRST_DAYS[name]), str(last))):
            print(name, day, flush=True)
            days.append(day)
    if not any(day.is_usable for days in fetched.values() for day in days):
        sys.exit("No day could be downloaded.")
    write_file(manifest := given.out / "data" / "paper.toml", format_manifest(fetched))
    study = ["--out", str(given.out), "--manifest", str(manifest), "--days", str(given.days)]
    three_missions.main(study + ["--no-tuning"] * given.no_tuning)


if __name__ == "__main__":
    main()
