"""A function in the user's own file, named as FILE.py:FUNCTION. Only an argument may lead here, never a file's text."""

import contextlib
import functools
import hashlib
import inspect
import site
import sys
import sysconfig
import traceback
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from jaxod._exceptions import InputError

_FORM = "Write it like my_model.py:make, where make(satellite) returns the model."


class UserFunction(NamedTuple):
    function: Callable[..., Any]
    name: str  # for tables and messages
    file: Path | None = None  # if it was named by its file
    checksum: str = ""  # of that file as it was run, or else of the function's source


def user_function(given: str | Callable[..., Any] | UserFunction) -> UserFunction:
    """A function as it is, or that of FILE.py:FUNCTION, for which the file is run."""
    if isinstance(given, UserFunction):
        return given
    if callable(given):
        inner, source = getattr(given, "func", given), b""  # of a partial
        with contextlib.suppress(OSError, TypeError, SyntaxError):
            source = inspect.getsource(inner).encode()
        name = getattr(inner, "__name__", type(inner).__name__)
        return UserFunction(given, name, None, hashlib.sha256(source).hexdigest())
    file, _, name = str(given).rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"{given!r} does not name a file and a function", _FORM)
    path = Path(file).expanduser()
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", _FORM, path) from None
    names = vars(_run(path.absolute(), source))
    if not callable(names.get(name)):
        own = [key for key, value in names.items() if getattr(value, "__globals__", None) is names]
        raise InputError(f"has no function {name!r}", f"It has: {', '.join(own)}." if own else _FORM, path)
    return UserFunction(names[name], f"{path.name}:{name}", path, hashlib.sha256(source).hexdigest())


@contextlib.contextmanager
def blamed_on_user_code(name: str) -> Iterator[None]:
    """Whatever the user's code raises becomes one error, with the last of their lines that it went through."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, MemoryError) or (isinstance(error, InputError) and error.file is not None):
            raise
        frames = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
        if isinstance(error, SyntaxError) and error.filename:
            frames.append((error.filename, error.lineno))
        place = next((frame for frame in reversed(frames) if is_users_file(frame[0])), (None, None))
        if isinstance(error, InputError):
            raise InputError(error.cause, error.remedy, *place) from error
        raise InputError(f"{name} raised {type(error).__name__}: {error}", "", *place) from error


def is_users_module(name: str | None) -> bool:
    """A script, a notebook or a module of the user's: neither jaxod, nor Python's own, nor installed."""
    file = getattr(sys.modules.get(name or ""), "__file__", None)
    return name == "__main__" or (file is not None and is_users_file(file))


@functools.cache
def is_users_file(file: str) -> bool:
    homes = [str(Path(__file__).parents[1]), sysconfig.get_path("stdlib"), *site.getsitepackages()]
    path = Path(file).resolve()
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not (file.startswith("<") or installed or any(path.is_relative_to(Path(home).resolve()) for home in homes))


def _run(path: Path, source: bytes) -> types.ModuleType:
    """As a module, so that what stands under `if __name__ == "__main__"` is left out. It may import its neighbours."""
    module = types.ModuleType(f"jaxod_user_{hashlib.sha256(source).hexdigest()[:16]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    with blamed_on_user_code(path.name):
        exec(compile(source, path, "exec"), vars(module))
    return module
