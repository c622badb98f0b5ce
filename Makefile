PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
# As variables, the constraints also reach the environment in which pip builds the package.
INSTALL := PIP_CONSTRAINT=constraints.txt PIP_BUILD_CONSTRAINT=constraints.txt \
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: run test lint docs reference figures benchmark data constraints

run: $(READY)
	$(BIN)/metapop run runs/first-comparison.toml --out out/first-comparison --overwrite

test: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "Open site/index.html in a browser."

reference: $(READY)
	$(BIN)/python -m tools.reference

figures: $(READY)
	$(BIN)/python -m tools.figures

benchmark: $(READY)
	$(BIN)/python benchmarks/speed.py $(if $(SOURCE),--source $(SOURCE))

data: $(READY)
	$(BIN)/python -m tools.recompute_data $(SOURCE)
	$(BIN)/python -m tools.seasons $(SOURCE)

# uv has an environment of its own, so that this works when the old versions no longer install.
constraints:
	$(PYTHON) -m venv build/uv
	build/uv/bin/python -m pip install --quiet --disable-pip-version-check --upgrade uv
	printf 'hatchling\neditables\n' | build/uv/bin/uv pip compile pyproject.toml - --quiet \
		--all-extras --universal --python-version 3.11 --upgrade --no-annotate \
		--custom-compile-command "make constraints" --output-file constraints.txt

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) ".[dev]"
	touch $@

$(VENV)/.installed-docs: $(READY)
	$(INSTALL) ".[docs]"
	touch $@
