"""From the folder of a run or a sweep to its page."""

import warnings
from pathlib import Path

import matplotlib.style

from jaxod._exceptions import InputError
from jaxod._formats.atomic import REPORT_NAME, require_writable, write_file
from jaxod._report.loading import SOLUTION_NAME, SUMMARY_NAME
from jaxod._report.run_page import run_page
from jaxod._report.sweep_page import sweep_page
from jaxod._sweep.journal import TABLE_NAME


def write_report(folder: Path, out: Path | None = None) -> Path:
    """Write the page, by default as `report.html` in the folder, and return its path."""
    out = folder / REPORT_NAME if out is None else out
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError("is not the name of a web page", "End it with .html.", out)
    is_sweep = _holds_sweep(folder)
    require_writable(out.parent)
    # The user's own style may need LaTeX, or be dark. A name in a script that the font lacks is still in the tables.
    with matplotlib.style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support", UserWarning)
        text = sweep_page(folder / TABLE_NAME) if is_sweep else run_page(folder)
    write_file(out, text)
    return out


def _holds_sweep(folder: Path) -> bool:
    remedy = "Give the folder that `jaxod run` or `jaxod sweep` wrote with --out."
    try:
        names = {path.name for path in folder.iterdir()}
    except OSError as error:
        raise InputError(f"cannot be read as a folder ({error.strerror})", remedy, folder) from None
    is_run, is_sweep = bool(names & {SOLUTION_NAME, SUMMARY_NAME}), TABLE_NAME in names
    if is_run and is_sweep:
        raise InputError("holds both a run and a sweep", f"Move {TABLE_NAME} into a folder of its own.", folder)
    if not is_run and not is_sweep:
        raise InputError(f"holds neither {SOLUTION_NAME} nor {TABLE_NAME}", remedy, folder)
    return is_sweep
