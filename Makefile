PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-release lint notebook

demo: .venv/installed
	$(BIN)/python -m experiments.lte_sweep

test: .venv/installed
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

# Runs the notebooks and every --help example, and installs the wheel and the git URL afresh.
test-release: .venv/installed
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m release

notebook: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[notebook]"
	$(BIN)/python -m jupyterlab notebooks

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
