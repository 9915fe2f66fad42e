# Each target sets up what it needs in .venv. Only Python 3.11 or later and make are presumed.
PYTHON ?= python3
BIN := .venv/bin
# The tests share out the cores themselves, and idle BLAS threads would spin on them.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile --no-loadscope-reorder
TIMINGS := $(basename $(notdir $(wildcard benchmarks/speed/[a-z]*.py)))

.PHONY: demo test test-slow lint format docs validate bench clean
.PRECIOUS: .venv/has-%

demo: .venv/has-core
	$(BIN)/iqa demo

test: .venv/has-test
	$(PYTEST) -m "not slow"

test-slow: .venv/has-test
	$(PYTEST) -m slow

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/has-lint
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

docs: .venv/has-core
	$(BIN)/python docs/make_reference.py
	$(BIN)/python docs/make_gallery.py

validate: .venv/has-test .venv/has-bench
	$(BIN)/python -m benchmarks.validation $(ONLY)

bench: .venv/has-bench
	set -e; for name in $(or $(ONLY),$(TIMINGS)); do $(BIN)/python -m benchmarks.speed.$$name; done

clean:
	rm -rf .venv .mypy_cache .pytest_cache .ruff_cache .import_linter_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("iqa needs Python 3.11 or later. Name one: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv; the first time takes a minute or two."
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".$(if $(filter core,$*),,[$*])"
	@touch $@
