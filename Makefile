PYTHON ?= python3
BIN := .venv/bin
BUILT := .venv/.built
INSTALLED := .venv/.installed
EXTRAS := all,dev
SOURCES := pyproject.toml constraints.txt CMakeLists.txt $(wildcard native/* native/*/*)
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --constraint constraints.txt
BUILD_REQUIRES := import tomli; print(*tomli.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")

# Compiling against .venv's own headers, in a folder that stays, lets each build reuse the last one's objects.
BUILD_DIR := build-dir=$(CURDIR)/.venv/build

# pip compiles no bytecode here, so Python must be free to keep what it compiles. Otherwise each process starts slowly.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo lint test dist

# Installs motionmem with the extras $(1).
define install
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) tomli "pip>=23.1"
	$(BIN)/python -c '$(BUILD_REQUIRES)' > .venv/build-requirements.txt
	$(PIP) --requirement .venv/build-requirements.txt cmake ninja
	$(PIP) --no-build-isolation --config-settings "$(BUILD_DIR)" --editable ".$(1)"
	touch $(BUILT) $@
endef

install: $(INSTALLED)

$(INSTALLED): $(SOURCES)
	$(call install,[$(EXTRAS)])

$(BUILT): $(SOURCES)
	$(call install)

demo: $(BUILT)
	$(BIN)/motionmem demo

# Python 3.10 stops at NumPy 2.2, whose annotations reject sound code. So types are checked from 3.11 on.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -c 'import sys; sys.exit(sys.version_info >= (3, 11))' || $(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile

dist: install
	rm -rf dist
	$(BIN)/python -m build --no-isolation --sdist --wheel --config-setting "$(BUILD_DIR)"
