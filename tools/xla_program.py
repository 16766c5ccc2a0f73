"""What a program that XLA compiled for a GPU asks of the host, counted from its text."""

import re
from typing import NamedTuple

_COMPUTATION = re.compile(r"^(ENTRY )?%([\w.-]+) \([^\n]*\{\n(.*?)^\}", re.MULTILINE | re.DOTALL)
# The operation is the first word before a bracket that follows the result's type.
_OPERATION = re.compile(r" = .*?[\]})] ([a-z][a-z-]*)\(")
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast"}


class Work(NamedTuple):
    launches: int
    open_loops: int  # whose length the data decide, so that the host waits for each turn. One turn is counted


def count_work(text: str) -> Work:
    """Of one call. A conditional counts with its largest branch."""
    found = _COMPUTATION.findall(text)
    bodies = {name: body for _, name, body in found}

    def of_computation(name: str) -> Work:
        parts = [of_instruction(line) for line in bodies[name].splitlines() if " = " in line]
        return Work(sum(part.launches for part in parts), sum(part.open_loops for part in parts))

    def of_instruction(line: str) -> Work:
        operation = match[1] if (match := _OPERATION.search(line)) else ""
        if operation in ("while", "call"):
            inner = of_computation(re.findall(r"(?:body|to_apply)=%([\w.-]+)", line)[0])
            known = re.findall(r'"known_trip_count":\{"n":"(\d+)"', line)
            turns = int(known[0]) if known else 1
            return Work(turns * inner.launches, turns * inner.open_loops + (operation == "while" and not known))
        if operation == "conditional":
            named = re.findall(r"(?:branch_computations|true_computation|false_computation)=(\{.*?\}|\S+)", line)
            largest = max(map(of_computation, re.findall(r"%([\w.-]+)", " ".join(named))))
            return largest._replace(launches=largest.launches + 1)
        return Work(int(operation not in _FREE), 0)

    return of_computation(next(name for entry, name, _ in found if entry))
