PYTHON ?= python3
BIN := .venv/bin
OLDEST := .venv-oldest
PACKAGES := agents cli configs data envs leaderboard model oracles papers planning support

.PHONY: setup demo pretrained references docs test test-slow test-oldest lint

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -c constraints.txt torch
	$(BIN)/pip install -c constraints.txt -e ".[dev]"
	@# mypy and editors do not follow the package mapping in pyproject.toml.
	mkdir -p .venv/typing/sunport
	for name in $(PACKAGES) __init__.py py.typed; do \
		ln -sfn ../../../$$name .venv/typing/sunport/$$name; done
	touch $@

demo: setup
	$(BIN)/python train.py --config dqn.yaml
	$(BIN)/python train.py --config sac.yaml
	$(BIN)/python evaluate.py

# Makes the weights of the policy `pretrained` anew. No run is overwritten, so move older ones away.
pretrained: setup
	$(BIN)/sunport train --config backprop.yaml --scenario workplace --out runs/pretrained-workplace
	$(BIN)/sunport train --config backprop.yaml --scenario workplace-uncertain \
		--set total_steps=3000000 --out runs/pretrained-workplace-uncertain
	$(BIN)/python benchmarks/pretrained.py runs/pretrained-workplace runs/pretrained-workplace-uncertain

# Adds what the suite's shipped reference results lack. After a stop, it goes on where it was.
references: setup
	$(BIN)/python benchmarks/references.py

# The manual, as site/index.html. mkdocstrings looks for ruff on the PATH, to lay out signatures.
docs: setup
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/mkdocs build --strict

test: setup
	$(BIN)/pytest -m "not slow" -n auto --maxprocesses 4 --dist loadfile

test-slow: setup
	$(BIN)/pytest -m slow

# The tests with every dependency at its lower bound, read from pyproject.toml. torch's bound is
# the one not exercised: it stays at the version in constraints.txt, as each costs gigabytes.
test-oldest: $(OLDEST)/installed
	$(OLDEST)/bin/pytest

$(OLDEST)/installed: pyproject.toml constraints.txt tests/oldest_versions.py
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/pip install -c constraints.txt torch
	$(OLDEST)/bin/python tests/oldest_versions.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/pip install -c $(OLDEST)/constraints.txt -e ".[cluster,parquet,tensorboard]" hypothesis pytest
	touch $@

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
