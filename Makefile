PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-newest lint gpu-check

demo: $(VENV)/installed
	$(BIN)/jaxod demo

test: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile --durations 10
	JAX_COMPILATION_CACHE_DIR=$(abspath $(VENV))/compiled $(BIN)/pytest -n 2 --nbmake --nbmake-timeout 600 notebooks

# The core, on the newest Python of this machine with the newest JAX that pyproject.toml allows.
NEWEST_PYTHON ?= $(shell .ci/newest-python)
CORE_TESTS := tests/runtime tests/filter/test_kalman.py tests/sweep/test_cache.py \
	tests/filter/test_against_textbook.py -k "not (textbook and (phase-sippe or smooth or grad))"

test-newest:
	"$(NEWEST_PYTHON)" -m venv --clear $(VENV)-newest
	$(VENV)-newest/bin/pip install --quiet --no-compile --editable . hypothesis pytest pytest-xdist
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

$(VENV)-gpu/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)-gpu
	$(VENV)-gpu/bin/pip install --quiet --editable ".[cuda]"
	touch $@

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(BIN)/pip install --quiet --editable ".[test,lint]"
	touch $@
