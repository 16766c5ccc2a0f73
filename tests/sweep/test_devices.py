import collections
import concurrent.futures
import contextlib
import operator
import re

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxod
from jaxod._arc import pad_arc
from jaxod._runtime.devices import least_busy
from jaxod._runtime.programs import Program
from jaxod._sweep.batch import Shape, Task, run_batch
from jaxod._sweep.batching import fitting_shape, pad_to_common_shape


@pytest.fixture(scope="module")
def arc(mission):
    return jaxod.load_arc(mission / "001/observations.rnx.gz", nav=mission / "001/navigation.rnx.gz")


def filtered(model, arc):
    return jax.tree.leaves(jaxod.run_filter(model, arc))


def batched(model, arc):
    return jax.vmap(filtered)(*jax.tree.map(lambda leaf: jax.numpy.stack([leaf, leaf]), (model, arc)))


def gradient(model, arc):
    return jax.tree.leaves(jax.grad(jaxod.log_likelihood)(model, arc))


@pytest.mark.parametrize("function", [filtered, batched, gradient])
def test_lowers_for_cuda_without_calling_the_host(arc, function):
    leaves, tree = jax.tree.flatten((jaxod.make_model("geometric", satellite="grace-a", gravity_degree=8), arc))
    flat = jax.jit(lambda *arrays: function(*jax.tree.unflatten(tree, arrays)))
    exported = jax.export.export(flat, platforms=["cuda"])(*leaves)
    text = exported.mlir_module()
    assert exported.platforms == ("cuda",)
    assert "stablehlo.while" in text
    assert not [target for target in re.findall(r"custom_call @(\w+)", text) if re.search("callback|lapack", target)]
    assert not re.search(r"stablehlo\.(send|recv|infeed|outfeed)\b|xla_cpu_small_call", text)


@given(st.integers(1, 4000), st.integers(1, 9000), st.integers(1, 80_000))
def test_a_batch_fills_the_memory_and_has_no_other_cap(days, points, megabytes):
    tried = []

    def load(shape):
        tried.append(shape)
        return (8 * shape.days + 2 * shape.runs) / megabytes

    shape = fitting_shape(days * points, days, points, load)
    assert len(set(tried)) <= 4
    assert shape.days <= days and shape.points <= points
    assert shape.runs == 1 or load(shape) <= 1
    assert shape.runs == days * points or load(shape) > 0.2


def test_a_batch_that_runs_out_of_memory_is_halved(monkeypatch):
    call, sizes = Program.__call__, []

    def small_device(program, arrays):
        sizes.append(np.size(arrays[0]))
        if sizes[-1] > 3:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED")
        return call(program, arrays)

    monkeypatch.setattr(Program, "__call__", small_device)
    tasks = [Task(list(np.arange(5.0)), np.float64(day), [(day, k) for k in range(5)]) for day in (10, 20)]
    results = run_batch(operator.add, tasks, Shape(2, 5), jax.devices()[0])
    assert dict(results) == {(day, k): day + k for day in (10, 20) for k in range(5)}
    assert sizes == [10, 5, 3, 3, 5, 3, 3]


def test_threads_share_accelerators_evenly_and_never_overfill_one():
    gpus = [collections.namedtuple("Device", "platform id")("gpu", number) for number in range(2)]
    with concurrent.futures.ThreadPoolExecutor(1) as pool, contextlib.ExitStack() as stack:
        assert [stack.enter_context(least_busy(gpus)).id for _ in range(4)] == [0, 1, 0, 1]
        fifth = pool.submit(contextlib.ExitStack().enter_context, least_busy(gpus))
        assert not concurrent.futures.wait([fifth], timeout=0.1).done
    assert fifth.result() in gpus


def test_arcs_take_few_shapes(arc):
    sizes = [(170, 10), (500, 11), (1400, 12), (2879, 12), (2881, 12), (2900, 14)]
    shapes = [pad_to_common_shape(pad_arc(arc, *size)).epochs.slot.shape for size in sizes]
    assert shapes == [(196, 10), (736, 12), (2896, 12), (2896, 12), (2896, 12), (5776, 16)]
