PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed

.PHONY: all lint quick test test-install lab refresh bench lock

all: $(READY)  ## run every notebook into results/
	$(BIN)/graceperiod reproduce

lint: $(READY)  ## style, types and imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

quick: lint  ## and the tests that run no notebook, with fewer cases for each property
	GRACEPERIOD_EXAMPLES=5 OMP_NUM_THREADS=1 \
		$(BIN)/python -m pytest -n 2 --dist worksteal -m "not notebook" tests

test: lint  ## and every test, with nbval
	$(BIN)/python -m pytest -n 2 --dist loadscope --nbval --nbval-current-env tests notebooks

test-install: $(READY)  ## install from a wheel and from git, elsewhere; needs the network
	$(BIN)/python tests/installed.py

lab: $(READY)
	$(BIN)/jupyter lab notebooks

refresh: $(READY)  ## update the committed notebooks and figures/
	$(BIN)/graceperiod reproduce --refresh

bench: $(READY)  ## INSTANCE=file.json measures another instance
	$(BIN)/python benchmarks/speed.py $(INSTANCE)
	$(BIN)/python benchmarks/live_gate.py $(INSTANCE)
	$(BIN)/python benchmarks/best_fair.py

lock:  ## needs uv
	uv pip compile -q pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate -o requirements.lock

$(READY): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -r requirements.lock
	$(BIN)/python -m pip install -q --no-deps -e .
	touch $@
