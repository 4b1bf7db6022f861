PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -n 2 --dist worksteal -q

.PHONY: demo docs test test-all test-lowest lint notebooks schemas

demo: $(VENV)/has-package
	$(BIN)/bayes-pf run models/capsule --out results/capsule

test: $(VENV)/has-tests
	$(PYTEST) -m "not slow"

test-all: test
	$(PYTEST) -m slow

# The command, end to end, with every dependency at the lowest version that we allow.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	sed -nE '/^dependencies/,/^]/ s/ *"(.*)>=(.*)",/\1==\2/p' pyproject.toml > .venv-lowest/pins
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/pins --editable .
	.venv-lowest/bin/bayes-pf run --help > /dev/null
	.venv-lowest/bin/bayes-pf run tests/fixtures/cases/long-table-NA --out .venv-lowest/result
	.venv-lowest/bin/python -c 'import bayes_pf; bayes_pf.load_result(".venv-lowest/result")'

lint: $(VENV)/has-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: $(VENV)/has-tests
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute --inplace notebooks/*.ipynb

docs: $(VENV)/has-tests
	$(BIN)/python -m tests.generated_docs

schemas: $(VENV)/has-tests
	$(BIN)/python -m bayes_pf.schemas bayes_pf/schemas

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/has-tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@
