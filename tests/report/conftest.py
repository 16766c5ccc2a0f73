import base64
import dataclasses
from html.parser import HTMLParser

import matplotlib
import pytest
from matplotlib import pyplot

import jaxod
from jaxod._analysis.run_files import write_run
from jaxod._report import markup
from jaxod._runtime.compilation import quick_jit
from jaxod._satellite import load_satellite

matplotlib.use("agg")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + "\n"

    @property
    def pictures(self):
        return [base64.b64decode(each.removeprefix("data:image/png;base64,"), validate=True) for each in self.addresses]


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def report(command, monkeypatch):
    """Runs `jaxod report` on a folder, and returns the parsed page."""
    monkeypatch.setattr(markup, "_DOTS_PER_INCH", 40)

    def run(folder):
        code, output, errors = command("report", folder)
        assert (code, output, errors) == (0, f"Wrote {folder / 'report.html'}\n", "")
        return Page(folder / "report.html")

    return run


@pytest.fixture(scope="session")
def model():
    return jaxod.make_model("geometric", satellite="grace-a")


@pytest.fixture(scope="session")
def solution(model, short_arc):
    return quick_jit(jaxod.run_filter)(model, short_arc)


@pytest.fixture
def write(tmp_path, model, solution, short_arc):
    """Writes a run's folder, with the given fields of the solution replaced."""

    def run(name="GRACE-A", inputs=(), comparison=None, **changes):
        craft = dataclasses.replace(load_satellite("grace-a"), name=name)
        changed = dataclasses.replace(solution, **changes)
        write_run(tmp_path / "run", changed, model, craft, short_arc, inputs, comparison)
        return tmp_path / "run"

    return run
