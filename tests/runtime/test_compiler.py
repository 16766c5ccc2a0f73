import os
import subprocess
import sys

import jax
import numpy as np
import pytest

from jaxod._runtime.cache_loading import without_false_alarms

pytestmark = pytest.mark.optimised

CACHED = """
import jax, jaxod
from jaxod._runtime.compilation import use_compilation_cache
use_compilation_cache()
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
print(jaxod.quick_jit(lambda x: 2 * x)(jax.device_put(1.5)))
"""


def test_this_jax_rotates_and_sums_many_rows_correctly():
    """Some releases get rows beyond the 16,384th wrong (jax-ml/jax#39103), and pyproject.toml excludes them."""
    random = np.random.default_rng(0)
    rotation, rows = np.linalg.qr(random.normal(size=(3, 3)))[0], random.normal(size=(17280, 3))
    squares = jax.jit(jax.vmap(lambda row: ((rotation @ row) ** 2).sum()))(rows)
    np.testing.assert_allclose(squares, np.sum(rows**2, axis=1), rtol=1e-12)


def test_cached_code_loads_in_silence_and_is_replaced_if_cut_short(tmp_path):
    hidden = ("JAX_COMPILATION_CACHE_DIR", "TF_CPP_MIN_LOG_LEVEL")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}

    def run():
        options = {"env": environment | {"JAXOD_CACHE_DIR": str(tmp_path)}, "capture_output": True, "text": True}
        done = subprocess.run([sys.executable, "-c", CACHED], timeout=300, **options)
        return done.stdout, done.stderr

    assert run() == ("3.0\n", "")
    entries = list(tmp_path.glob("compiled/*-cache"))
    for entry in entries[1:] or entries:  # where there are two, one loads as it is
        entry.write_bytes(entry.read_bytes()[:50])
    assert run() == ("3.0\n", "")
    assert min(entry.stat().st_size for entry in entries) > 50


def test_a_real_complaint_of_the_loader_is_passed_on(capfd):
    line = "E0101 cpu_aot_loader.cc:195] Loading XLA:CPU AOT result. Target machine feature +{} is not  supported.\n"
    with without_false_alarms():
        os.write(2, (line.format("prefer-no-gather") + line.format("avx512f")).encode())
    assert capfd.readouterr().err == line.format("avx512f")
