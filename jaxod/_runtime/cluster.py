"""The connection to a dask.distributed scheduler, and work on its workers."""

import contextlib
import functools
import logging
import pickle
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from jaxod._constants import VERSION
from jaxod._exceptions import InputError, JaxodError, JaxodWarning
from jaxod._runtime.compilation import use_compilation_cache
from jaxod._runtime.pickling import dumps_with_code

_CONNECT_TIMEOUT = 10  # s
_DASK_LOGS = ("distributed.client", "distributed.batched", "distributed.core", "tornado.application", "asyncio")


class WorkerDied(JaxodError):
    """Each worker that took a task died, until dask gave it up."""


def leave_accelerators_to_workers() -> None:
    """For a command that hands out its work: JAX would take three quarters of each GPU's memory as it starts."""
    import jax

    jax.config.update("jax_platforms", "cpu")


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A dask client. Losing the scheduler is one error, in whichever call it shows."""
    with _own_client(address) as client:
        try:
            if not client.nthreads():
                notice = f"The scheduler at {address} has no workers yet; waiting for one."
                warnings.warn(notice, JaxodWarning, stacklevel=1)
            yield client
        except JaxodError:
            raise
        except Exception as error:
            if client.status == "running" and not _is_lost_connection(error):
                raise
            raise _lost() from None


def _is_lost_connection(error: Exception) -> bool:
    from distributed.comm import CommClosedError

    return isinstance(error, CommClosedError) or isinstance(error.__cause__, CommClosedError)


def _lost() -> JaxodError:
    return JaxodError("the scheduler was lost. Start it again and repeat the command; a sweep resumes.")


@contextlib.contextmanager
def _own_client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs dask.distributed", "Install jaxod with its extra `cluster`.") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Start one with `dask scheduler`, and give the address that it prints."
        raise InputError(f"no dask scheduler answers at {address!r} ({error})", remedy) from None
    # Dask logs a traceback for each of its background tasks that meets the closed connection.
    logs = [logging.getLogger(name) for name in _DASK_LOGS]

    def is_news(record: logging.LogRecord) -> bool:
        error = record.exc_info and record.exc_info[1]
        return client.status == "running" and not isinstance(error, OSError | CancelledError)

    with contextlib.ExitStack() as stack:
        for log in logs:
            log.addFilter(is_news)
            stack.callback(log.removeFilter, is_news)
        yield stack.enter_context(client)


def submit(client: Any, function: Callable[[Any], Any], argument: Any) -> Any:
    """The future of `function(argument)`. The argument may be another future."""
    from distributed import Future

    if isinstance(argument, Future):
        return client.submit(_on_worker, VERSION, dumps_with_code(function), argument, pure=False)
    return client.submit(_on_worker, VERSION, dumps_with_code(functools.partial(function, argument)), pure=False)


def result_of(future: Any) -> Any:
    """Wait for a result. Dask itself moves the work of a lost worker to another."""
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        raise WorkerDied("every worker that took this day died, perhaps for lack of memory") from None
    except (CancelledError, ConnectionError):
        raise _lost() from None
    except ImportError as error:
        raise InputError(f"a worker cannot run jaxod ({error})", f"Install jaxod {VERSION} on all workers.") from None


def _on_worker(version: str, function: bytes, *arguments: Any) -> Any:
    if version != VERSION:
        raise InputError(f"a worker has jaxod {VERSION}, not {version}", "Install the same version everywhere.")
    use_compilation_cache()
    return pickle.loads(function)(*arguments)
