"""One file of any kind, sent through the reader that a run would use."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from jaxod._exceptions import InputError
from jaxod._formats import reading
from jaxod._formats.antex import is_transmitter, read_antex
from jaxod._formats.bundles import is_bundle
from jaxod._formats.finals import read_finals
from jaxod._formats.icgem import read_icgem
from jaxod._formats.kinds import Kind, kind_of
from jaxod._formats.ocean_tides import read_ocean_tides
from jaxod._formats.receiver_antex import read_receiver_antennas
from jaxod._formats.rinex_clock import read_clocks
from jaxod._formats.selection import members_of_kinds
from jaxod._formats.text import Text, read_text
from jaxod._formats.toml import read_toml
from jaxod._inspection import contents
from jaxod._inspection.facts import Fact, noting_warnings


def _read_any_antennas(text: Text) -> tuple[Any, ...]:
    """The GNSS satellites', or else the receivers'."""
    if any(map(is_transmitter, re.findall(r"(?m)^.{60}(?=TYPE / SERIAL NO)", text.content))):
        return read_antex(text)
    return read_receiver_antennas(text) or read_antex(text)


_READERS: dict[Kind, tuple[Callable[[Any], Any], Callable[[Any], Iterable[Fact]]]] = {
    **dict.fromkeys(reading.OBSERVATION_KINDS, (reading.read_observations, contents.observation_facts)),
    **dict.fromkeys(reading.ORBIT_KINDS, (reading.read_orbits, contents.orbit_facts)),
    **dict.fromkeys(reading.ATTITUDE_KINDS, (reading.read_attitude, contents.attitude_facts)),
    **dict.fromkeys(reading.BIAS_KINDS, (reading.read_biases, contents.bias_facts)),
    Kind.NAVIGATION: (reading.read_navigation, contents.navigation_facts),
    Kind.CLOCKS: (read_clocks, contents.clock_facts),
    Kind.ANTEX: (_read_any_antennas, contents.antenna_facts),
    Kind.EARTH_ORIENTATION: (lambda text: read_finals(text.path), contents.orientation_facts),
    Kind.ICGEM: (read_icgem, contents.gravity_facts),
}
_HEAD_LENGTH = 4096
_RINEX_VERSION = r"\A\s*(\d[\d.]*) .*(?:RINEX|ANTEX) VERSION"
_SP3_VERSION = r"\A\s*#([a-d])[PV ]\d{4} "
_STARTS_LIKE_TOML = r"\A\s*(#.*\n\s*)*(\[|[\w.\"-]+ *=)"


class Description(NamedTuple):
    kind: str
    facts: list[Fact]
    content: Any  # what the reader gave


def describe_file(path: Path) -> Description:
    """Raises InputError where a run would."""
    notes: list[Fact] = []
    with noting_warnings(notes):
        file = _describe_bundle(path) if is_bundle(path) else _describe(read_text(path))
    return file._replace(facts=file.facts + [(label, text.removeprefix(f"{path}: ")) for label, text in notes])


def _describe_bundle(path: Path) -> Description:
    """It may hold several satellites' files, so it takes no part in the verdict on a set."""
    facts = []
    for member in members_of_kinds(path, _READERS.keys() - {Kind.EARTH_ORIENTATION}):
        described = _describe(member.text)
        facts += [("member", f"{member.text.path.name}: {described.kind}")]
        facts += [(f"  {label}", text) for label, text in described.facts if label in ("span", "epochs", "satellites")]
    if not facts:
        raise InputError("this bundle holds no data that jaxod reads", "Check that it is the right file.", path)
    return Description("a bundle", facts, None)


def _describe(text: Text) -> Description:
    kind, head = kind_of(text), text.content[:_HEAD_LENGTH]
    if kind in _READERS:
        read, facts = _READERS[kind]
        content = read(text)
        version = re.search(_RINEX_VERSION, head) or re.search(_SP3_VERSION, head)
        return Description(f"{kind}, version {version[1]}" if version else kind, list(facts(content)), content)
    if kind not in (Kind.UNKNOWN, Kind.XML):
        raise text.error(f"this is {kind}, not data", "Download it again, and sign in first if the archive asks.")
    if "DelC+" in head:
        waves = read_ocean_tides(text.path, 2)
        return Description("an ocean tide model", [("waves", str(len(waves)))], waves)
    if text.path.suffix.lower() == ".toml" or re.search(_STARTS_LIKE_TOML, head):
        # Only here, since checking a parameter file takes the whole filter.
        from jaxod._inspection.settings import describe_settings

        return Description(*describe_settings(read_toml(text.path)), None)
    raise text.error(
        f"this is {kind}",
        "Give RINEX, SP3, ANTEX, Level-1B, ICGEM, TOML or another format of the manual, with its header.",
    )
