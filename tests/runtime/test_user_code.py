import functools
import subprocess
import sys
from pathlib import Path

import pytest

import jaxod
from jaxod._runtime.fingerprint import fingerprint
from jaxod._runtime.user_code import user_function
from jaxod._sweep.own_model import chosen_model

OWN = Path(__file__).parents[1] / "own_model.py"
HEAD = "import jaxod\ndef make(satellite):\n    "


def model_of(path, **options):
    return chosen_model(user_function(f"{path}:make"), satellite="grace-a", **options)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (HEAD + "return 1 / 0", {}, r"a.py:3: a.py:make raised ZeroDivisionError"),
        (HEAD + "return jaxod.make_model('best', satellite=satellite)", {}, r"a.py:3: there is no method 'best'"),
        (HEAD + "return (", {}, r"a.py:3: .*SyntaxError"),
        (HEAD + "pass", {}, r"a.py: a.py:make returns a NoneType"),
        ("import sys\nsys.exit(0)", {}, r"a.py:2: a.py raised SystemExit"),
        ("def build(satellite): ...", {}, r"has no function 'make'. It has: build"),
        ("def make(): ...", {}, r"takes 0 positional arguments"),
        (OWN.read_text(), {"method": "phase"}, r"makes a model of code, not phase"),
        (OWN.read_text(), {"gravity_degree": 8}, r'has no force "gravity"'),
    ],
    ids=range(9),
)
def test_mistakes_are_named_with_their_line(tmp_path, text, options, words):
    (tmp_path / "a.py").write_text(text)
    with pytest.raises(jaxod.InputError, match=words):
        model_of(tmp_path / "a.py", **options)


@pytest.mark.parametrize(("given", "words"), [("a.py", "does not name a file and"), ("no.py:f", "cannot be read")])
def test_a_wrong_name(given, words):
    with pytest.raises(jaxod.InputError, match=words):
        user_function(given)


def test_degree_and_parameters_go_on_top(tmp_path):
    (tmp_path / "a.py").write_text(HEAD + "return jaxod.make_model('phase', satellite=satellite)")
    (tmp_path / "p.toml").write_text("noise.code = 0.77")
    options = {"params": tmp_path / "p.toml", "gravity_degree": 9}
    expected = jaxod.make_model("phase", satellite="grace-a", **options)
    assert fingerprint(model_of(tmp_path / "a.py", **options)) == fingerprint(expected)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("seed=0", "seed=1"),
        ("1e-5", "2e-5"),
        ("jnp.tanh", "jnp.sin"),
        ("STRENGTH *", "-STRENGTH *"),
        ("(1.0,", "(2.0,"),
    ],
)
def test_a_fingerprint_sees_weights_globals_activations_and_methods(tmp_path, old, new):
    (tmp_path / "same.py").write_text(OWN.read_text())
    (tmp_path / "other.py").write_text(OWN.read_text().replace(old, new))
    first, same, other = (fingerprint(model_of(path)) for path in (OWN, tmp_path / "same.py", tmp_path / "other.py"))
    assert first == same != other


def test_a_fingerprint_sees_closures_and_is_the_same_in_another_process():
    def scaled(factor):
        return lambda x: factor * x

    assert len({fingerprint(each) for each in (scaled(1), scaled(1), scaled(2), functools.partial(scaled, 1))}) == 3
    script = "import sys; from tests.runtime.test_user_code import *; print(fingerprint(model_of(OWN)))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=OWN.parents[1])
    assert done.stdout.strip() == fingerprint(model_of(OWN)), done.stderr
