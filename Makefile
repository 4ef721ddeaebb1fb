PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
COMPILED := pyproject.toml CMakeLists.txt $(wildcard bindings/*.cpp kernels/*.h kernels/cpu/*)
SCRIPTS = $(wildcard psgpu/_view/static/*.js)
NATIVE = $(shell git ls-files '*.cpp' '*.h' '*.cu' '*.cuh' '*.c')

.PHONY: demo test test-slow lint

demo: $(VENV)/.psgpu
	$(BIN)/psgpu demo -o demo --force

test: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 -q -m 'not slow'

test-slow: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 -q -m slow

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
