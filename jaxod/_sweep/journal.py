"""What a sweep has finished: one JSON record a line, only ever appended to."""

import hashlib
import itertools
import json
import warnings
from pathlib import Path
from typing import Any

from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.atomic import REPORT_NAME, Unwritable, set_aside, write_file
from jaxod._sweep.rows import FORMAT_VERSION, Outcome

TABLE_NAME = "results.csv"


class Journal:
    def __init__(self, folder: Path) -> None:
        self.outcomes: dict[str, Outcome] = {}
        self._path = folder / "journal.jsonl"
        self._own_tables: set[str] = set()
        try:
            with self._path.open("rb") as stream:
                for number, line in enumerate(stream, 1):
                    self._take(line, number)
        except FileNotFoundError:
            pass
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror})", "Choose another folder.", self._path) from None

    def add(self, key: str, outcome: Outcome) -> None:
        self._append({"key": key, "outcome": outcome})

    def write_table(self, content: bytes) -> None:
        """Replace the table. One that a sweep did not leave like this is the user's, and is moved aside."""
        path = self._path.with_name(TABLE_NAME)
        earlier = path.read_bytes() if path.is_file() else None
        if earlier is not None and hashlib.sha256(earlier).hexdigest() not in self._own_tables:
            names = (path.with_name(f"results.kept-{number}.csv") for number in itertools.count(1))
            kept = path.rename(next(name for name in names if not name.exists()))
            warnings.warn(f"{path} was changed by hand, and is kept as {kept.name}.", JaxodWarning, stacklevel=3)
        self._append({"table_sha256": hashlib.sha256(content).hexdigest()})
        write_file(path, content)
        if content != earlier:
            set_aside(path.with_name(REPORT_NAME))

    def _take(self, line: bytes, number: int) -> None:
        try:
            record = json.loads(line)
            newer = record["format_version"] > FORMAT_VERSION
            if "table_sha256" in record:
                self._own_tables.add(record["table_sha256"])
            elif not newer and isinstance(record["outcome"]["status"], str):
                self.outcomes[record["key"]] = record["outcome"]
        except (ValueError, LookupError, TypeError, AttributeError):
            return  # cut short by a kill: that run is done again
        if newer:
            raise InputError("a newer jaxod wrote this", "Update jaxod, or choose another folder.", self._path, number)

    def _append(self, record: dict[str, Any]) -> None:
        # The line break comes first, so that it also ends a record that was cut short.
        line = "\n" + json.dumps({"format_version": FORMAT_VERSION} | record)
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as stream:
                stream.write(line.encode())
        except OSError as error:
            remedy = "Free some space and run the sweep again; it resumes."
            raise Unwritable(f"cannot be written ({error.strerror})", remedy, self._path) from None
