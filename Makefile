# Each target sets up what it needs: with a sourced ROS 2 Jazzy if there is one, else with pinned wheels in .venv.

PYTHON ?= python3
SHELL := bash
unexport PYTHONDONTWRITEBYTECODE
SET_UP := $(PYTHON) scripts/workspace.py
IN_WORKSPACE := source scripts/env.sh &&
# The pytest plugins of a system's launch_testing fail to load under current pytest.
PYTEST := python -m pytest -p no:launch_testing -p no:launch_ros
WITHOUT_ROS := -m "not ros" --numprocesses=auto --maxprocesses=4 --dist=loadfile

.PHONY: help build demo test lint docs test-oldest bench lock upgrade clean

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 14

build: ## Install what the nodes need, and build the workspace
	@$(SET_UP) run

demo: build ## Run the ROS 2 graph on a simulated ride (options: DEMO="--seconds 60")
	@$(IN_WORKSPACE) exec python -m rider_fusion.live.demo $(DEMO)

lint: ## Check format, lint and types
	@$(SET_UP) test
	$(IN_WORKSPACE) ruff format --check . && ruff check . && mypy

docs: ## Build the manual into out/manual; a broken link or anchor fails
	@$(SET_UP) test
	$(IN_WORKSPACE) mkdocs build --strict

test: lint docs ## Lint, type-check, build the manual and test; the ROS tests run one at a time, since they run in real time
	$(IN_WORKSPACE) $(PYTEST) -m ros --junitxml=log/tests-ros.xml
	$(IN_WORKSPACE) $(PYTEST) $(WITHOUT_ROS) --junitxml=log/tests-other.xml
	@count=$$(cat log/tests-*.xml | grep -o 'message="the reference data' | wc -l); \
	test $$count = 0 || echo "$$count tests were skipped, as the reference data (../shared) is not beside this checkout."

test-oldest: ## Run the ROS-free tests on NumPy 1.26, SciPy 1.11 and OpenCV 4.6, with no ROS
	@$(SET_UP) oldest
	source .venv-oldest/bin/activate && PYTHONPATH= $(PYTEST) $(WITHOUT_ROS) -p no:cacheprovider

bench: ## Run the speed benchmarks (some of them: BENCH="benchmarks/live.py")
	@$(SET_UP) bench
	@$(IN_WORKSPACE) status=0; \
	for script in $(or $(BENCH),$(filter-out %_accuracy.py,$(shell grep -l __main__ benchmarks/*.py))); do \
	    printf '\n== %s\n' $$script; python $$script || status=1; \
	done; exit $$status

lock: ## Bring requirements/*.lock into line with pyproject.toml, keeping the versions that still fit
	@$(SET_UP) lock

upgrade: ## Move requirements/*.lock to the newest versions
	@$(SET_UP) upgrade

clean: ## Remove the environments and the build; results in out/ stay
	rm -rf .venv .venv-oldest .venv-lock build install log
