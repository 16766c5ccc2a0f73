import bz2
import gzip
import subprocess
import sys
import zipfile

import ncompress
import numpy as np
import pytest

from jaxod._exceptions import InputError
from jaxod._formats.merging import MAX_EPOCHS, check_extent, check_observed_values

# The caps come after the imports, and allow 256 MiB and 20 s of processor time more than those took.
UNDER_CAPS = """
import resource, sys, time
from jaxod._exceptions import InputError
from jaxod._formats.reading import read_observations
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**28,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 20,) * 2)
for path in sys.argv[1:]:
    try:
        read_observations(path)
    except InputError as error:
        print(error.cause)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are set the Linux way")
def test_oversized_files_are_refused_under_caps_on_memory_and_time(save):
    mebibyte = b" " * 2**20
    sparse, archive = save(b""), save(b"")
    with sparse.open("r+b") as stream:
        stream.truncate(2**31)
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        writer.writestr("member", mebibyte * 40)
    cases = {
        save(gzip.compress(mebibyte * 4) * 64): "unpacks to more than",
        save(gzip.compress(gzip.compress(mebibyte) * 4000)): "unpacks to more than",
        save(bz2.compress(mebibyte) * 3000): "unpacks to more than",
        save(ncompress.compress(mebibyte * 40)): "unpacks to more than",
        archive: "unpacks to more than",
        sparse: "is larger than 1024 MiB",
        save(gzip.compress(b"\n" * 2**20) * 24): "has more than 20,000,000 lines",
    }
    result = subprocess.run([sys.executable, "-c", UNDER_CAPS, *cases], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    for cause, expected in zip(result.stdout.splitlines(), cases.values(), strict=True):
        assert cause.startswith(expected)


def test_a_month_at_1_hz_passes_and_far_more_does_not():
    seconds = np.arange(MAX_EPOCHS + 1).view("datetime64[s]")
    month = seconds[: 31 * 86_400]
    check_extent(month, ["month"])
    check_observed_values(len(month) * 10, 7, ["month"])
    with pytest.raises(InputError, match="epochs are more than"):
        check_extent(seconds, ["long"])
    with pytest.raises(InputError, match="of 120 satellites"):
        check_extent(month, ["wide"], 120)
    with pytest.raises(InputError, match="of 40 types"):
        check_observed_values(len(month) * 10, 40, ["wide"])
