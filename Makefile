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

.PHONY: run test lint bench bench-autogluon

run: .venv/for-run
	$(BIN)/vinequant serve $(ARGS)

test: .venv/for-test
	$(BIN)/pytest -n 4 --dist worksteal -q $(ARGS)

lint: .venv/for-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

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
PROJECT = -e '.$(if $(filter run,$*),,[$*])'

.venv/for-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv, once."
	@{ ! $(BIN)/pip config list | grep -q '[.]index-url=' && $(PIP) uv && $(UV) $(PROJECT); } || $(PIP) $(PROJECT)
	@touch $@
