PYTHON ?= python3
BIN := .venv/bin
FOLDERS := cli models outputs scenarios scheduler sim

.PHONY: demo test test-long lint bench

demo: .venv/.core
	$(BIN)/hcng run small

test: .venv/.dev
	$(BIN)/pytest -q -n 2

test-long: .venv/.dev
	$(BIN)/pytest -q -n 2 -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	@# import-linter reads a package from one folder, so give it the layout that is installed.
	rm -rf build/lint && mkdir -p build/lint && cp -r hcng build/lint && cp -r $(FOLDERS) build/lint/hcng
	cd build/lint && ../../$(BIN)/lint-imports --no-cache ../../pyproject.toml

# One part alone: make bench ONLY=planning
bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hcng needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -c constraints.txt -e .
	@touch $@

.venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -c constraints.txt -e '.[$*]'
	@touch $@
