PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check
RUNNABLE := $(VENV)/.runnable
INSTALLED := $(VENV)/.installed

.PHONY: run test lint docs install lock

run: $(RUNNABLE)
	$(BIN)/python -m emusam.infer quick --out runs/quick --resume

test: $(INSTALLED)
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

install: $(INSTALLED)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "emusam needs Python 3.11 or newer; try: make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv $(VENV)

# Only what emusam itself needs, at the locked versions: no MPI, and no tools for testing.
$(RUNNABLE): requirements.lock pyproject.toml | $(BIN)/pip
	$(PIP) --constraint requirements.lock --editable .
	touch $@

$(INSTALLED): requirements.lock pyproject.toml | $(BIN)/pip
	$(PIP) --requirement requirements.lock
	$(PIP) --no-deps --no-build-isolation --editable .
	touch $@ $(RUNNABLE)

# Pin what is installed. The local part of a version, such as +cpu, is specific to one machine.
lock:
	{ echo "# Exact versions for make run and make test. Rewrite with: make lock"; \
	  $(BIN)/pip freeze --exclude-editable | sed 's/+.*//'; } > requirements.lock
