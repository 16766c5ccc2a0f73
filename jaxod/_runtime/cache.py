"""Results kept on disk under a checksum. Any of them may be missing or damaged, which costs only time."""

import contextlib
import json
import math
import os
import re
import shutil
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from jaxod._exceptions import InputError
from jaxod._runtime.compilation import cache_folder
from jaxod._runtime.plain_data import decode, encode

_DEFAULT_GIGABYTES = 5.0
_SPARE_DISK = 2**30  # a cache must not take the room that results need
# Only these are ever deleted, as the folder may be one that the user also has files in.
_OWN_FILE = re.compile(r"[0-9a-f]{64}\.(npz|\w+\.part)")


def size_limit() -> int:
    """In bytes; 0 switches the cache off."""
    given = os.environ.get("JAXOD_CACHE_GB") or _DEFAULT_GIGABYTES
    with contextlib.suppress(ValueError):
        if 0 <= float(given) < math.inf:
            return int(float(given) * 1e9)
    raise InputError(f"JAXOD_CACHE_GB cannot be {given!r}", "Give a number of gigabytes, or 0 for no cache.")


def look_up(key: str) -> Any:
    """What was kept under this SHA-256, or None."""
    if not size_limit():
        return None
    try:
        path = _folder() / f"{key}.npz"
        with zipfile.ZipFile(path) as archive:  # which checks each member's CRC
            arrays = [np.lib.format.read_array(archive.open(name), allow_pickle=False) for name in archive.namelist()]
        value = decode(json.loads(arrays[-1].tobytes()), arrays)
    except Exception:
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return value


def keep(key: str, value: Any) -> None:
    """Store plain data, if there is room, and drop what was longest unused."""
    limit = size_limit()
    arrays: list[np.ndarray] = []
    with contextlib.suppress(OSError, RuntimeError, TypeError):
        arrays.append(np.frombuffer(json.dumps(encode(value, arrays)).encode(), np.uint8))
        if (size := sum(array.nbytes for array in arrays)) > limit:
            return
        (folder := _folder()).mkdir(parents=True, exist_ok=True, mode=0o700)
        if shutil.disk_usage(folder).free < size + _SPARE_DISK:
            return
        handle, part = tempfile.mkstemp(".part", f"{key}.", folder)
        try:
            with os.fdopen(handle, "wb") as stream:
                np.savez(stream, *arrays)
            Path(part).replace(folder / f"{key}.npz")
        finally:
            Path(part).unlink(missing_ok=True)
        _trim(folder, limit)


def _folder() -> Path:
    return cache_folder() / "prepared"


def _trim(folder: Path, limit: int) -> None:
    files = []
    for entry in os.scandir(folder):
        with contextlib.suppress(OSError):  # another process trims too
            if _OWN_FILE.fullmatch(entry.name):
                files.append((entry.stat().st_mtime_ns, entry.stat().st_size, entry.name))
    for _, size, name in sorted(files, reverse=True):
        if (limit := limit - size) < 0:
            (folder / name).unlink(missing_ok=True)
