"""Writing that leaves either the whole result or nothing."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxod._exceptions import InputError
from jaxod._formats.text import FilePath

Content = str | bytes | Callable[[Path], object]
"""Text, bytes, or a function that writes to the path it is given."""

REPORT_NAME = "report.html"


class Unwritable(InputError):
    """The folder takes no files, or no more."""


def write_file(path: FilePath, content: Content) -> None:
    """Write one file. A reader sees the old file or the new one, never a part."""
    path = Path(path)
    write_files(path.parent, {path.name: content})


def write_files(folder: FilePath, files: Mapping[str, Content]) -> None:
    """Write `files`, by name, into `folder`. None is put in place until all are written; other files stay."""
    folder = Path(folder)
    created: list[Path] = []
    try:
        created = [level for level in (folder, *folder.parents) if not level.exists()]
        for name in files:
            if (folder / name).is_dir():
                raise InputError("is a folder, so no file can be written there", "Choose another name.", folder / name)
        folder.mkdir(parents=True, exist_ok=True)
        _stage_and_move(folder, files)
    except OSError as error:
        raise _unwritable(folder, error.strerror or str(error)) from None
    finally:
        for level in created:
            with suppress(OSError):
                level.rmdir()  # succeeds only where nothing was put in place


def require_writable(folder: FilePath) -> None:
    """Fail now, not after a long run, if `write_files` could not write into `folder`. Leaves nothing behind."""
    write_files(folder, {})


def set_aside(path: Path) -> None:
    """Rename an earlier result, if there is one, so that it does not pass for the current one."""
    try:
        if path.is_file():
            path.replace(path.with_stem(f"{path.stem}.previous"))
    except OSError as error:
        raise _unwritable(path.parent, error.strerror or str(error)) from None


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put Ctrl-C off until the block ends."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    caught = []
    signal.signal(signal.SIGINT, lambda *arguments: caught.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            handler(*caught[0])


def _stage_and_move(folder: Path, files: Mapping[str, Content]) -> None:
    # Staging inside the folder keeps the renames on one file system, where they are atomic.
    stage = Path(tempfile.mkdtemp(prefix=".jaxod-", dir=folder))
    try:
        for name, content in files.items():
            _write(stage / name, content)
        with uninterrupted():
            for name in files:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (stage / name).replace(folder / name)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _write(path: Path, content: Content) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if callable(content):
        content(path)
    else:
        path.write_bytes(content.encode("utf-8", "replace") if isinstance(content, str) else content)
    with path.open("r+b") as stream:
        os.fsync(stream.fileno())


def _unwritable(folder: Path, reason: str) -> Unwritable:
    return Unwritable(f"cannot write into this folder ({reason})", "Choose a writable folder with free space.", folder)
