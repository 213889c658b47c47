# Each target sets up what it needs in .venv, with the versions in constraints.txt.
PYTHON ?= python3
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
	$(PYTHON) -m venv .venv-autogluon
	.venv-autogluon/bin/pip install --quiet --disable-pip-version-check -e '.[autogluon]'
	.venv-autogluon/bin/python -m benchmarks.against_autogluon

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "vinequant needs Python 3.11 or later. Set PYTHON to one.")'
	$(PYTHON) -m venv .venv

.venv/for-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv. This takes a minute or two, once."
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt -e '.$(if $(filter run,$*),,[$*])'
	@touch $@
