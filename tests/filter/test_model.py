import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxod
from jaxod._model.model import components
from jaxod._model.parameter_file import format_parameters
from jaxod._model.parameters import find_slots

MODEL = jaxod.make_model(satellite="grace-a", gravity_degree=4)
SLOTS = find_slots(components(MODEL))


def from_file(path, method=None):
    return jaxod.make_model(method, satellite="grace-a", gravity_degree=4, params=path)


def test_the_papers_sippe_values_are_the_defaults_of_its_schemes():
    for method in ("code-sippe", "phase-sippe"):
        model = jaxod.make_model(method, satellite="grace-a")
        assert (model.parameters()["sippe.rate.G"], model.parameters()["sippe.sigma.G"]) == (3e-3, 5.0)
        assert model.forces["gravity"].degree == 70


@given(st.data(), st.text())
def test_parameter_files_read_back_exactly(tmp_path_factory, data, comment):
    names = data.draw(st.lists(st.sampled_from(sorted(SLOTS)), max_size=4))
    model = MODEL.with_parameters({name: data.draw(st.floats(*SLOTS[name].spec.bounds)) for name in names})
    path = tmp_path_factory.mktemp("parameters") / "tuned.toml"
    path.write_text(format_parameters(model, comment), encoding="utf-8")
    assert from_file(path).parameters() == model.parameters()


def test_a_short_file_names_its_method_and_sets_whole_vectors(tmp_path):
    (tmp_path / "p.toml").write_text('method = "code-sippe"\n[dmc]\nsigma = 2e-7\n[sippe]\nrate = {E = 1e-4}\n')
    model = from_file(tmp_path / "p.toml")
    values = model.parameters()
    assert model.method == "code-sippe"
    assert [values[f"dmc.sigma.{axis}"] for axis in ("radial", "along", "cross")] == [2e-7] * 3
    assert (values["sippe.rate.G"], values["sippe.rate.E"]) == (3e-3, 1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[dmc]\ntua = 300", r"p.toml:2: .*Did you mean dmc.tau"),
        ("[dmc]\n\ntau = -3", r"p.toml:3: .*from 60 to 6000 s"),
        ('[dmc]\ntau = "long"', r"p.toml:2: .*not a finite number"),
        ("[dmc]\ntau = nan", r"p.toml:2: .*not a finite number"),
        ("dmc = 1e-7", r"p.toml:1: .*names several parameters"),
        ('method = "code"', r"p.toml:1: .*for code, not geometric"),
        ("format_version = 3", r"p.toml:1: .*Update jaxod"),
    ],
)
def test_mistakes_in_a_parameter_file_name_their_line(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(jaxod.InputError, match=message):
        from_file(tmp_path / "p.toml", "geometric")


class Push(jaxod.Force):
    per: str = "receiver"
    name: str = "push"

    def states(self):
        return {self.name: jaxod.State(sigma=1e-7, per=self.per)}

    def acceleration(self, point, states):
        return states[self.name] * jnp.ones(3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "kinematic"}, "no method 'kinematic'"),
        ({"forces": {"wind": None}}, "no 'wind' to remove"),
        ({"errors": {"push": Push()}}, "not a RangeError"),
        ({"forces": {"noise": Push()}}, "cannot name a part"),
        ({"forces": {"push": Push(name="cd")}}, "'cd', which exists already"),
        ({"forces": {"push": Push(per="pass")}}, "per 'pass'"),
        ({"params": {"dmc.tau": np.nan}}, "dmc.tau cannot be nan"),
    ],
)
def test_mistakes_in_a_model_are_named(short_arc, options, message):
    with pytest.raises(jaxod.InputError, match=message):
        jaxod.run_filter(jaxod.make_model(satellite="grace-a", gravity_degree=4, **options), short_arc)
