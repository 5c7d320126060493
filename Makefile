PYTHON ?= python3
BIN := .venv/bin
FLOORS ?= build/floors

.PHONY: demo docs quick test test-gpu lint test-floors

demo: .venv/installed
	$(BIN)/forecastkit demo demo

test: .venv/installed
	$(BIN)/pytest -q -n 2

# A test of each layer, for use while you work.
QUICK := tests/data tests/formats/test_time_rules.py tests/scoring/test_metrics.py \
	tests/hubs/test_validate.py tests/models/test_baselines.py \
	tests/workflows/forecasting/test_one_off.py
quick: .venv/installed
	$(BIN)/pytest -q -n 2 $(QUICK)

# Any warning, such as a broken link, is an error.
docs: .venv/installed
	$(BIN)/python docs/generate.py
	$(BIN)/sphinx-build -q -E -W --keep-going docs build/site

# Compares a GPU's results with the CPU's. It needs a build of torch for that GPU in .venv.
DEVICE ?= cuda
test-gpu: .venv/installed
	FORECASTKIT_TEST_DEVICE=$(DEVICE) $(BIN)/pytest -q tests/test_devices.py

# The tests, with each dependency at the lowest version that pyproject.toml allows.
# TESTS chooses some of them, and INSTEAD replaces a floor, as in INSTEAD=torch==2.13.0.
test-floors:
	$(PYTHON) -m venv --clear $(FLOORS)
	$(PYTHON) .ci/floors.py $(INSTEAD) > $(FLOORS)/floors.txt
	$(FLOORS)/bin/pip install --quiet --constraint $(FLOORS)/floors.txt --editable '.[test]'
	$(FLOORS)/bin/pytest -q $(TESTS)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
