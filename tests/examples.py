"""The Python examples of a page of the manual."""

import re
import sys
import types
from pathlib import Path

ROOT = Path(__file__).parents[1]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def run_examples(page, request):
    folder, monkeypatch, capsys = map(request.getfixturevalue, ("tmp_path", "monkeypatch", "capsys"))
    code = "\n".join(examples(page))
    if "graa0800" in code:
        for file in (request.getfixturevalue("data") / "grace-a-2007-080").iterdir():
            (folder / file.name).symlink_to(file.absolute())
    monkeypatch.chdir(folder)
    monkeypatch.setitem(sys.modules, "example", module := types.ModuleType("example"))
    exec(compile(code, str(page), "exec"), vars(module))
    assert not re.search("DIVERGED|diverged|NOT_FINITE|missing|bad_input", capsys.readouterr().out)
