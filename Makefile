PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test

# Train a short shielded PPO agent, and rank it against the paper's controller on MuJoCo.
demo: $(VENV)/.train
	$(BIN)/python train.py --steps 1000000 --out runs/demo $(if $(wildcard runs/demo/*),--resume)
	$(BIN)/python evaluate.py --agents runs/demo --episodes 100 --out results/demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest

# One stamp for each extra that is installed.
$(VENV)/.%: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$*]"
	touch $@
