PYTHON ?= python3
NEWEST_PYTHON ?= python3.13
BIN := .venv/bin
ON_ALL_CORES := -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-quick test-newest lint api gpu-check gpu-kit gpu-test

demo: .venv/installed
	$(BIN)/evfw plan instances/village/study.toml -o plan.html

test: .venv/installed-dev
	$(BIN)/pytest $(ON_ALL_CORES)

# The most telling tests: each method and bound against enumeration, stored files, and the planner's figures.
QUICK := tests/problems/test_contract.py tests/cli/test_certificate_files.py tests/release/test_stored_files.py \
	tests/bound/test_certificates.py::test_both_checkers_find_the_solutions_bound_in_its_file \
	tests/planning/test_business_case.py::test_every_figure_with_revenue_a_budget_and_risk \
	tests/formats tests/files tests/model

test-quick: .venv/installed-dev
	$(BIN)/pytest $(ON_ALL_CORES) $(QUICK)

# Python 3.11 cannot have the newest JAX.
test-newest: build/newest/installed
	build/newest/bin/pytest $(ON_ALL_CORES) tests/device tests/problems/test_decoders.py tests/problems/test_fused.py \
		tests/bound/test_slabs.py::test_a_climb_follows_automatic_differentiation

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

api: .venv/installed-dev
	$(BIN)/pdoc evfw_jax --docformat google --template-directory docs/api --no-show-source --output-directory build/api

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[gis]'
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/installed

build/newest/installed: pyproject.toml
	$(NEWEST_PYTHON) -m venv --clear build/newest
	build/newest/bin/pip install --quiet --no-compile --editable . hypothesis networkx pytest pytest-timeout pytest-xdist
	touch $@

# Without a GPU. It installs XLA's GPU compiler and NVIDIA's assembler, so CI leaves it out.
gpu-check: build/gpu/installed
	JAX_PLATFORMS=cpu PATH="$$(echo $$PWD/build/gpu/lib/*/site-packages/nvidia/cu13/bin):$$PATH" \
		build/gpu/bin/python -m scripts.gpu.check $(PARTS) $(FILES)

build/gpu/installed: pyproject.toml
	$(PYTHON) -m venv --clear build/gpu
	build/gpu/bin/pip install --quiet --editable . 'jax[cuda13-local]' nvidia-cuda-nvcc nvidia-cuda-nvdisasm
	touch $@

# What a machine with a GPU and no internet may lack. Run it where there is internet, and take .gpu along.
gpu-kit: | $(BIN)/pip
	rm -rf .gpu
	$(BIN)/pip download --quiet --dest .gpu --no-deps --only-binary=:all: --python-version 3.12 \
		--platform manylinux_2_28_x86_64 --platform manylinux2014_x86_64 \
		platformdirs 'highspy!=1.14.0' optax==0.2.9 chex==0.1.92
ifdef EVFW_DATA
	mkdir -p .gpu/dimacs/all
	cp $(EVFW_DATA)/dimacs/K/K100-5s.stp* $(EVFW_DATA)/dimacs/Lin/lin10-1000s.stp* .gpu/dimacs/all
endif

# With a GPU, in that machine's own Python. It installs nothing. ARGS=--rehearse needs no GPU.
gpu-test:
	$(PYTHON) -m scripts.gpu.on_card $(ARGS)
