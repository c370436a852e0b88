PYTHON ?= python3
BIN := .venv/bin
# Without bytecode, each process that a test starts would compile the package anew.
PYTEST := OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -n 2 --dist worksteal
BENCHMARKS := vrft_speed long_logs limits build_time from_logs tuning many_projects agreement_sweep papers identification random_qps solver targets modbus_fuzz firmware

.PHONY: demo test test-long lint bench

demo: .venv/installed
	rm -rf build/demo
	$(BIN)/loopwright new build/demo --example pilot_plant
	$(BIN)/loopwright build build/demo/project.toml --out build/demo/out

test: .venv/installed-dev
	$(PYTEST) -m "not long"

test-long: .venv/installed-dev
	$(PYTEST) -m long

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

bench: .venv/installed-dev
	$(BIN)/python -m pip install --quiet -e ".[bench]"
	missed=0; for each in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$each || missed=1; done; exit $$missed

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ .venv/installed
