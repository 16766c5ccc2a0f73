import matplotlib.image
import pytest

from jaxod._cli.main import main


def test_the_demo_compares_methods_on_data_that_it_calls_simulated(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxod._runtime.compilation.use_compilation_cache", lambda: None)
    monkeypatch.setattr("jaxod._cli.demo.METHODS", ("code", "geometric"))  # each method costs a compilation
    with pytest.raises(SystemExit) as stop:
        main(["demo"])
    printed = capsys.readouterr().out
    assert stop.value.code == 0 and "SIMULATED" in printed
    error = {
        words[0]: float(words[4])
        for words in map(str.split, printed.splitlines())
        if words[:1] in (["code"], ["geometric"])
    }
    assert 5 < error["geometric"] < 40 and error["geometric"] < 0.7 * error["code"] < 100
    assert matplotlib.image.imread(tmp_path / "demo" / "comparison.png").std() > 0.05
