"""The `jaxod` command. Each subcommand imports what it needs when it runs, which keeps `--help` quick."""

import atexit
import contextlib
import errno
import gc
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from jaxod._cli.benchmark import benchmark
from jaxod._cli.compare import compare
from jaxod._cli.console import printable, warn
from jaxod._cli.demo import demo
from jaxod._cli.fetch import fetch
from jaxod._cli.file_lists import with_options_repeated
from jaxod._cli.help import Command
from jaxod._cli.inspect import inspect
from jaxod._cli.interruption import exit_when_interrupted
from jaxod._cli.report import report
from jaxod._cli.run import run
from jaxod._cli.simulate import simulate
from jaxod._cli.sweep import sweep
from jaxod._cli.tune import tune
from jaxod._constants import VERSION
from jaxod._exceptions import InputError, JaxodError, JaxodWarning

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command(cls=Command)(demo)
for command in (run, tune, sweep, report, compare, inspect, simulate):
    app.command(cls=Command, no_args_is_help=True)(command)
app.command(cls=Command)(benchmark)
app.add_typer(fetch)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxod {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Real-time orbit determination of low-orbit satellites from on-board GNSS."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 on success, 1 if the computation failed, 2 on a mistake in the input, 130 on Ctrl-C."""
    if arguments is None:
        # Importing JAX and tracing make a million objects that stay. Searching them for cycles costs a second.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    with exit_when_interrupted() if arguments is None else contextlib.nullcontext(), warnings.catch_warnings():
        warnings.simplefilter("default", JaxodWarning)
        warnings.showwarning = warn
        try:
            app(with_options_repeated(sys.argv[1:] if arguments is None else arguments), prog_name="jaxod")
        except JaxodError as error:
            _fail(error, 2 if isinstance(error, InputError) else 1)
        except MemoryError:
            _fail("the memory ran out. Take fewer days, grid points or workers at once.", 1)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            _fail(f"{error.filename or 'a file'} cannot be written ({error.strerror}). Free some space.", 2)


def _fail(message: object, code: int) -> None:
    print(f"error: {printable(message)}", file=sys.stderr)
    sys.exit(code)
