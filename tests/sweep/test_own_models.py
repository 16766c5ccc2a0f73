import functools
import shutil
from pathlib import Path

import pytest

import jaxod
from jaxod._runtime.user_code import user_function
from jaxod._sweep.manifest import read_manifest
from jaxod._sweep.runs import plan
from tests import own_model
from tests.sweep.study import write_manifest

OWN = Path(own_model.__file__)


def variants(folder, filters, *functions):
    manifest = write_manifest(folder, filters, last=1)
    manifest.write_text(manifest.read_text().partition("\n")[2])  # without the gravity degree
    return [run for job in plan(read_manifest(manifest, list(map(user_function, functions)))) for run in job.runs]


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ("", ["code make"]),
        ('methods = ["code", "phase"]', ["code make", "phase "]),
        ('methods = ["phase"]', ["phase ", "code make"]),
        ("[[variants]]\ngrid.learnt.gain = [0, 2]", ["code make learnt.gain=0.0", "code make learnt.gain=2.0"]),
        (
            '[[variants]]\nparams = "own.toml"\n[[variants]]\nparams = "other.toml"',
            ["code make own.toml", "phase other.toml"],
        ),
    ],
)
def test_a_model_stands_in_for_its_method(tmp_path, filters, expected):
    (tmp_path / "own.toml").write_text("learnt.gain = 3.0")
    (tmp_path / "other.toml").write_text('method = "phase"')
    found = [run.variant for run in variants(tmp_path, filters, own_model.make)]
    assert [f"{each.method} {each.name}" for each in found] == expected
    assert all(("learnt" in each.model.forces) == (each.method == "code") for each in found)


def test_other_source_or_weights_are_another_run(tmp_path):
    file = Path(shutil.copy(OWN, tmp_path))

    def key(function):
        return variants(tmp_path, "", function)[0].key

    first = key(f"{file}:make")
    assert key(f"{file}:make") == first
    file.write_text(OWN.read_text() + "# edited\n")
    assert key(f"{file}:make") != first
    assert key(own_model.make) != key(functools.partial(own_model.make, seed=1))


def test_no_file_can_name_code_to_run(tmp_path):
    (tmp_path / "a.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    for filters in ('model = "a.py:f"', '[[variants]]\nmodel = "a.py:f"', '[[variants]]\nparams = "p.toml"'):
        (tmp_path / "p.toml").write_text('model = "a.py:f"')
        with pytest.raises(jaxod.InputError):
            variants(tmp_path, filters)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (own_model.make, r'manifest.toml:1: gravity_degree: the model has no force "gravity"'),
        ([own_model.make, own_model.make], "the same name"),
        (3, "takes functions"),
    ],
)
def test_mistakes(tmp_path, model, words):
    with pytest.raises(jaxod.InputError, match=words):
        jaxod.sweep(write_manifest(tmp_path, "", last=1), tmp_path / "out", model=model)
