"""Reading days in other processes: reading holds the GIL, and would let no more than a few cores filter.

`multiprocessing` would import the user's script again, and forking is unsafe once JAX runs.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
from collections.abc import Generator, Sequence

from jaxod._runtime.pickling import dumps
from jaxod._sweep.runs import Job
from jaxod._sweep.satellite_day import Day, Failure, Loaded, kept_day, read_day
from jaxod._sweep.streams import map_in_threads

# A process takes about as long to start as a few days take to read.
_FEWEST_DAYS_PER_PROCESS = 4
_MOST_PROCESSES = 16


def read_ahead(jobs: Sequence[Job], cores: int) -> Generator[tuple[Job, Loaded | Failure], None, None]:
    """The jobs with their days, as they are read. No process is started for days that are in the cache."""
    count = min(cores, len(jobs) // _FEWEST_DAYS_PER_PROCESS, _MOST_PROCESSES)
    if count < 2 or not sys.executable:
        yield from map_in_threads(lambda job: (job, read_day(job.day)), jobs, 1)
        return
    idle: queue.SimpleQueue[Reader] = queue.SimpleQueue()

    def on_idle_reader(job: Job) -> tuple[Job, Loaded | Failure]:
        reader = idle.get()
        try:
            return job, kept_day(job.day) or reader.read(job.day)
        finally:
            idle.put(reader)

    with contextlib.ExitStack() as stack:
        for _ in range(count):
            idle.put(stack.enter_context(contextlib.closing(Reader())))
        yield from map_in_threads(on_idle_reader, jobs, count)


class Reader:
    """A process that reads days. If it dies, that costs the day in hand, and the next day starts another."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def read(self, day: Day) -> Loaded | Failure:
        try:
            self._process = process = self._process or _start()
            assert process.stdin and process.stdout
            pickle.dump(day, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            self.close()
            return Failure("error", f"the process that read this day died, perhaps for lack of memory ({error})")

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with contextlib.suppress(OSError), process:
                process.kill()


def _start() -> subprocess.Popen[bytes]:
    # Off the GPUs, of which JAX would claim most memory; in a session of its own, so that Ctrl-C goes to the sweep.
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True)


def serve() -> None:
    """Answer days until the sweep ends, in whichever way."""
    with contextlib.suppress(EOFError, BrokenPipeError), os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # what a library prints must not land among the answers
        while True:
            answers.write(dumps(read_day(pickle.load(sys.stdin.buffer))))
            answers.flush()
