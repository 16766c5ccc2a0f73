"""The Earth Explorer orbit files (EOF) of the Sentinels."""

from xml.parsers import expat

import numpy as np

from jaxod._formats.free_format import REPAIR, read_iso_dates, read_table
from jaxod._formats.orbits import Orbits, one_orbit
from jaxod._formats.text import Text

_UNITS = {"X": "m", "Y": "m", "Z": "m", "VX": "m/s", "VY": "m/s", "VZ": "m/s"}
_FRAMES = {"EARTH_FIXED": "ITRF", "MEAN_2000": "EME2000", "MEAN_DATE": "MOD", "TRUE_DATE": "TOD"}


class _Collector:
    """Gathers the text of the header's elements, and of each state vector's, with its line."""

    def __init__(self, text: Text) -> None:
        self.text, self.parser = text, expat.ParserCreate()
        self.header: dict[str, str] = {}
        self.vectors: list[tuple[int, dict[str, str]]] = []
        self._open: dict[str, str] = self.header
        self._characters: list[str] = []
        self._line = 0
        self._blank_lines = text.content[: len(text.content) - len(text.content.lstrip())].count("\n")
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self._characters.append
        self.parser.StartDoctypeDeclHandler = self._refuse_definitions

    def read(self) -> bool:
        """Tell whether the file is cut short."""
        try:
            self.parser.Parse(self.text.content.lstrip(), False)
        except expat.ExpatError as error:
            cause = f"this is not well-formed XML ({expat.ErrorString(error.code)})"
            raise self.text.error(cause, REPAIR, self._blank_lines + error.lineno - 1) from None
        try:
            self.parser.Parse("", True)
        except expat.ExpatError:
            return True
        return False

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name, line = tag.rpartition(":")[2], self._blank_lines + self.parser.CurrentLineNumber - 1
        self._characters.clear()
        if name == "OSV":
            self._open, self._line = {}, line
        elif name in _UNITS and attributes.get("unit", _UNITS[name]) != _UNITS[name]:
            raise self.text.error(f"{name} is in {attributes['unit']!r}, not in {_UNITS[name]}", REPAIR, line)

    def _end(self, tag: str) -> None:
        if (name := tag.rpartition(":")[2]) == "OSV":
            self.vectors.append((self._line, self._open))
            self._open = self.header
        else:
            self._open[name] = "".join(self._characters).strip()
        self._characters.clear()

    def _refuse_definitions(self, *_: object) -> None:
        # Entities could expand a small file without bound.
        raise self.text.error("the XML has a DOCTYPE, which no orbit file needs", "Remove it.")


def parse_eof(text: Text) -> Orbits:
    collector = _Collector(text)
    cut_short, vectors = collector.read(), collector.vectors
    if not vectors:
        raise text.empty("the file holds no whole state vector", "Give an orbit file, such as AUX_POEORB.")
    if (frame := collector.header.get("Ref_Frame", "EARTH_FIXED")) not in _FRAMES:
        raise text.error(f"the frame {frame!r} is not known", f"Use one of {', '.join(_FRAMES)}.")
    scale = "TAI" if "TAI" in vectors[0][1] else "UTC"
    time = read_iso_dates(
        text, [(line, each.get(scale, "").removeprefix(f"{scale}=")) for line, each in vectors], scale
    )
    state = read_table(text, [(line, [each.get(key, "") for key in _UNITS]) for line, each in vectors], 0, [6])
    quality = np.array([each.get("Quality", "NOMINAL") for _, each in vectors])
    if len(degraded := np.flatnonzero(np.char.startswith(quality, "DEGRADED"))):
        first = np.datetime_as_string(time[degraded[0]], "s")
        text.warn(f"{len(degraded)} epochs are marked as degraded, the first at {first}. They are used all the same.")
    text.warn_if_cut_short(cut_short, "epoch")
    return one_orbit(collector.header.get("Mission", ""), time, state, _FRAMES[frame], str(text.path))
