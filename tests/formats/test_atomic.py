import errno

import pytest

from jaxod._exceptions import InputError
from jaxod._formats.atomic import require_writable, write_file, write_files


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_files_are_replaced_and_others_kept(tmp_path):
    (tmp_path / "notes").write_text("mine")
    write_file(tmp_path / "a", "old")
    write_files(tmp_path, {"a": "new", "b": b"bytes", "c": lambda path: path.write_text("called")})
    assert contents(tmp_path) == {"notes": "mine", "a": "new", "b": "bytes", "c": "called"}
    assert (tmp_path / "a").stat().st_mode == (tmp_path / "notes").stat().st_mode


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(OSError(errno.ENOSPC, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_leaves_everything_as_it_was(tmp_path, failure, seen):
    def fail(path):
        path.write_text("half")
        raise failure

    write_file(tmp_path / "a", "old")
    for folder in (tmp_path, tmp_path / "new" / "deeper"):
        with pytest.raises(seen):
            write_files(folder, {"a": "new", "b": fail})
        assert contents(tmp_path) == {"a": "old"}


def test_unwritable_places_are_refused(tmp_path):
    require_writable(tmp_path / "new")
    write_file(tmp_path / "file", "text")
    with pytest.raises(InputError, match="cannot write"):
        require_writable(tmp_path / "file" / "out")
    with pytest.raises(InputError, match="is a folder"):
        write_file(tmp_path, "text")
    assert contents(tmp_path) == {"file": "text"}
