PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# pip compiles no bytecode here. If Python may not cache it either, each start takes seconds longer.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo demo-humanoid test site

# Train an agent with the shield, record it beside a controller that ignores friction, and rank it
# against the paper's controller in MuJoCo. The results page shows the video in its folder.
demo: $(VENV)/.train
	$(BIN)/python train.py --config robust-ppo --out runs/demo $(if $(wildcard runs/demo/*),--resume)
	$(BIN)/python evaluate.py --agents capture-point runs/demo --scenario examples/slick_push.toml --video-steps 14 --video results/demo/video.mp4 --overwrite
	$(BIN)/python evaluate.py --agents runs/demo --episodes 100 --out results/demo --overwrite

# The same on the G1.
G1 := --env SlipperyHumanoid-v0
demo-humanoid: $(VENV)/.train
	$(BIN)/python train.py --config robust-ppo $(G1) --out runs/demo-humanoid $(if $(wildcard runs/demo-humanoid/*),--resume)
	$(BIN)/python evaluate.py $(G1) --agents capture-point runs/demo-humanoid --scenario examples/g1_on_ice.toml --video results/demo-humanoid/g1.mp4 --overwrite
	$(BIN)/python evaluate.py $(G1) --agents runs/demo-humanoid analytic+reserve --out results/demo-humanoid --overwrite

# The two workers fill the cores, and PyTorch's threads would only wait for each other.
test: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "not slow"

# The manual as a site, in site/.
site: $(VENV)/.dev
	$(BIN)/python -m mkdocs build --strict --quiet

# One stamp for each extra that is installed.
$(VENV)/.%: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable ".[$*]"
	touch $@
