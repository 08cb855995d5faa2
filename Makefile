PYTHON ?= python3
BIN := .venv/bin
NODE_TOOLS := tests/console/node_modules/.installed
NEWEST_PYTHON := 3.15
NEWEST := .venv/python$(NEWEST_PYTHON)

INSTALL := -m pip install --quiet --constraint constraints.txt --editable
CONDA_CREATE := micromamba create --yes --quiet --channel conda-forge --prefix
QUICK_TESTS := -q -n 3 --dist loadfile -m 'not slow'

# The tests start hundreds of processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-newest test-slow lint study bench constraints

demo: .venv/installed
	$(BIN)/plantmark demo

test: .venv/installed-dev
	$(BIN)/pytest $(QUICK_TESTS)

test-newest: $(NEWEST)/installed
	$(NEWEST)/bin/pytest $(QUICK_TESTS)

test-slow: .venv/installed-dev $(NODE_TOOLS) .venv/programs/installed
	$(BIN)/python $(INSTALL) '.[deploy]'
	$(BIN)/pytest -q -n 2 --dist loadfile -m slow

lint: .venv/installed-dev $(NODE_TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm --prefix tests/console run --silent lint

study: .venv/installed
	$(BIN)/plantmark study

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.realtime

constraints: | $(BIN)/python $(NEWEST)/bin/python
	$(BIN)/python .ci/pin.py $(BIN)/python $(NEWEST)/bin/python

$(NODE_TOOLS): tests/console/package.json
	npm --prefix tests/console install --no-package-lock --no-audit --no-fund
	@touch $@

# Debian lacks these or has them too old. Without micromamba, their tests are skipped.
.venv/programs/installed: | $(BIN)/python
ifneq ($(shell command -v micromamba),)
	$(CONDA_CREATE) "$(CURDIR)/$(@D)" docker-compose etcd kubernetes-server=1.34 kubernetes-client=1.34
	cd $(BIN) && ln -sf $(addprefix ../programs/bin/,docker-compose etcd kube-apiserver kubectl) .
	@touch $@
endif

$(NEWEST)/bin/python: | $(BIN)/python
	$(CONDA_CREATE) "$(CURDIR)/$(NEWEST)" python=$(NEWEST_PYTHON) pip

$(NEWEST)/installed: pyproject.toml constraints.txt | $(NEWEST)/bin/python
	$(NEWEST)/bin/python $(INSTALL) '.[dev]'
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Plantmark needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python $(INSTALL) .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python $(INSTALL) '.[dev]'
	@touch $@ .venv/installed
