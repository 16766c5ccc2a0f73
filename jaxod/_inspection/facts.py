"""What every description is made of."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from jaxtyping import Shaped

from jaxod._exceptions import JaxodWarning
from jaxod._formats.navigation_records import SYSTEM_NAMES
from jaxod._gnss.spans import describe_span

Fact = tuple[str, str]  # label and text
Times = Shaped[np.ndarray, " epochs"]

_GAP_FACTOR = 1.5
_SYSTEM_NAMES = SYSTEM_NAMES | {"L": "low orbit"}


@contextmanager
def noting_warnings(facts: list[Fact]) -> Iterator[None]:
    """Warnings become facts, so that each stands with what it is about."""
    with warnings.catch_warnings(record=True, action="always", category=JaxodWarning) as caught:
        yield
    facts += [("warning", message) for message in dict.fromkeys(str(warning.message) for warning in caught or ())]


def seconds_between(time: Times) -> Shaped[np.ndarray, " intervals"]:
    return np.diff(time) / np.timedelta64(1, "s")


def time_facts(time: Times) -> Iterator[Fact]:
    """Span, rate and gaps of ascending epochs."""
    if len(time):
        yield "span", f"{describe_span(time)}, GPS time"
    if len(time) < 2:
        yield "epochs", str(len(time))
        return
    intervals = seconds_between(time)
    usual = np.median(intervals)
    yield "epochs", f"{len(time)}, every {usual:.5g} s"
    gaps = np.sum(intervals > _GAP_FACTOR * usual)
    longest = f"the longest is {intervals.max():.0f} s after {np.datetime_as_string(time[intervals.argmax()], 's')}"
    yield "gaps", f"{gaps}; {longest}" if gaps else "none"


def system_name(letter: str) -> str:
    return _SYSTEM_NAMES.get(letter, letter)


def satellite_fact(names: Iterable[str]) -> Fact:
    """Up to three by name, more by constellation."""
    distinct = sorted(set(names))
    counts = Counter(name[:1] for name in distinct).most_common()
    parts = distinct if len(distinct) <= 3 else [f"{count} {system_name(letter)}" for letter, count in counts]
    return "satellites", ", ".join(parts) or "none"


def percent(share: float) -> str:
    """Only all is 100 %, and only none is 0 %."""
    return f"{100 * share:.0f} %" if share in (0, 1) else f"{np.clip(100 * share, 0.1, 99.9):.1f} %"
