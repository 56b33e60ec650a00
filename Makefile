# dbt-core 1.11 cannot be imported on Python 3.14.
suits = $(1) -c "import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))" 2>/dev/null
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python; do \
	$(call suits,$$name) && break; done; echo $$name)
BIN := .venv/bin
install = $(BIN)/python -m pip install --compile -c constraints.txt -e $(1) >.venv/install.log 2>&1 \
	|| { tail -n 30 .venv/install.log; exit 1; }

.PHONY: run test test-all lint bench study

run: .venv/.installed
	@$(BIN)/cpue run -w data
	@echo
	@$(BIN)/cpue show red_snapper -w data
	@echo
	@echo "Open data/reports/index.html, or query data/warehouse.duckdb with $(BIN)/cpue sql -w data"

test: .venv/.developing
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not slow"

test-all: .venv/.developing
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: .venv/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports --no-cache
	$(BIN)/sqlfluff lint dbt_project/models dbt_project/tests

bench: .venv/.installed
	$(BIN)/python -m tests.benchmarks $(CASES)

study: .venv/.installed
	$(BIN)/python -m flows.study
	$(BIN)/python -m tests.benchmarks.faults
	@$(BIN)/cpue run -w data --direct --no-report >/dev/null
	$(BIN)/python -m tests.benchmarks.truth

.venv/.installed: pyproject.toml constraints.txt
	@$(call suits,$(PYTHON)) || { echo "cpue needs Python 3.11, 3.12 or 3.13." \
		"Install one, and put it on PATH or name it: make PYTHON=/path/to/python3.13" >&2; exit 1; }
	@echo "Installing into .venv, which takes a few minutes the first time"
	@$(PYTHON) -m venv $$([ ! -x $(BIN)/python ] || $(call suits,$(BIN)/python) || echo --clear) .venv
	@$(call install,.)
	@$(BIN)/python -m compileall -q flows models_py
	@touch $@

.venv/.developing: .venv/.installed
	@$(call install,".[dev]")
	@touch $@
