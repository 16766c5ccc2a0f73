"""Named NumPy arrays in a zip archive, without pickle."""

import io
import tokenize
import zipfile
import zlib
from pathlib import Path

import numpy as np

# What zipfile and NumPy raise for a damaged file. A header may also claim more than the memory holds.
_DAMAGE = (zipfile.BadZipFile, zlib.error, tokenize.TokenError, OSError, EOFError, RuntimeError, MemoryError)


class TooLarge(ValueError):
    """The archive unpacks to more than its reader has use for."""


def read_npz(source: Path | io.BytesIO, most_bytes: int) -> dict[str, np.ndarray]:
    """Raises `ValueError` for whatever is wrong with the file."""
    try:
        with zipfile.ZipFile(source) as archive:
            if sum(member.file_size for member in archive.infolist()) > most_bytes:
                raise TooLarge
            # Reading a member whole is what checks its CRC.
            members = {name.removesuffix(".npy"): io.BytesIO(archive.read(name)) for name in archive.namelist()}
        return {name: np.lib.format.read_array(member, allow_pickle=False) for name, member in members.items()}
    except _DAMAGE as error:
        raise ValueError(str(error)) from error
