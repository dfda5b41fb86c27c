# Each target sets up the virtual environment that it needs.

PYTHON ?= python3
VENV ?= .venv
BENCH_VENV ?= .venv-bench

BIN := $(VENV)/bin
COMPILED := pyproject.toml setup.py $(shell find src -name '*.pyx' -o -name '*.px[di]' -o -name '*.h')
COMPILING := Compiling vaa, which takes a minute or two. It is done again only when its sources change.

.PHONY: run test lint bench clean

run: $(VENV)/installed  # a simulated flight, or your own with LOG=file
	@mkdir -p out
ifndef LOG
	$(BIN)/vaa simulate -o out/flight.ulg
endif
	$(BIN)/vaa run "$(or $(LOG),out/flight.ulg)" -o out/attitude.csv $(ARGS)

test: $(VENV)/tools
	$(BIN)/python -m pytest -q -n auto --dist loadfile -rfE $(ARGS)

lint: $(VENV)/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(shell find src examples -name '*.pyx' -o -name '*.px[di]')
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(BENCH_VENV)/installed
	$(BENCH_VENV)/bin/python -m bench $(ARGS)

clean:
	rm -rf build dist out src/*.egg-info $(VENV) $(BENCH_VENV)
	find src -name '*.so' -delete

$(VENV)/installed: $(COMPILED)
	@echo "$(COMPILING)"
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q --no-compile -e .
	@touch $@

$(VENV)/tools: pyproject.toml | $(VENV)/installed  # vaa is in place by now, so pip adds only its extras
	@echo "Installing the extras and the tools for testing."
	$(BIN)/python -m pip install -q "pip>=25.1"
	$(BIN)/python -m pip install -q "vaa-observer[all]" --group test --group lint
	@touch $@

$(BENCH_VENV)/installed: $(COMPILED) $(shell find src -name '*.py') bench/requirements.txt
	@echo "$(COMPILING)"
	$(PYTHON) -m venv $(BENCH_VENV)
	$(BENCH_VENV)/bin/python -m pip install -q ".[plot,scipy]" -r bench/requirements.txt
	@touch $@
