import re
import shlex

import pytest
import typer

from jaxod._cli.help import EXAMPLES
from jaxod._cli.main import app

_ROOT = typer.main.get_command(app)
COMMANDS = {(name,): each for name, each in _ROOT.commands.items() if name != "fetch"}
COMMANDS |= {("fetch", name): each for name, each in _ROOT.commands["fetch"].commands.items()}


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_help_is_plain_and_its_example_parses(command, words):
    code, text, _ = command(*words, "--help")
    assert code == 0
    assert not re.search(r"[{}]|<\w+[>\[]|None", text)
    assert all(re.fullmatch(r"[A-Z].* .*\.", each.help) for each in COMMANDS[words].params)
    example = shlex.split(EXAMPLES[words[-1]])
    assert tuple(example[1 : 1 + len(words)]) == words
    assert EXAMPLES[words[-1]] in text
    COMMANDS[words].make_context(words[-1], example[1 + len(words) :])
