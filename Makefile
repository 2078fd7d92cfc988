PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal
ifndef OUT
OUT := runs/layer23/$(shell date +%Y-%m-%d_%H-%M-%S)
endif

.PHONY: run test test-slow test-full lint docs benchmark benchmark-gpu setup

run: setup
	$(BIN)/python train.py stage=layer23 "out=$(OUT)"
	$(BIN)/python -m laminar_torch.cli.samples "$(OUT)/inputs"
	$(BIN)/python evaluate.py "input=$(OUT)/inputs/gap.png" "ckpt=$(OUT)/last.ckpt" "out=$(OUT)/pictures"
	$(BIN)/python evaluate.py "input=$(OUT)/inputs/camera.png" "out=$(OUT)/pictures"
	@echo
	@echo "The photograph:  $(OUT)/pictures/camera.png"
	@echo "The gap:         $(OUT)/pictures/gap.png"
	@echo "The development: $(OUT)/summary.png"
	@echo "TensorBoard:     $(BIN)/tensorboard --logdir '$(OUT)/tensorboard'"

test: setup
	$(PYTEST) -m "not full and not slow"

test-slow: setup
	$(PYTEST) -m "slow and not full"

test-full: setup
	$(BIN)/pytest -m full -rP

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: setup
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs build/manual
	@echo "The manual: build/manual/index.html"

benchmark: setup
	$(BIN)/python benchmarks/stages.py
	$(BIN)/python benchmarks/auto.py
	$(BIN)/python benchmarks/gradients.py
	$(BIN)/python benchmarks/lissom.py
	$(BIN)/python benchmarks/gcal.py
	$(BIN)/python benchmarks/photos.py
	$(BIN)/python benchmarks/lab.py
	$(BIN)/python benchmarks/sweep.py
	$(BIN)/python benchmarks/ensembles.py
	$(BIN)/python benchmarks/member_costs.py

benchmark-gpu: setup
	$(BIN)/python benchmarks/stages.py --device cuda --rounds 1
	$(BIN)/python benchmarks/photos.py --device cuda
	$(BIN)/python benchmarks/large_map.py --device cuda --max-time 00:00:01:30
	$(BIN)/python benchmarks/ensembles.py --device cuda --seeds 256 --fraction 1 --jobs-per-gpu 4 8 14
	$(BIN)/python benchmarks/ensembles.py --device cuda --seeds 256 --fraction 1 --jobs-per-gpu 4 8 14 --stage lissom_orientation

setup: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --editable ".[dev]"
	$(BIN)/python -m compileall -q laminar_torch
	touch $@
