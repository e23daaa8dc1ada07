PYTHON ?= $(shell command -v python3.11 || echo python3)
BIN := .venv/bin

.PHONY: install demo test lint format bench

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/developing: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

demo: .venv/installed
	$(BIN)/monitor demo

test: .venv/developing
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3

lint: .venv/developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/developing
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

# The peers get an environment of their own, and are no dependency of ours.
.peers/installed:
	$(PYTHON) -m venv .peers
	.peers/bin/python -m pip install --quiet progpy surpyval
	touch $@

bench: .venv/developing .peers/installed
	$(BIN)/python -m benchmarks.engine .peers/bin/python
	$(BIN)/python -m benchmarks.wire
	$(BIN)/python -m benchmarks.journal
	$(BIN)/python -m benchmarks.files
	$(BIN)/python -m benchmarks.pages
	$(BIN)/python -m benchmarks.record
	$(BIN)/python -m benchmarks.cluster
	$(BIN)/python -m benchmarks.years
