PYTHON ?= python3
CUDA ?= cuda12
BIN := .venv/bin

.PHONY: demo test lint gpu-check gpu-test

demo: .venv/installed
	$(BIN)/evfw plan instances/village/study.toml -o plan.html

test: .venv/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[gis]'
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/installed

# XLA's GPU compiler, without a GPU. It downloads 1.2 GB, so CI leaves it out.
gpu-check: build/gpu/installed
	JAX_PLATFORMS=cpu build/gpu/bin/python -m scripts.development.gpu_check $(FILES)

build/gpu/installed: pyproject.toml
	$(PYTHON) -m venv build/gpu
	build/gpu/bin/pip install --quiet --editable . jax==0.10.2 jax-cuda12-plugin==0.10.2 nvidia-cuda-nvcc-cu12
	touch $@

# With an NVIDIA GPU: the tests on it, and then its throughput beside the CPU's.
gpu-test: .venv/installed-dev
	$(BIN)/pip install --quiet --editable '.[$(CUDA)]'
	EVFW_TEST_DEVICE=gpu $(BIN)/pytest tests/device/test_real_device.py
	$(BIN)/python -m scripts.benchmarks.throughput --device gpu --json throughput-gpu.json
	$(BIN)/python -m scripts.benchmarks.throughput --device cpu
