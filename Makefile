PYTHON ?= $(shell command -v python3.11 || echo python3)
BIN := .venv/bin

.PHONY: install demo demo-lowest demo-newest test test-quick studies lint format docs bench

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

# Each in an environment of its own: every library at its lowest declared version, and the
# newest Python, which NEWEST names.
NEWEST ?= python3.15
define try_demo
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(1) .trial
	$(BIN)/uv pip install --quiet --python .trial --resolution $(2) .
	.trial/bin/monitor --help >/dev/null
	.trial/bin/monitor demo --once
endef

demo-lowest: .venv/installed
	$(call try_demo,$(PYTHON),lowest-direct)

demo-newest: .venv/installed
	$(call try_demo,$(NEWEST),highest)

# A process that runs out of tests takes some over from the others.
PYTEST := $(BIN)/pytest --numprocesses 4 --dist worksteal
test: .venv/developing
	$(PYTEST)

# Without the servers, and without the longest studies of the mathematics.
STUDIES := tests/fitting tests/evaluation/test_machines.py tests/wear/test_every_model.py tests/fleet/test_any_type.py
test-quick: .venv/developing
	NO_SERVERS=1 $(PYTEST) -q -rfE $(STUDIES:%=--ignore=%)

# Seeded studies of the mathematics that take too long for every run of the tests.
studies: .venv/developing
	$(PYTEST) benchmarks/studies

lint: .venv/developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/developing
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

# The parts of the reference that come from the code.
docs: .venv/installed
	$(BIN)/python docs/generate.py

# The peers get an environment of their own, and are no dependency of ours.
.peers/installed:
	$(PYTHON) -m venv .peers
	.peers/bin/python -m pip install --quiet progpy surpyval
	touch $@

# In one of its own, as it brings other versions of the same libraries.
.peers/waves/installed:
	$(PYTHON) -m venv .peers/waves
	.peers/waves/bin/python -m pip install --quiet openconmo
	touch $@

bench: studies .peers/installed .peers/waves/installed
	$(BIN)/python -m benchmarks.engine .peers/bin/python
	$(BIN)/python -m benchmarks.wire
	$(BIN)/python -m benchmarks.journal
	$(BIN)/python -m benchmarks.reloads
	$(BIN)/python -m benchmarks.register
	$(BIN)/python -m benchmarks.files
	$(BIN)/python -m benchmarks.waves --peer .peers/waves/bin/python
	$(BIN)/python -m benchmarks.waveform_daemon
	$(BIN)/python -m benchmarks.pages
	$(BIN)/python -m benchmarks.uploads
	$(BIN)/python -m benchmarks.record
	$(BIN)/python -m benchmarks.budget
	$(BIN)/python -m benchmarks.cluster
	$(BIN)/python -m benchmarks.years
