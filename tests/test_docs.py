import builtins
import functools
import re
import sys
import types
from pathlib import Path

import jax
import pytest

import jaxod
from tools import make_reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.filterwarnings("ignore::jaxod.JaxodWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, request, tmp_path, monkeypatch, capsys):
    code = "\n".join(examples(page))
    if "graa0800" in code:
        for file in (request.getfixturevalue("data") / "grace-a-2007-080").iterdir():
            (tmp_path / file.name).symlink_to(file.absolute())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "example", module := types.ModuleType("example"))
    exec(compile(code, str(page), "exec"), vars(module))
    assert not re.search("DIVERGED|diverged|NOT_FINITE|missing|bad_input", capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_reference_is_current():
    assert make_reference.PAGE.read_text(encoding="utf-8") == make_reference.page()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_name_can_be_imported(page):
    text = page.read_text(encoding="utf-8")
    for dotted in re.findall(r"(?<![\w/.-])jaxod((?:\.[A-Za-z]\w*)+)", text):
        functools.reduce(getattr, dotted.split(".")[1:], jaxod)
    classes = [thing for name in jaxod.__all__ if isinstance(thing := getattr(jaxod, name), type)]
    known = {name for owner in (jaxod, jax, jax.numpy, *classes) for name in dir(owner)} | set(dir(builtins))
    known |= {name for module in (jaxod.forces, jaxod.errors, jaxod.noise, jaxod.kalman) for name in module.__all__}
    assert not set(re.findall(r"`([a-z_]\w+)\(", text)) - known
