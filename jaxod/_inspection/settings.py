"""The three kinds of TOML file, told by their keys and checked by their own readers."""

from jaxod._formats.toml import Table
from jaxod._inspection.facts import Fact
from jaxod._model.methods import make_model
from jaxod._satellite import Satellite, load_satellite
from jaxod._sweep.manifest import read_manifest


def describe_settings(table: Table) -> tuple[str, list[Fact]]:
    """What kind of file this is, and its facts."""
    if any(key in table for key in ("days", "methods", "variants")):
        return "a sweep's manifest", _manifest_facts(table)
    if "method" in table or any(isinstance(value, dict) for value in table.values.values()):
        model = make_model(satellite=Satellite(), params=table.path)
        parts = [key for key, value in table.values.items() if isinstance(value, dict)]
        return "a parameter file", [("method", model.method), ("sets", ", ".join(parts) or "nothing")]
    craft = load_satellite(table.path)
    return "a satellite's settings", [
        ("name", f"{craft.name} ({craft.sp3_id} in SP3 files)"),
        ("mass", f"{craft.mass:g} kg"),
        ("drag", f"{craft.drag_area:g} m^2, Cd {craft.cd:g}"),
        ("antenna", f"{', '.join(f'{part:g}' for part in craft.antenna_offset)} m (radial, along, cross)"),
        ("gravity", f"{craft.gravity_file or 'EGM2008'} to degree {craft.gravity_degree}"),
    ]


def _manifest_facts(table: Table) -> list[Fact]:
    manifest = read_manifest(table.path)
    facts = []
    for satellite, variants in manifest.variants.items():
        dates = sorted(day.date for day in manifest.days if day.satellite == satellite)
        facts.append((satellite, f"{len(dates)} days from {dates[0]} to {dates[-1]}, {len(variants)} filters each"))
    return facts
