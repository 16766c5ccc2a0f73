"""How much memory this process may use."""

import contextlib
import os
from pathlib import Path

_ASSUMED = 2**34  # where the platform does not tell


def usable_memory() -> int:
    """In bytes. Respects `ulimit -v` and a container's or batch system's limit, where the platform tells them."""
    limits = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with contextlib.suppress(OSError):
        group = Path(Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip())
        for level in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # no limit reads "max"
                limits.append(int(Path("/sys/fs/cgroup", level, "memory.max").read_text()))
    return min((limit for limit in limits if limit > 0), default=_ASSUMED)
