PYTHON ?= python3
BIN := .venv/bin
# Inside .venv, so that every tool which skips that skips this too.
LOWEST := .venv/lowest
LIT := $(BIN)/lit -sv --show-unsupported .
PYTEST := $(BIN)/pytest -q -rsfE -n auto --maxprocesses 4

.PHONY: demo test test-all test-lowest lint docs reference bench

## Compile the paper's GHZ example.
demo: .venv/has-core
	$(BIN)/xdsl-pcm compile examples/ghz.qasm --seed 7

## Run the lit tests and the quick pytest tests, which need only the core and the test tools.
test: .venv/has-test
	$(LIT)
	$(PYTEST) --quick

## Run every test, with the other stacks' libraries. PCM_CORPUS adds the tests on real circuits.
test-all: .venv/has-test .venv/has-stacks
	$(LIT)
	$(PYTEST)

## Run a short suite on the lowest Qiskit and Aer that we support, beside IQM's adapter.
## It leaves out tests that Qiskit 2.1 itself is too slow for, or whose loop counters it binds.
test-lowest: $(LOWEST)/ready
	$(LOWEST)/bin/pytest -q -n auto --maxprocesses 4 -k "not (long_sum_of_parameters or random_programs)" \
		tests/driver/primitives/test_iqm.py \
		tests/frontends/test_from_circuit.py \
		tests/backends/test_circuits.py \
		tests/driver/test_transpiler.py \
		tests/driver/sampling/test_sampler_language.py \
		tests/driver/primitives/test_aer.py

## Check style and types.
lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

## Build the manual as a site, in build/site. A warning is an error.
docs: .venv/has-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

## Write docs/reference again from the source.
reference: .venv/has-core
	$(BIN)/python docs/tools/reference.py

## Rerun every benchmark. Options go in BENCH_ARGS.
bench: .venv/has-bench
	$(BIN)/python benchmarks/run.py $(BENCH_ARGS)

# A venv whose Python has gone is made again. The stamps below go with it.
$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "xdsl-pcm needs Python 3.11 or newer; try: make PYTHON=python3.11")'
	$(PYTHON) -m venv --clear .venv || { rm -rf .venv; exit 1; }

$(LOWEST)/ready: pyproject.toml Makefile | $(BIN)/python
	$(BIN)/python -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check --editable . \
		qiskit==2.1.2 qiskit-aer==0.17.2 'iqm-client[qiskit]==36.0.0' \
		'pytest>=8,<10' 'pytest-xdist>=3.5,<4' 'hypothesis>=6.100,<7'
	@touch $@

.venv/has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ .venv/has-core
