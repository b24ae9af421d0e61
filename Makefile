PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest -q -n auto --maxprocesses 4
# The versions that are installed. With 'make test CONSTRAINTS=', pip takes the newest.
CONSTRAINTS ?= constraints.txt
INSTALL := $(if $(CONSTRAINTS),PIP_CONSTRAINT=$(CONSTRAINTS) PIP_BUILD_CONSTRAINT=$(CONSTRAINTS)) \
	$(BIN)/python -m pip install --quiet --editable

.PHONY: demo test test-slow test-release lint docs notebook constraints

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
	$(INSTALL) ".[notebook]"
	$(BIN)/python -m jupyterlab notebooks

# Moves to the newest versions that each Python allows. Run .ci/run before you keep them.
constraints: .venv/product
	$(BIN)/python -m pip install --quiet uv
	printf 'hatchling\neditables\n' | $(BIN)/uv pip compile pyproject.toml - --all-extras --upgrade \
		--universal --python-version 3.11 --quiet --no-annotate \
		--custom-compile-command 'make constraints' --output-file constraints.txt

.venv/product: pyproject.toml $(CONSTRAINTS)
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/dev: pyproject.toml $(CONSTRAINTS)
	$(PYTHON) -m venv .venv
	$(INSTALL) ".[dev]"
	touch $@ .venv/product
