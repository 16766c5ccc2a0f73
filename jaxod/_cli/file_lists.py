"""`--nav a b`, as a shell's `*` gives it."""

from collections.abc import Sequence
from pathlib import Path

from jaxod._exceptions import InputError

_LIST_OPTIONS = ("--nav", "--sp3", "--clk", "--bias", "--attitude", "--reference")


def with_options_repeated(arguments: Sequence[str]) -> list[str]:
    """Repeat a list option before each further file that follows it.

    The observations may follow such an option too, so only the content can tell where its files end.
    """
    words: list[str] = []
    option, first = "", ""
    observations_came_first = len(arguments) > 1 and not arguments[1].startswith("-")
    for index, word in enumerate(arguments):
        if word == "--":
            return [*words, *arguments[index:]]
        if word.startswith("-"):
            option, _, first = word.partition("=")
        elif not first:
            first = word
        elif option in _LIST_OPTIONS and _is_product(Path(word), if_unclear=observations_came_first):
            words.append(option)
        words.append(word)
    return words


def _is_product(path: Path, if_unclear: bool) -> bool:
    from jaxod._formats.kinds import Kind, identify

    try:
        kind = identify(path) if path.is_file() else Kind.UNKNOWN  # a pipe can be read only once
    except InputError:
        return if_unclear
    return if_unclear if kind in (Kind.UNKNOWN, Kind.EMPTY) else kind not in (Kind.OBSERVATIONS, Kind.GPS1B)
