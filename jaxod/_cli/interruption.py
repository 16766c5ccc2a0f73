"""Ctrl-C: one line, the clean-up that is due, and an exit that cannot crash."""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator

EXIT_CODE = 130  # as a shell reports SIGINT
_PATIENCE = 1.0  # s


@contextlib.contextmanager
def exit_when_interrupted() -> Iterator[None]:
    """XLA goes on compiling in its own threads, and crashes if Python shuts down under it. So Python does not."""
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        # Again and again: a library may swallow the exception, or the clean-up may wait for the compiler.
        if not interrupted and hasattr(signal, "setitimer"):
            signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
            signal.setitimer(signal.ITIMER_REAL, _PATIENCE, _PATIENCE)
        interrupted = True
        raise KeyboardInterrupt

    def report_unraisable(event: "sys.UnraisableHookArgs") -> None:
        if not interrupted:
            sys.__unraisablehook__(event)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a job in the background ignores it
        signal.signal(signal.SIGINT, interrupt)
        sys.unraisablehook = report_unraisable
    try:
        yield
    finally:
        if interrupted:
            try:
                signal.signal(signal.SIGINT, signal.SIG_IGN)
                print("interrupted; what was finished before is whole", file=sys.stderr, flush=True)
                sys.stdout.flush()
            finally:
                os._exit(EXIT_CODE)
