SHELL := bash
.SHELLFLAGS := -eu -o pipefail -c
.PHONY: setup test lint demo gazebo test-gazebo bench lock clean

PYTHON ?= python3
PYTEST_ARGS ?=
BENCH_ARGS ?=
GAZEBO_ARGS ?=
BOUND ?=

# The ROS wheels exist for x86-64, so there CI must not pass by skipping the ROS tests.
ifeq ($(CI) $(shell uname -m),true x86_64)
export UAV_RELAY_REQUIRE_ROS := 1
endif

# Nothing that a target starts may reach real vehicles on the network.
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
ifeq ($(ROS_DISTRO),humble)
export ROS_LOCALHOST_ONLY := 1
endif
export GZ_IP := 127.0.0.1
unexport ROS_STATIC_PEERS ROS_DISCOVERY_SERVER

# Without bytecode, every process that a test starts would compile NumPy and SciPy anew.
unexport PYTHONDONTWRITEBYTECODE

ENV := source scripts/ros-env.sh &&
SCRIPTS := PYTHONPATH="scripts:$$PYTHONPATH"

setup:
	@$(PYTHON) scripts/setup $(if $(BOUND),--bound $(BOUND))

test: setup
	$(ENV) pytest -n 3 --dist loadgroup -p support.ros_group $(PYTEST_ARGS)

lint: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-logo

demo: setup
	@mkdir -p out/demo
	@$(ENV) if [ "$$UAV_RELAY_ROS" != none ]; then \
	    python -m uav_relay_planner.ros.demo --out out/demo; \
	else \
	    echo "Running the demo without ROS 2: the same mission loop, in the built-in simulator."; \
	    uav-relay example city > out/demo/city.yaml; \
	    uav-relay simulate out/demo/city.yaml --plot out/demo/demo.png --report out/demo/report.html; \
	fi

gazebo: setup
	@$(ENV) $(SCRIPTS) python -m fly_gazebo $(GAZEBO_ARGS)

test-gazebo: setup
	$(ENV) $(SCRIPTS) python -m fly_gazebo.install
	$(ENV) UAV_RELAY_GAZEBO_TESTS=1 pytest test/gazebo $(PYTEST_ARGS)

bench:
	@$(PYTHON) scripts/setup --bench
	$(ENV) python -m benchmarks $(BENCH_ARGS)

lock:
	$(PYTHON) scripts/setup --lock

clean:
	rm -rf .venv .tools build dist install log out/demo out/gazebo *.egg-info
	rm -rf .grimp_cache .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache
	find . -name __pycache__ -type d -prune -exec rm -rf {} +
