"""The paper's tables and figures for the real GRACE-A day.

python -m experiments.paper.grace_day --out DIR    (data: $JAXOD_DATA)
"""

from pathlib import Path

from experiments.command_line import parser_for
from experiments.paper.manifests import real_grace_day
from experiments.paper.study import run_study
from jaxod._formats.atomic import write_file
from jaxod._runtime.compilation import use_compilation_cache

INTRODUCTION = """# GRACE-A on 2007-03-21 (real)

One real day, beside the paper's mean of 31 days of 2010. jaxod's defaults were chosen on this day."""


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--out", type=Path, required=True, help="gets report.md and the figures")
    out = parser.parse_args().out.absolute()
    use_compilation_cache()
    report = run_study([real_grace_day()], out, "real", INTRODUCTION)
    write_file(out / "report.md", report + "\n")
    print(report)


if __name__ == "__main__":
    main()
