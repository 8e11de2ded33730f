PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
WARM := $(BIN)/crowdvet simulate --window 10 --trials 1 >/dev/null

.PHONY: demo test check setup lock

# Options go in ARGS, as in: make demo ARGS="--protocol sequential"
demo: $(VENV)/.installed
	$(BIN)/crowdvet up $(ARGS)

# The container tests have the machine to themselves.
test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -q -n 3 --dist loadfile -m "not containers"
	$(BIN)/python -m pytest -q -m containers

check: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

setup: $(VENV)/.installed

# Needs uv.
lock:
	uv pip compile -q pyproject.toml --universal --python-version 3.11 --no-header --no-annotate \
		-o requirements.lock
	uv pip compile -q pyproject.toml --universal --python-version 3.11 --no-header --no-annotate \
		--extra dev -c requirements.lock -o requirements-dev.lock

$(VENV)/.installed: requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "crowdvet needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo "Installing into $(VENV). The first time takes a minute or two."
	@$(PYTHON) -m venv $(VENV)
	@$(PIP) -r requirements.lock
	@$(PIP) --no-deps -e .
	@echo "Compiling the simulator."
	@$(WARM) --protocol sequential & $(WARM) && wait
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.installed requirements-dev.lock
	@$(PIP) --no-compile -r requirements-dev.lock
	@touch $@
