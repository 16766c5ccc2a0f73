"""`jaxod inspect`."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from jaxod._cli.console import printable
from jaxod._exceptions import InputError


def inspect(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Describe these files, of any kind that jaxod reads.")
    ],
) -> None:
    """Say what each file is and holds, and whether the files fit together."""
    from jaxod._inspection.files import describe_file
    from jaxod._inspection.fit import describe_fit

    readable = []
    for path in files:
        try:
            file = describe_file(path)
        except InputError as error:
            print(f"error: {printable(error)}\n", file=sys.stderr, flush=True)
        else:
            readable.append(file)
            _print_block(f"{path}: {file.kind}", file.facts)
    if len(readable) > 1 and (facts := describe_fit([file.content for file in readable])):
        _print_block("Together", facts)
    if len(readable) < len(files):
        raise Exit(2)


def _print_block(title: str, facts: Iterable[tuple[str, str]]) -> None:
    lines = [title, *(f"  {label:14} {text}" for label, text in facts)]
    # A line break in a name must not pass for a line of the report.
    print(*(printable(line).replace("\n", "\\n") for line in lines), "", sep="\n", flush=True)
