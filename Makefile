PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/python -m pytest -q --dist loadfile
WARM := $(BIN)/crowdvet simulate --trials 1 >/dev/null 2>&1
TESTS ?= --ignore tests/dashboard
FAST_TESTS := tests/protocol tests/world tests/sites tests/agent tests/test_scenario.py \
	tests/release/test_surface.py tests/net/test_envelope.py \
	$(patsubst %,tests/files/test_%.py,documents log_file text traces) \
	$(patsubst %,tests/coordinator/test_%.py,enrolment keystore step_timeout store)

.PHONY: demo test test-containers test-plain test-fast coverage check setup lock

# Options go in ARGS, as in: make demo ARGS="--protocol sequential"
demo: $(VENV)/.installed
	$(BIN)/crowdvet up $(ARGS)

# The containers mostly wait, so they run beside the rest. The browser comes after, because it
# drops its requests whenever Docker changes a network.
test: $(VENV)/.installed-dev
	@$(MAKE) --no-print-directory -j2 test-containers test-plain
	$(PYTEST) -n 3 tests/dashboard

test-containers:
	$(PYTEST) -n 0 -m containers tests/containers

test-plain:
	$(PYTEST) -n 3 -m "not containers" --ignore tests/dashboard

test-fast: $(VENV)/.installed-dev
	$(PYTEST) -n 2 $(FAST_TESTS)

coverage: $(VENV)/.installed-dev
	$(BIN)/coverage erase
	$(BIN)/coverage run -m pytest -q --dist loadfile -n 2 -m "not containers" $(TESTS)
	$(BIN)/coverage combine -q
	$(BIN)/coverage html -q
	$(BIN)/coverage report

check: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno lint

setup: $(VENV)/.installed

# Needs uv.
lock:
	uv pip compile -q pyproject.toml --universal --python-version 3.11 --no-header --no-annotate \
		-o requirements.lock
	uv pip compile -q pyproject.toml --universal --python-version 3.11 --no-header --no-annotate \
		--extra dev -c requirements.lock -o requirements-dev.lock
	uv pip compile -q --group node --universal --python-version 3.11 --no-header --no-annotate \
		-c requirements.lock -o requirements-node.lock

$(VENV)/.installed: requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "crowdvet needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo "Installing into $(VENV). The first time takes a minute or two."
	@$(PYTHON) -m venv $(VENV)
	@$(INSTALL) -r requirements.lock
	@$(INSTALL) --no-deps -e .
	@echo "Compiling the simulator, and calibrating the default fleet."
	@$(WARM) --protocol sequential & $(WARM) && wait
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.installed requirements-dev.lock
	@$(INSTALL) --no-compile -r requirements-dev.lock
	@touch $@
