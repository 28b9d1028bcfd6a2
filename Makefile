PYTHON ?= python3
STUDY ?= babu
BIN := .venv/bin

.PHONY: appendix test test-slow lint findings pages install

appendix: install
	$(BIN)/nstar report $(STUDY) -o out/$(notdir $(basename $(STUDY)))

test: install
	$(BIN)/pytest -n auto -m "not slow" $(PYTEST_FLAGS)

test-slow: install
	$(BIN)/pytest -n auto -m slow $(PYTEST_FLAGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

findings: install
	$(BIN)/python docs/findings.py

pages: findings
	$(BIN)/python docs/catalogue.py

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
