PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := $(VENV)/oldest
COMPILED := pyproject.toml CMakeLists.txt $(wildcard bindings/*.cpp bindings/*.h kernels/*.h kernels/cpu/*)
SCRIPTS = $(wildcard psgpu/_view/static/*.js)
NATIVE = $(shell git ls-files '*.cpp' '*.h' '*.cu' '*.cuh' '*.c')

.PHONY: demo test test-slow test-oldest lint

demo: $(VENV)/.psgpu
	$(BIN)/psgpu demo -o demo --force

test: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 -q -m 'not slow'

test-slow: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 -q -m slow

# The demo and the tutorial, on the lowest version of each package that pyproject.toml allows.
test-oldest: $(VENV)/.test
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python -m pip install -q . pytest hypothesis $$($(BIN)/python .ci/oldest.py)
	$(OLDEST)/bin/psgpu demo -o $(OLDEST)/demo --force 2>&1 | tee $(OLDEST)/demo.log
	test -f $(OLDEST)/demo/picks.csv && ! grep 'could not be drawn' $(OLDEST)/demo.log
	$(OLDEST)/bin/pytest -q tests/commands/test_tutorial.py -k "readme or vsp"

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno lint -q $(SCRIPTS)
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno fmt -q --check --line-width 100 $(SCRIPTS)
	$(BIN)/clang-format --dry-run --Werror $(NATIVE)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.psgpu: $(COMPILED) | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/.test: $(COMPILED) | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[test]'
# CuPy for the tests' pretend GPUs. It is kept apart, so as not to clash with one for a real GPU.
ifeq ($(shell uname),Linux)
	test -d $(VENV)/pretend-cupy || \
	  $(BIN)/python -m pip install -q --no-deps --target $(VENV)/pretend-cupy 'cupy-cuda13x>=14,<15'
endif
	@touch $@ $(VENV)/.psgpu

$(VENV)/.lint: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[lint]'
	@touch $@
