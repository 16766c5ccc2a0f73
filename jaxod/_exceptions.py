"""The errors and the warning that users meet."""

from os import PathLike


class JaxodError(Exception):
    """Base of every error that jaxod raises on purpose."""


class InputError(JaxodError, ValueError):
    """A file or an argument cannot be used. The message names file, line, cause and remedy."""

    def __init__(
        self, cause: str, remedy: str = "", file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, remedy, file, line)
        self.cause, self.remedy, self.file, self.line = cause, remedy, file, line

    def __str__(self) -> str:
        place = "" if self.file is None else f"{self.file}: " if self.line is None else f"{self.file}:{self.line}: "
        return f"{place}{self.cause.rstrip('.')}. {self.remedy}".rstrip()


class EmptyFile(InputError):
    """A file holds nothing to use. Among several, it is passed over with a warning."""


class JaxodWarning(UserWarning):
    """Some input was left out or assumed; the result is still usable."""
