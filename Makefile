PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Packages are installed without bytecode, so Python must be free to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

# The first notebook takes the real sample day from here, or downloads it.
JAXOD_DATA ?= $(abspath $(wildcard ../shared/data))
QUICK_NOTEBOOKS := $(wildcard $(if $(JAXOD_DATA),notebooks/1_*.ipynb) notebooks/4_*.ipynb)
SLOW_NOTEBOOKS := $(filter-out notebooks/1_% $(QUICK_NOTEBOOKS),$(wildcard notebooks/*.ipynb))
RUN_NOTEBOOKS = JAXOD_DATA="$(JAXOD_DATA)" $(BIN)/pytest -n 2 --nbmake --nbmake-timeout 600

.PHONY: demo test test-slow test-newest lint notebooks gpu-check

demo: $(VENV)/installed
	$(BIN)/jaxod demo

test: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow" --durations 25
	$(RUN_NOTEBOOKS) $(QUICK_NOTEBOOKS)

# Tests and notebooks that need compilations of their own, and would take CI beyond 20 minutes.
test-slow: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m slow
	$(RUN_NOTEBOOKS) $(SLOW_NOTEBOOKS)

# Runs them, and stores their output and pictures.
notebooks: $(VENV)/installed-dev
	JAXOD_DATA="$(JAXOD_DATA)" $(BIN)/python -m tools.refresh_notebooks notebooks/*.ipynb

# The core, on the newest Python of this machine with the newest JAX that pyproject.toml allows.
NEWEST_PYTHON ?= $(shell .ci/newest-python)
CORE_TESTS := tests/runtime tests/filter/test_kalman.py tests/sweep/test_cache.py \
	tests/sweep/test_sweep.py::test_rows_equal_single_runs_without_padding \
	tests/filter/test_against_textbook.py -k "not (textbook and (phase-sippe or smooth or grad))"

test-newest: $(VENV)-newest/installed
	$(VENV)-newest/bin/python -c "import sys, jax; print('Python', sys.version.split()[0], 'JAX', jax.__version__)"
	$(VENV)-newest/bin/pytest -n 2 --dist loadfile $(CORE_TESTS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Not part of CI, as CUDA takes 6 GB. It needs Linux, but no GPU.
gpu-check: $(VENV)-gpu/installed
	JAX_SKIP_CUDA_CONSTRAINTS_CHECK=1 $(VENV)-gpu/bin/python -m tools.gpu_check $(OPTIONS)

$(VENV)-newest/installed: pyproject.toml
	"$(NEWEST_PYTHON)" -m venv --clear $(VENV)-newest
	$(VENV)-newest/bin/pip install --quiet --no-compile --editable . hypothesis pytest pytest-xdist
	touch $@

$(VENV)-gpu/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)-gpu
	$(VENV)-gpu/bin/pip install --quiet --editable ".[cuda]"
	touch $@

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile --editable ".[test,lint]"
	touch $@
