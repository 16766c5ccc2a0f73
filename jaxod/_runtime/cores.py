"""How much of the machine this process may use."""

import os


def usable_cores() -> int:
    """Respects `taskset` and a batch system's allocation, where the platform tells them."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
