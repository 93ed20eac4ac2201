"""Starts the simulator node: `python -m uav_relay_planner.ros.sim_node --ros-args -p scenario:=FILE`."""

import sys
from importlib import import_module

from uav_relay_planner.ros.shared.running import run_node


def main() -> int:
    return run_node(lambda: import_module("uav_relay_planner.ros.simulator.node").SimulatorNode())


if __name__ == "__main__":
    sys.exit(main())
