"""The sample: GRACE-A on 2007-03-21, from the gAGE/ESA tutorial on GNSS data processing."""

import functools
import hashlib
from collections.abc import Iterator
from pathlib import Path

from jaxod._download.transfer import RemoteFile, checked_base_url, download
from jaxod._exceptions import InputError
from jaxod._formats.atomic import require_writable
from jaxod._formats.text import read_text

_HOME = (
    "https://raw.githubusercontent.com/tapyu/algorithms/10f032a62633c663dec0096bf706be7d84ac9931/"
    "communication_systems/gnss/gnss_data_processing/gLAB/FILES/TUT6"
)

# SHA-256 of the unpacked text with LF line ends, which stays the same when a mirror packs a file anew.
CHECKSUMS = {
    "graa0800.07o.gz": "5d3726e59f3865d7823636a5ebe18cabe3be358175762b7c6ccf052e579ac066",
    "brdc0800.07n.gz": "909cef3b7d5a1ff73ac76191fe53afe6a9debebb6f840e9feef963bed38eea17",
    "GRAA_07_080.sp3.gz": "77e858594a9bff29daf09dfd26e385047ef7270e22800836cf20b24e67970330",
    "igs05_1402.atx.gz": "c64f2a7a8c82eb6abff6e9ede7cbdd023c5101ffd4383c01e30a6877e24a1037",
    "cod14193.clk.gz": "8048f3aa853c5c706b4c9214661ce002c5bb563bb6b6b4e9ca95ef804e73467f",
    "cod14193.sp3.gz": "b7da7b0ae7997f812868abd83b1861ff45a2adc080f9393d200391bc645f118c",
}


def fetch_sample(folder: Path, base_url: str | None = None) -> Iterator[Path]:
    """Download the files that `folder` lacks, one by one: those of a real-time run first."""
    home = checked_base_url(base_url or _HOME)
    for name, checksum in CHECKSUMS.items():
        file = RemoteFile(f"{home}/{name}", functools.partial(_check, checksum))
        if not file.is_in(folder):
            require_writable(folder)
            download([file], folder)
        yield folder / name


def _check(checksum: str, path: Path) -> None:
    text = read_text(path)
    text.require_whole()
    if hashlib.sha256(text.content.encode()).hexdigest() != checksum:
        raise InputError("its checksum is not that of the sample", file=path)
