import datetime
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxod._exceptions import InputError, JaxodWarning
from jaxod._formats.toml import format_toml, format_value, read_toml
from tests.formats.samples import ICGEM_TEXT, TOML_TEXT


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values(save, encoding):
    table = read_toml(save(TOML_TEXT.replace("\n", "\r\n").encode(encoding)))
    table.check_format_version()
    table.refuse_unknown(["name", "mass", "antenna", "day"])
    assert (table.number("mass", above=0), table.integer("mass"), table.number("area", None)) == (480, 480, None)
    assert (table.choice("name", ["Test"]), table.strings("name"), table.boolean("on", True)) == (
        "Test",
        ["Test"],
        True,
    )
    assert table.table("antenna").vector("offset") == (0, 0, -0.4)
    assert [day.date("date") for day in table.tables("day")] == [datetime.date(2007, 3, 21), datetime.date(2007, 3, 22)]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda table: table.refuse_unknown(["name", "mass_kg"]), ":3: mass: unknown key. Did you mean mass_kg"),
        (lambda table: table.number("mass", maximum=100), ":3: mass: 480.0 is out of range.* at most 100"),
        (lambda table: table.number("mass", above=480), "above 480"),
        (lambda table: table.number("name"), ":2: name: 'Test' is not a finite number"),
        (lambda table: table.choice("name", ["test", "other"]), "Did you mean test"),
        (lambda table: table.table("antenna").vector("offset", 2), ":6: antenna.offset: .* list of 2"),
        (lambda table: table.table("antenna").string("kind"), ":5: antenna.kind: this key is missing"),
        (lambda table: table.tables("day")[1].boolean("date"), ":12: day.date"),
        (lambda table: table.table("mass"), "not a table"),
    ],
)
def test_errors_name_line_and_key(save, ask, message):
    with pytest.raises(InputError, match=message):
        ask(read_toml(save(TOML_TEXT)))


@pytest.mark.parametrize("value", ["nan", "inf", "true", "1" + "0" * 400, '"1.5"', "[1]"])
def test_what_is_no_number(save, value):
    with pytest.raises(InputError, match="not a finite number"):
        read_toml(save(f"mass = {value}")).number("mass")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nmass = 4,5\n", ":2: not valid TOML"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("format_version = 2", "newer"),
        ("# nothing\n", "empty"),
        (ICGEM_TEXT, "gravity field, not a TOML"),
    ],
)
def test_refused_files(save, text, message):
    with pytest.raises(InputError, match=message):
        read_toml(save(text)).check_format_version()


def test_a_guessed_code_page_is_reported_only_where_it_could_matter(save):
    assert read_toml(save("# Ørsted\nmass =\xa061".encode("latin-1"))).number("mass") == 61
    with pytest.warns(JaxodWarning, match="Save it as UTF-8"):
        assert read_toml(save('name = "Ørsted"'.encode("latin-1"))).string("name") == "Ørsted"


scalars = st.text() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.dates()
nested = st.recursive(scalars, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=6)


@given(st.dictionaries(st.text(), nested, max_size=4), st.text())
def test_any_value_and_comment_read_back(values, comment):
    assert tomllib.loads(format_toml(values, comment)) == values


def test_numpy_values():
    assert format_value([np.float64(0.1), np.int64(2), np.True_, np.arange(2.0)]) == "[0.1, 2, true, [0.0, 1.0]]"
