"""The connection to a dask.distributed scheduler, and work on its workers."""

import functools
import pickle
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from jaxod._constants import VERSION
from jaxod._exceptions import InputError, JaxodError, JaxodWarning
from jaxod._runtime.compilation import use_compilation_cache
from jaxod._runtime.pickling import dumps

_CONNECT_TIMEOUT = 10  # s


class WorkerDied(JaxodError):
    """Each worker that took a task died, until dask gave it up."""


def connect(address: str) -> Any:
    """A dask client, to be closed by `with`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs dask.distributed", "Install jaxod with its extra `cluster`.") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Start one with `dask scheduler`, and give the address that it prints."
        raise InputError(f"no dask scheduler answers at {address!r} ({error})", remedy) from None
    if not client.nthreads():
        warnings.warn(f"The scheduler at {address} has no workers yet; waiting for one.", JaxodWarning, stacklevel=1)
    return client


def submit(client: Any, function: Callable[[Any], Any], argument: Any) -> Any:
    """The future of `function(argument)`. The argument may be another future."""
    from cloudpickle import Pickler
    from distributed import Future

    if isinstance(argument, Future):
        return client.submit(_on_worker, VERSION, dumps(function, Pickler), argument, pure=False)
    return client.submit(_on_worker, VERSION, dumps(functools.partial(function, argument), Pickler), pure=False)


def result_of(future: Any) -> Any:
    """Wait for a result. Dask itself moves the work of a lost worker to another."""
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        raise WorkerDied("every worker that took this day died, perhaps for lack of memory") from None
    except (CancelledError, ConnectionError) as error:
        raise JaxodError(f"the scheduler was lost ({error}). Start it again, and repeat the command.") from None
    except ImportError as error:
        raise InputError(f"a worker cannot run jaxod ({error})", f"Install jaxod {VERSION} on all workers.") from None


def _on_worker(version: str, function: bytes, *arguments: Any) -> Any:
    if version != VERSION:
        raise InputError(f"a worker has jaxod {VERSION}, not {version}", "Install the same version everywhere.")
    use_compilation_cache()
    return pickle.loads(function)(*arguments)
