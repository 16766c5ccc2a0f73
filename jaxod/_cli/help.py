"""The layout of `--help`: a plain usage line, options in groups, and an example."""

from typing import Any

from typer.core import TyperCommand

# An option that is in none of these belongs to its command alone.
_GROUPS = {
    "GNSS products": ("nav", "sp3", "clk", "antex", "bias", "eop"),
    "The satellite": ("satellite", "attitude", "reference"),
    "Observations": ("start", "end", "step", "systems", "single_frequency", "channels"),
    "The model": ("method", "own_model", "own_models", "params", "gravity_degree"),
    "Where it runs": ("scheduler", "workers"),
}
_OWN_GROUP = "Options"
_DAY = "graa0800.07o.gz --nav brdc0800.07n.gz --satellite grace-a"

EXAMPLES = {
    "demo": "jaxod demo --out demo",
    "run": f"jaxod run {_DAY} --out run",
    "tune": f"jaxod tune {_DAY} --out tuned.toml",
    "sweep": "jaxod sweep manifest.toml --out sweep",
    "report": "jaxod report run",
    "compare": "jaxod compare run GRAA_07_080.sp3.gz",
    "inspect": "jaxod inspect graa0800.07o.gz brdc0800.07n.gz",
    "simulate": "jaxod simulate --satellite swarm-a --duration 7200 --out mission",
    "benchmark": "jaxod benchmark --batch-size 1 --batch-size 64",
    "sample": "jaxod fetch sample",
    "broadcast": "jaxod fetch broadcast 2007-03-21",
    "precise": "jaxod fetch precise 2007-03-21",
    "eop": "jaxod fetch eop",
    "mission": "jaxod fetch mission grace-c 2020-01-01 2020-01-07 --out grace-c",
}


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(str(each.metavar) for each in self.params if each.param_type_name == "argument")]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[Any]] = {title: [] for title in ("Arguments", _OWN_GROUP, *_GROUPS)}
        for each in self.get_params(ctx):
            if each.param_type_name == "argument":
                sections["Arguments"].append((each.metavar, each.help))  # type: ignore[attr-defined]
            else:
                title = next((title for title, names in _GROUPS.items() if each.name in names), _OWN_GROUP)
                sections[title].append(each.get_help_record(ctx))
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=24)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        formatter.write(f"\nExample:\n  {EXAMPLES[str(self.name)]}\n")
