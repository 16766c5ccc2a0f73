"""How a script starts."""

import argparse
import warnings

import jaxod
from jaxod._runtime.compilation import use_compilation_cache


def parser_for(description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)


def start(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """The options, with compiled code kept and no warnings of the satellites that real products lack."""
    options = parser.parse_args()
    use_compilation_cache()
    warnings.simplefilter("ignore", jaxod.JaxodWarning)
    return options
