PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint hil benchmarks mutants test-home-assistant test-install test-systemd test-container test-arm

demo: .venv/demo.done
	$(BIN)/hems demo $(ARGS)

test: .venv/test.done
	$(BIN)/pytest --numprocesses auto $(ARGS)

lint: .venv/lint.done .venv/test.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

hil: .venv/demo.done
	$(BIN)/hems hil $(ARGS)

# Those that need no outside data. docs/benchmarks.md has the others.
benchmarks: .venv/test.done
	$(BIN)/python -m benchmarks.solve
	$(BIN)/python -m benchmarks.jitter
	$(BIN)/python -m benchmarks.big_import
	$(BIN)/python -m benchmarks.reader_scale
	$(BIN)/python -m benchmarks.footprint
	$(BIN)/python -m benchmarks.memory
	$(BIN)/python -m benchmarks.soak

# All of them take hours; try ARGS="--sample 200" or ARGS="--part store".
mutants: .venv/mutants.done
	$(BIN)/python -m benchmarks.mutants $(ARGS)

# These build a Debian root under build/, and must run as root on Debian.
test-home-assistant: .venv/test.done
	tests/system/home_assistant.sh $(ARGS)

test-install:
	tests/system/install.sh

test-systemd: .venv/test.done
	tests/system/systemd.sh $(ARGS)

test-container: .venv/test.done
	tests/system/container.sh

test-arm: .venv/test.done
	tests/system/arm.sh $(ARGS)

.venv/%.done: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hems needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
