PYTHON ?= python3
PORT ?= 8050
BIN := .venv/bin

.PHONY: run test lint pin

run: .venv/.run
	$(BIN)/fieldrel demo --port $(PORT)

test: .venv/.dev
	$(BIN)/python -m compileall -q fieldrel pages  # many tests start the command afresh
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadgroup $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fieldrel needs Python 3.11 or later. Name one with: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml requirements.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint requirements.txt --editable .
	touch $@

.venv/.dev: .venv/.run
	$(BIN)/python -m pip install --quiet --constraint requirements.txt --editable '.[dev]'
	@command -v chromium || command -v chromium-browser || command -v google-chrome \
		|| $(BIN)/playwright install chromium || echo 'No Chromium: the browser tests will be skipped.'
	touch $@

# Records the versions in .venv as the tested ones.
pin:
	{ echo '# The tested versions. `make pin` writes this file.'; \
	  $(BIN)/python -m pip list --format freeze --exclude fieldrel --exclude pip --exclude setuptools; } > requirements.txt
