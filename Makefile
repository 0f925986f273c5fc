# Each target sets up what it needs in a virtual environment of its own. Pass flags with ARGS="...".
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := pip install --quiet --no-compile --disable-pip-version-check --constraint constraints.txt
INSTALL := $(BIN)/python -m $(PIP) --editable

.PHONY: demo test check speed
demo: $(VENV)/installed
	$(BIN)/radar-service demo $(ARGS)

# The kernels compile first, so that the test processes do not each compile them.
test: $(VENV)/installed-dev
	$(BIN)/python -m tests.compile_kernels
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal $(ARGS)

check: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The peers that it is compared with stay out of the project's own environment.
speed: $(VENV)-speed/installed
	$(VENV)-speed/bin/python -m benchmarks.speed $(ARGS)

$(BIN)/python $(VENV)-speed/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "error: $(PYTHON) is older than Python 3.11. Name a newer one: make PYTHON=python3.12" >&2; exit 2; }
	$(PYTHON) -m venv $(@:/bin/python=)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[view]"
	@touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev]"
	@touch $@ $(VENV)/installed

$(VENV)-speed/installed: pyproject.toml constraints.txt benchmarks/speed/requirements.txt | $(VENV)-speed/bin/python
	$(VENV)-speed/bin/python -m $(PIP) --requirement benchmarks/speed/requirements.txt --editable .
	@touch $@
