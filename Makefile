PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest -q -n auto --maxprocesses 4

.PHONY: demo test test-slow test-release lint docs notebook

demo: .venv/product
	$(BIN)/vidqoe lte_sweep

test: .venv/dev
	$(PYTEST) -m "not slow and not release"

# The tests that take seconds each: whole sweeps, browsers, killed workers and live channels.
test-slow: .venv/dev
	$(PYTEST) -m slow

# Runs the notebooks and every --help example, and installs afresh: the wheel, the git URL, and
# the oldest versions that pyproject.toml allows.
test-release: .venv/dev
	$(PYTEST) -m release

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/dev
	$(BIN)/python docs/generate.py
	$(BIN)/python -m mkdocs build --strict

notebook: .venv/product
	$(BIN)/python -m pip install --quiet --editable ".[notebook]"
	$(BIN)/python -m jupyterlab notebooks

.venv/product: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/product
