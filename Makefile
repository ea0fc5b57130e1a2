# `make test` needs Python 3.11 or 3.12, as flatland-rl does: make test PYTHON=python3.12
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
CHECKED := NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest
TYPES := build/types/railsim

.PHONY: demo test boundscheck lint types

demo: $(VENV)/.core
	$(BIN)/railsim run ladder/04 --agent lns --render demo.gif

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 --dist loadgroup
	$(CHECKED) -m boundscheck tests/sim tests/scenarios

# Kernels check no index of their own accord. Checking doubles the time to compile them all.
boundscheck: $(VENV)/.dev
	$(CHECKED) -m boundscheck -n 2 --dist loadgroup

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy needs the installed shape, in which the top-level folders lie inside the package.
types: $(VENV)/.dev
	rm -rf $(TYPES) && mkdir -p $(TYPES)
	ln -s $(abspath $(filter-out %/__pycache__,$(wildcard railsim/* scenarios solvers envs))) $(TYPES)
	cd build/types && $(BIN)/mypy --config-file ../../pyproject.toml -p railsim

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.dev: $(VENV)/.core
	$(BIN)/python -m pip install --quiet -e ".[flatland,dev]"
	touch $@
