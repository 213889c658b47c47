# Each target sets up what it needs in .venv, with the versions in constraints.txt.
# The pinned packages have wheels for these Pythons. Debian packs ensurepip apart, and venv needs it.
WORKS := -c 'import ensurepip, sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))' 2>/dev/null
CANDIDATES := python3 python3.14 python3.13 python3.12 python3.11
PYTHON ?= $(firstword $(shell for name in $(CANDIDATES); do $$name $(WORKS) && echo $$name && break; done) python3)
CHECK_PYTHON = $(PYTHON) $(WORKS) || { echo "vinequant needs Python 3.11 to 3.14 with its venv module \
(python3-venv on Debian). Install one, or set PYTHON to its path." >&2; exit 1; }
BIN := .venv/bin
# Python compiles a module when it first imports it, and must keep that: the tests start a hundred processes.
unexport PYTHONDONTWRITEBYTECODE

CORE := $(wildcard core/*.* core/*/*.cpp core/*/*.hpp)
# Configures and compiles the core in a folder of its own, with one more option, and leaves the installed one alone.
BUILD_WITH = PATH=$$PWD/$(BIN):$$PATH; cmake --log-level=WARNING -S core -B .venv/build-$(1) -G Ninja -D$(1)=ON \
	-DCMAKE_BUILD_TYPE=Release -DPython_EXECUTABLE=$$PWD/$(BIN)/python -Dnanobind_DIR=$$(python -m nanobind --cmake_dir) \
	&& cmake --build .venv/build-$(1) -- --quiet

.PHONY: run test test-sanitized test-image lint reference wheel bench bench-autogluon

run: .venv/for-run
	$(BIN)/vinequant serve $(ARGS)

test: .venv/for-test
	$(BIN)/pytest -n 4 --dist worksteal -q $(ARGS)

# Python itself is built without the sanitizers, so their libraries must be loaded first. It leaks by design.
test-sanitized: .venv/for-test
	$(call BUILD_WITH,SANITIZE)
	LD_PRELOAD="$$(g++ -print-file-name=libasan.so) $$(g++ -print-file-name=libstdc++.so)" ASAN_OPTIONS=detect_leaks=0 \
	$(BIN)/python -m harness.with_core .venv/build-SANITIZE -n 2 -q $(or $(ARGS),tests/regression/numerics \
	tests/regression/model tests/regression/learners tests/regression/vines/test_pairs.py tests/operations/test_artifacts.py)

test-image: .venv/for-test
	$(BIN)/pytest -m image -q tests/image $(ARGS)

wheel: .venv/build-tools
	$(BIN)/pip wheel --quiet --disable-pip-version-check --no-deps --no-build-isolation --wheel-dir dist .

lint: .venv/for-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror core/*/*.cpp core/*/*.hpp
	$(call BUILD_WITH,WARNINGS_ARE_ERRORS)
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

reference: .venv/for-test
	$(BIN)/python -m harness.reference

bench: .venv/for-bench
	$(BIN)/python -m benchmarks $(ARGS)

bench-autogluon:
	@$(CHECK_PYTHON)
	$(PYTHON) -m venv .venv-autogluon
	.venv-autogluon/bin/pip install --quiet --disable-pip-version-check -e '.[autogluon]'
	.venv-autogluon/bin/python -m benchmarks.against_autogluon

$(BIN)/pip:
	@$(CHECK_PYTHON)
	$(PYTHON) -m venv .venv

# uv installs in seconds what takes pip a minute. It doesn't know of an index that pip is set to, so there pip does it.
PIP = $(BIN)/pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt
UV = $(BIN)/uv pip install --quiet --python $(BIN)/python -c constraints.txt
INSTALL = { ! $(BIN)/pip config list | grep -q '[.]index-url=' && { test -x $(BIN)/uv || $(PIP) uv; } && $(UV) $(1); } || $(PIP) $(1)

# With the tools and the objects kept in .venv, an edit to one kernel compiles one file. The backend names what the machine lacks.
.venv/build-tools: pyproject.toml constraints.txt | $(BIN)/pip
	@$(call INSTALL,nanobind scikit-build-core)
	@tools=$$(PYTHONPATH=core $(BIN)/python -c 'import build_backend as b; print(*b.get_requires_for_build_editable())') \
	&& { $(call INSTALL,nanobind $$tools); }
	@touch $@

# The install lists the modules, so it is repeated when a package gains a folder.
.venv/core: .venv/build-tools $(CORE) $(wildcard service/*/*/__init__.py service/*/*/*/__init__.py service/*/*/*/*/__init__.py)
	@echo "Compiling the core."
	@$(call INSTALL,--no-deps --no-build-isolation -C build-dir=.venv/build -e .)
	@touch $@

# The packages are installed apart from the project, since one that comes as source needs build tools of its own.
REQUIREMENTS = import sys, tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
	extras = [project["optional-dependencies"].get(name, []) for name in sys.argv[1].split(",")]; \
	print(*sum(extras, project["dependencies"]), sep="\n")
.venv/for-%: pyproject.toml constraints.txt | .venv/core
	@echo "Installing into .venv."
	@$(BIN)/python -c '$(REQUIREMENTS)' $* > .venv/requirements.txt
	@$(call INSTALL,-r .venv/requirements.txt)
	@touch $@
