PYTHON ?= python3
BIN = .venv/bin
BASE ?= HEAD~1
NEW ?= HEAD

.PHONY: demo test test-long lint bench-check bench-compare bench-report compare-setup

demo: .venv/has-plot
	$(BIN)/python -m fastapp

# In the order of the files, or the few long tests of the kernels would come last, on one core.
test: .venv/has-test
	$(BIN)/python -m pytest -m "not long" --numprocesses=2 --dist=loadfile --no-loadscope-reorder

# Many more combinations of options than `test` draws, and what it leaves out.
test-long: .venv/has-test
	FASTAPP_EXAMPLES=5000 $(BIN)/python -m pytest tests/test_verdict_properties.py tests/fitting/test_units.py
	$(BIN)/python -m pytest -m long

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Every asv benchmark once, on the working tree.
bench-check: .venv/has-asv-machine
	$(BIN)/asv run --python=same --quick --dry-run --show-stderr $(ASV)

# Fails if NEW is more than 25% slower or larger than BASE in any benchmark.
bench-compare: .venv/has-asv-machine
	$(BIN)/python tools/bench_compare.py $(BASE) $(NEW) $(ASV)

bench-report: .venv/has-asv-machine
	$(BIN)/asv run --skip-existing-successful $(ASV) '$(NEW)^!'
	$(BIN)/asv publish
	@echo "To view the report: $(BIN)/asv preview"

compare-setup: .venv/has-compare

.venv/has-asv-machine: .venv/has-bench
	$(BIN)/asv machine --yes
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv
