"""A damaged archive of arrays is an error that names it, whoever reads it."""

import io
import zipfile

import numpy as np
import pytest

import jaxod
from jaxod._formats.npz import TooLarge, read_npz


def archive_of(content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.npy", content)
    return bytearray(stream.getvalue())


def broken_stream():
    content = archive_of(bytes(1000))
    content[30 + len("a.npy")] = 0xFF  # the first byte after the member's header
    return content


def impossible_shape():
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": (2**56,)})
    return archive_of(stream.getvalue())


@pytest.mark.parametrize("damaged", [broken_stream, impossible_shape])
def test_damage_is_an_input_error(tmp_path, damaged):
    (tmp_path / "a.npz").write_bytes(damaged())
    (tmp_path / "a.toml").write_text('format_version = 2\n[model.beside]\narrays = "a.npz"\n')
    with pytest.raises(jaxod.InputError, match=r"a\.npz cannot be read"):
        jaxod.make_model("code", satellite="grace-a", params=tmp_path / "a.toml")
    with pytest.raises(jaxod.InputError, match="is damaged"):
        jaxod.Navigator.load(tmp_path / "a.npz", jaxod.make_model("code", satellite="grace-a"))


def test_the_size_is_checked_before_unpacking():
    with pytest.raises(TooLarge):
        read_npz(io.BytesIO(broken_stream()), 999)
