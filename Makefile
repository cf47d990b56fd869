PYTHON ?= python3
BIN := .venv/bin
PACKAGES := agents cli configs data envs leaderboard model oracles papers planning support

.PHONY: setup demo test lint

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
	$(BIN)/python train.py --config dqn.yaml --set total_steps=300000
	$(BIN)/python train.py --config sac.yaml --set total_steps=150000
	$(BIN)/python evaluate.py

test: setup
	$(BIN)/pytest

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
