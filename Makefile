PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-cores lint bench

demo: $(VENV)/.demo
	$(BIN)/idlemode run --ues 1000 --transport mqtt

test: $(VENV)/.test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# The tests make a network namespace. Any user but root needs a user namespace for that.
test-cores: $(VENV)/.test $(if $(shell command -v mongod),,.cores/mongodb/bin/mongod)
	PATH="$$PATH:/usr/sbin" $(if $(filter 0,$(shell id -u)),,unshare --map-root-user) \
		$(BIN)/python -m pytest tests/cores

.cores/mongodb/bin/mongod:
	micromamba create --quiet --yes --prefix $(CURDIR)/.cores/mongodb --channel conda-forge mongodb

bench: $(VENV)/.test
	$(BIN)/python -m benchmarks

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# pip, not python: a venv that failed for want of python3-venv has only the latter.
$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	touch $@

$(VENV)/.lint: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test,lint]'
	touch $@
