import builtins
import functools
import re

import jax
import pytest

import jaxod
from tests.examples import ROOT, examples, run_examples
from tools import make_reference

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.filterwarnings("ignore::jaxod.JaxodWarning")
@pytest.mark.parametrize("page", [page for page in PAGES[1:] if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, request):
    """Those of the README run with the real day's tests, whose compiled code they share."""
    run_examples(page, request)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_a_notebook_keeps_small_pictures(path):
    text = path.read_text(encoding="utf-8")
    assert '"image/png"' in text
    assert len(text) < 300_000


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


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda page: page.name)
def test_every_name_can_be_imported(page):
    text = page.read_text(encoding="utf-8")
    for dotted in re.findall(r"(?<![\w/.-])jaxod((?:\.[A-Za-z]\w*)+)", text):
        functools.reduce(getattr, dotted.split(".")[1:], jaxod)
    classes = [thing for name in jaxod.__all__ if isinstance(thing := getattr(jaxod, name), type)]
    known = {name for owner in (jaxod, jax, jax.numpy, *classes) for name in dir(owner)} | set(dir(builtins))
    known |= {name for module in (jaxod.forces, jaxod.errors, jaxod.noise, jaxod.kalman) for name in module.__all__}
    assert not set(re.findall(r"`([a-z_]\w+)\(", text)) - known
