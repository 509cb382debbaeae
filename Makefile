PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(VENV)/bin
OUT ?= runs/ieee39
DATA ?= $(or $(TEP_RAY_REFERENCE_DATA),data)

.PHONY: run test test-long lint docs validate bench

# The paper's five-year study. Run again, it continues or shows the finished result.
run: $(VENV)/.installed
	$(BIN)/tep-ray run ieee39 --out "$(OUT)"

# The suite starts many processes, and Python may have been told to keep no bytecode by itself.
test: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q tep_ray
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder -m "not long"

test-long: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m long

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual, as a site in build/site. A broken link fails it.
docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build

# Every dynamic model, and the public grids. It ends with each model's errors. docs/models.md says what DATA holds.
validate: $(VENV)/.installed-dev
	TEP_RAY_REFERENCE_DATA="$(DATA)" $(BIN)/pytest --numprocesses 2 validation tests/models

# The table in docs/performance.md. It needs a quiet machine. BENCH holds its options, such as --only or --whole.
bench: $(VENV)/.installed-bench
	TEP_RAY_REFERENCE_DATA="$(DATA)" $(BIN)/python -m benchmarks.performance $(BENCH)

$(BIN)/python:
	"$(PYTHON)" -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[$*]"
	touch $@
