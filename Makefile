# make run [MESH=path]    install, start the service, post a mesh, print the report
# make test [ARGS=...]    install, then run the tests
# make lint               ruff, mypy, the direction of imports and clang-format
PYTHON ?= python3
VENV ?= .venv

BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
WHEELS := build/wheel
SOURCES := pyproject.toml CMakeLists.txt \
	$(shell find $(wildcard src service kernels native) -name __pycache__ -prune -o -print)
CXX_SOURCES := $(shell find $(wildcard kernels native tests) -type f \( -name '*.cpp' \
	-o -name '*.hpp' -o -name '*.h' -o -name '*.cu' -o -name '*.cuh' \))

.PHONY: run test lint install clean

# Through the environment, so that no character of the path means anything to the shell.
run: export MESH_PATH := $(value MESH)
run: install
	@$(BIN)/python examples/serve_and_check.py "$$MESH_PATH"

test: $(VENV)/.extra-test
	$(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

lint: $(VENV)/.extra-test $(VENV)/.extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=src:service $(BIN)/lint-imports --no-cache
	$(BIN)/clang-format --dry-run --Werror $(CXX_SOURCES) </dev/null

install: $(VENV)/.installed

clean:
	rm -rf build .venv

# The build tools live in the environment, so that a second build compiles only what changed.
$(VENV)/.build-tools: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("meshcert needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	@$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], "cmake", "ninja", sep="\n")' >$@.txt
	$(PIP) install -r $@.txt
	@touch $@

# What runs and is tested is the wheel that a user would install.
$(VENV)/.installed: $(VENV)/.build-tools $(SOURCES)
	@echo "Building meshcert; the first time takes a minute or two."
	@rm -rf $(WHEELS)
	$(PIP) wheel --no-deps --no-build-isolation --config-settings=build-dir='build/{wheel_tag}' --wheel-dir $(WHEELS) .
	$(PIP) install --no-deps --force-reinstall $(WHEELS)/*.whl
	$(PIP) install $(WHEELS)/*.whl
	@touch $@

$(VENV)/.extra-%: $(VENV)/.installed
	$(PIP) install "$$(echo $(WHEELS)/*.whl)[$*]"
	@touch $@
