import math

import pytest

import jaxod
from jaxod._cli.main import main


def exit_code(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["simulate", *map(str, arguments)])
    return stop.value.code


@pytest.fixture(autouse=True)
def own_cache(monkeypatch):
    monkeypatch.setattr("jaxod._runtime.compilation.use_compilation_cache", lambda: None)


def test_the_command_writes_what_python_does(tmp_path, capsys):
    options = "--satellite champ --duration 600 --seed 3 --systems G,E --single-frequency --no-noise --orbit-node 90"
    assert exit_code("--out", tmp_path / "command", *options.split()) == 0
    assert "simulated" in capsys.readouterr().out
    files = jaxod.simulate(
        tmp_path / "python",
        satellite="champ",
        duration=600,
        seed=3,
        systems="GE",
        single_frequency=True,
        noise=False,
        orbit_node=math.pi / 2,
    )
    for path in vars(files).values():
        assert (tmp_path / "command" / path.name).read_bytes() == path.read_bytes()


def test_a_mistake_exits_with_two_and_writes_nothing(tmp_path, capsys):
    assert exit_code("--out", tmp_path / "out", "--nav", "brdc.n") == 2
    assert "needs both" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
