# Each target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
# Compiling only the modules that are used saves minutes, provided that the result is kept.
INSTALL := $(BIN)/pip install --quiet --no-compile --editable
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test variants lint bench calibration lives clean

demo: .venv/product
	$(BIN)/tricorn demo

# A third worker on two cores covers the waits for daemons.
test: .venv/tools
	$(BIN)/pytest -q -n 3 --dist worksteal -m 'not variant'

variants: .venv/tools
	$(BIN)/pytest -q -n 3 --dist worksteal -m variant

quick: .venv/tools
	$(BIN)/pytest -q -n 2 --dist worksteal -m 'not slow'

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/tools
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.telecom
	$(BIN)/python -m benchmarks.files
	$(BIN)/python -m benchmarks.live
	$(BIN)/python -m benchmarks.endurance
	$(BIN)/python -m benchmarks.outages
	$(BIN)/python -m benchmarks.history

calibration: .venv/tools
	$(BIN)/python -m benchmarks.coverage > docs/coverage-table.md
	$(BIN)/python -m benchmarks.ensemble_coverage > docs/ensemble-coverage-table.md
	$(BIN)/python -m benchmarks.gap_coverage
	$(BIN)/python -m benchmarks.ratio_coverage
	$(BIN)/python -m benchmarks.real_coverage
	$(BIN)/python -m benchmarks.model_checks
	$(BIN)/python -m benchmarks.paper_check
	$(BIN)/python -m benchmarks.drift_coverage
	$(BIN)/python -m benchmarks.alerts
	$(BIN)/python -m benchmarks.early_warning
	$(BIN)/python -m benchmarks.timescale
	$(BIN)/python -m benchmarks.environment

lives: .venv/tools
	$(BIN)/python -m benchmarks.lives

clean:
	rm -rf .venv

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	touch $@

.venv/tools: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[dev]'
	touch $@ .venv/product
