PYTHON ?= python3
BIN := .venv/bin
FOLDERS := generators tasks cluster outputs pipeline

.PHONY: demo test test-slow lint benchmark lock

demo: .venv/.has-core
	$(BIN)/bundlesweep run demo --out demo-results

test: .venv/.has-test
	$(BIN)/pytest -n 2 --dist worksteal

test-slow: .venv/.has-test
	$(BIN)/pytest -m slow

# mypy and import-linter need the namespace on disk.
lint: .venv/.has-test .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typecheck/bundlesweep
	for folder in $(FOLDERS); do ln -sfn ../../../$$folder build/typecheck/bundlesweep/$$folder; done
	$(BIN)/mypy
	PYTHONPATH=build/typecheck $(BIN)/lint-imports --no-cache

benchmark: .venv/.has-benchmark
	$(BIN)/python -m benchmarks $(ARGS)

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --all-extras --no-header --no-annotate \
		--python-version 3.11 pyproject.toml --output-file requirements.lock

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

.venv/.has-core: pyproject.toml requirements.lock | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable .
	touch $@

.venv/.has-%: pyproject.toml requirements.lock | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable '.[$*]'
	touch $@
