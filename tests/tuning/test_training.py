"""Arrays: trained, stored and stacked."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxod
from experiments.accuracy.drawn import drawn
from experiments.accuracy.learning import Network, Planted
from jaxod._formats.receiver_antex import read_receiver_antenna
from jaxod._tuning.quasi_newton import Box
from jaxod._tuning.training import EarlyStopping, minibatches, train

pytestmark = pytest.mark.optimised

NO_FIELD = dict.fromkeys(["gravity", "ocean_tide", "pole_tide", "earth_radiation", "solid_tide"])  # quicker to compile


def model_with(errors=None, **forces):
    return jaxod.make_model(satellite="grace-a", forces=NO_FIELD | forces, errors=errors)


@pytest.fixture(scope="module")
def truth():
    pattern = jaxod.errors.LearntPattern(degree=3)
    pattern = eqx.tree_at(lambda part: part.phase, pattern, jnp.sin(jnp.arange(9.0)).at[:2].set(0))
    model = model_with({"learnt_pattern": pattern}, planted=Planted())
    return model.with_parameters({"precise.sigma": 0.003, "precise.walk": 3e-5})


@pytest.fixture(scope="module")
def start(truth):
    model = model_with({"learnt_pattern": jaxod.errors.LearntPattern(degree=3)}, net=Network())
    return model.with_parameters({name: truth.parameters()[name] for name in ("precise.sigma", "precise.walk")})


@pytest.fixture(scope="module")
def arcs(truth, tmp_path_factory):
    files = jaxod.simulate(tmp_path_factory.mktemp("geometry"), duration=9600.0, noise=False, faults=False)
    arc = jaxod.load_arc(files.observations, sp3=files.sp3, clk=files.clk, antex=files.antex, end="2020-01-01T02:23:45")
    return [drawn(truth, arc, seed) for seed in range(3)]


@pytest.fixture(scope="module")
def tuning(start, arcs):
    free = ["net", "learnt_pattern.phase"]
    return jaxod.tune(start, arcs[:2], free=free, max_steps=40, max_rounds=1)


def test_a_planted_pattern_is_found(truth, tuning):
    found, planted = (jaxod.antenna_map(model) for model in (tuning.model, truth))
    seen = found.determined.values & (found.elevation.values > 0)[None]
    assert 0.5 < found.determined.mean() < 1
    assert np.std((found.phase - planted.phase).values[seen]) < 0.5 * np.std(planted.phase.values[seen])


def test_a_wrong_antenna_is_found_but_not_along_the_track(tuning, arcs):
    wrong = tuning.model.with_parameters({"antenna.offset": [0.614, 0.0, 0.2]})
    rows = jaxod.tune(wrong, arcs[2], free="antenna.offset", holdout=0.0).parameters
    assert [rows[f"antenna.offset.{axis}"].after for axis in ("radial", "cross")] == pytest.approx([0.414, 0], abs=0.07)
    assert [row.note for row in rows.values()] == ["", "not determined", ""]


def test_the_network_learns_a_planted_force(start, tuning, arcs):
    without = tuning.model.with_parameters({name: array for name, array in start.arrays().items() if "net" in name})
    run = jaxod.quick_jit(jaxod.run_filter)
    assert run(tuning.model, arcs[2]).log_likelihood > run(without, arcs[2]).log_likelihood + 10
    assert tuning.held_out_score[1] > tuning.held_out_score[0]
    assert "net.mlp.layers.1.weight [3, 12]" in str(tuning)


def test_the_pattern_is_plotted_and_written_as_antex(tuning, tmp_path):
    jaxod.write_antex(tmp_path / "own.atx", tuning.model)
    read = jaxod.antenna_map(model_with({"file": jaxod.errors.AntennaPattern(tmp_path / "own.atx")}))
    np.testing.assert_allclose(read.phase, jaxod.antenna_map(tuning.model).phase, atol=3e-5)
    assert read_receiver_antenna(tmp_path / "own.atx").patterns["G01"].shape == (73, 21)
    from matplotlib.figure import Figure

    assert jaxod.plot_antenna(tuning.model, axes=Figure().add_subplot(projection="polar")).collections


def test_the_stored_model_is_whole_and_for_its_own_parts(start, tuning, tmp_path):
    tuning.save(path := tmp_path / "tuned.toml")
    parts = {"forces": NO_FIELD | {"net": Network()}, "errors": {"learnt_pattern": start.errors["learnt_pattern"]}}
    assert eqx.tree_equal(jaxod.make_model(satellite="grace-a", params=path, **parts), tuning.model)
    for forces, message in [({}, r"'net' \(Network\), which this one lacks"), ({"net": Planted()}, "has as a Planted")]:
        with pytest.raises(jaxod.InputError, match=rf"tuned.toml:\d+: .*{message}"):
            jaxod.make_model(satellite="grace-a", params=path, forces=forces)


class Table(jaxod.Force):
    values: jax.Array

    def acceleration(self, point, states):
        return self.values[:3]


def test_large_arrays_lie_beside_the_file_and_are_never_unpickled(tmp_path):
    values = np.random.default_rng(0).normal(size=30_000).astype(np.float32)
    jaxod.save_model(model_with(table=Table(values)), tmp_path / "big.toml")

    def load():
        return jaxod.make_model(
            satellite="grace-a", params=tmp_path / "big.toml", forces=NO_FIELD | {"table": Table(0 * values)}
        )

    np.testing.assert_array_equal(load().arrays()["table.values"], values, strict=True)
    (beside,) = tmp_path.glob("big.*.npz")
    np.savez(beside, **{"table.values": np.array([print], object)})
    with pytest.raises(jaxod.InputError, match="cannot be read"):
        load()


def test_the_learnt_parts_start_as_the_physical_model_and_come_with_their_file(tmp_path):
    noise, axes = jaxod.noise.LearntNoise(), jnp.eye(3)
    link = jaxod.Link(axes[1], axes, axes, axes[0], axes, jnp.array(0.4), 0, 1, jnp.array([40.0, 0.0]))
    np.testing.assert_allclose(noise.variances(link), jaxod.noise.ElevationNoise().variances(link))
    model = jaxod.make_model(satellite="grace-a", noise=noise, errors={"learnt_pattern": jaxod.errors.LearntPattern()})
    model = model.with_parameters({"noise.network.output": np.ones((2, 12)), "learnt_pattern.code": np.ones(65)})
    jaxod.save_model(model, tmp_path / "learnt.toml")
    assert eqx.tree_equal(jaxod.make_model(satellite="grace-a", params=tmp_path / "learnt.toml"), model)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"net": Network()}, "net.mlp.layers.0.bias is checksum"),
        ({"gravity": jaxod.forces.Gravity(4)}, "degree is 4, but was 70"),
    ],
)
def test_a_checkpoint_of_another_model_is_refused(tmp_path, change, message):
    net = jax.tree.map(lambda leaf: leaf + 1 if eqx.is_array(leaf) else leaf, Network())
    saved, other = (jaxod.make_model("code", satellite="grace-a", forces={"net": net} | own) for own in ({}, change))
    jaxod.Navigator(saved).save(tmp_path / "state")
    jaxod.Navigator.load(tmp_path / "state", saved)
    with pytest.raises(jaxod.InputError, match=message):
        jaxod.Navigator.load(tmp_path / "state", other)


def test_minibatches_take_an_optimiser_that_needs_the_loss():
    def loss_on(here, arcs):
        return float((here[0] - 1) ** 2), 2 * (here - 1)

    stopping = EarlyStopping(lambda here: 100 * loss_on(here, None)[0], np.zeros(1), patience=1)
    nowhere, optimizer = Box(*np.zeros((2, 0))), optax.polyak_sgd()
    result = train(loss_on, minibatches(3, 1), np.zeros(1), nowhere, optimizer, stopping, 3, 20, lambda _: None)
    assert result.coordinates[0] == pytest.approx(1.0, abs=0.01)


def test_minibatches_stop_early_at_the_best_held_out_point():
    targets, seen = np.array([[1.0], [3.0], [2.0]]), []

    def loss_on(here, arcs):
        seen.append(arcs)
        return 0.0, here - targets[arcs].mean(axis=0)

    stopping = EarlyStopping(lambda here: 100 * (here[0] - 1) ** 2, np.zeros(1), patience=2)
    result = train(
        loss_on, minibatches(3, 1), np.zeros(1), Box(*np.zeros((2, 0))), None, stopping, 3, 200, lambda _: None
    )
    assert result.converged
    assert result.steps < 60
    assert result.coordinates[0] == pytest.approx(1.0, abs=0.25)
    assert sorted(seen[:3]) == [[0], [1], [2]]


@pytest.mark.slow
def test_stacked_models_with_other_fields_and_values_equal_a_loop(short_arc):
    crafts = (
        jaxod.Satellite.load("grace-a", gravity_degree=degree, mass=mass) for degree, mass in ((4, 480), (6, 200))
    )
    few = dict.fromkeys(["sun_and_moon", "solid_tide", "radiation", "relativity"])
    models = [
        jaxod.make_model(
            "code",
            satellite=craft,
            forces=few,
            adaptive_noise=None,
            params={"dmc.sigma": [1e-7, 2e-7, 3e-7]},
        )
        for craft in crafts
    ]
    assert models[0].parameters()["dmc.sigma.along"] == 2e-7
    run_all = jaxod.quick_jit(eqx.filter_vmap(jaxod.run_filter, in_axes=(eqx.if_array(0), None)))
    batch, single = (
        run_all(jaxod.stack_models(models), short_arc),
        jaxod.quick_jit(jaxod.run_filter)(models[1], short_arc),
    )
    np.testing.assert_allclose(batch[1].position, single.position, rtol=0, atol=1e-4)
    assert np.abs(batch[0].position - single.position).max() > 0.1
    with pytest.raises(IndexError):
        batch[2]
    with pytest.raises(jaxod.InputError, match="model 1 differs from model 0 in the method"):
        jaxod.stack_models([models[0], jaxod.make_model("phase", satellite="grace-a")])
    with pytest.raises(jaxod.InputError, match="2 stacked arcs"):
        jaxod.run_filter(models[0], jaxod.stack_arcs([short_arc] * 2))
