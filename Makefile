PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-stack test-notebooks lint benchmark docs notebooks

demo: $(VENV)/.base
	$(BIN)/bayescpt demo

test: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 4 -m 'not notebook'

test-notebooks: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 4 -m notebook

# Only the tests that touch PyMC or ArviZ: make test-stack PYTHON=python3.12 VENV=.venv-3.12
test-stack: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 4 -m stack

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.base
	$(BIN)/python docs/make_reference.py

notebooks: $(VENV)/.test
	$(BIN)/python docs/run_notebooks.py

benchmark: $(VENV)/.base
	$(BIN)/python benchmarks/scan.py

$(VENV)/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("bayescpt needs Python 3.11 or later: make PYTHON=python3.11 ..." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: $(VENV)/.base
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
