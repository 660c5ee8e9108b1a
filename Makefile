PYTHON ?= python3
FOLDERS := cli models outputs scenarios scheduler sim
PYTEST := pytest -q -n 2
PEERS := monee pandapipes pypsa
QUICK := planning stepping storing startup scale peers

# Everything lives in .venv. If that was made with another version than the PYTHON you name, yours gets its own.
version_of = $(shell $(1) -c 'import sys; print(*sys.version_info[:2], sep=".")')
ifneq ($(and $(filter-out file,$(origin PYTHON)),$(wildcard .venv/bin/python)),)
ifneq ($(call version_of,$(PYTHON)),$(call version_of,.venv/bin/python))
VENV ?= .venv-$(call version_of,$(PYTHON))
endif
endif
VENV ?= .venv
LOWEST ?= .venv-lowest
BIN := $(VENV)/bin

.PHONY: demo test test-long test-lowest lint bench bench-quick bench-picture bench-peers

demo: $(VENV)/.core
	$(BIN)/hcng run small

test: $(VENV)/.dev
	$(BIN)/$(PYTEST)

test-long: $(VENV)/.dev
	$(BIN)/$(PYTEST) -m slow

# With each dependency at its lower bound in pyproject.toml. Those releases were built for Python 3.11.
test-lowest: $(LOWEST)/.lowest
	$(LOWEST)/bin/$(PYTEST)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	@# import-linter reads a package from one folder, so give it the layout that is installed.
	rm -rf build/lint && mkdir -p build/lint && cp -r hcng build/lint && cp -r $(FOLDERS) build/lint/hcng
	cd build/lint && "$(abspath $(BIN))/lint-imports" --no-cache ../../pyproject.toml

# One part alone: make bench ONLY=planning. Only the parts that call the peers wait for their environments.
bench: $(VENV)/.bench $(if $(filter peers% sizes,$(or $(ONLY),peers)),bench-peers)
	$(BIN)/python -m benchmarks $(ONLY)

# The headline targets, in about five minutes.
bench-quick: $(VENV)/.bench bench-peers
	$(BIN)/python -m benchmarks $(QUICK)

bench-picture: $(VENV)/.bench .venv-pypsa/.pinned
	rm -f build/sizes.png
	$(BIN)/python -m benchmarks sizes
	cp build/sizes.png docs/sizes.png

# Each peer has an environment of its own, since their pins conflict with ours.
bench-peers: $(PEERS:%=.venv-%/.pinned)

$(PEERS:%=.venv-%/.pinned): .venv-%/.pinned: benchmarks/peers/pins/%.txt | $(BIN)/python
	$(BIN)/python -m venv --clear $(@D)
	$(@D)/bin/python -m pip install -q -r $<
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hcng needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(LOWEST)/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11) and "The lower bounds are those of Python 3.11: make test-lowest PYTHON=python3.11")'
	$(PYTHON) -m venv $(LOWEST)

$(LOWEST)/.lowest: pyproject.toml constraints.txt .ci/lowest.py | $(LOWEST)/bin/python
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install -q -c $(LOWEST)/lowest.txt -e '.[test]'
	@touch $@

$(VENV)/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -c constraints.txt -e .
	@touch $@

$(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -c constraints.txt -e '.[$*]'
	@touch $@
