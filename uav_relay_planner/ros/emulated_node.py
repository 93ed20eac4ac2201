"""Starts one of the nodes of `uav-relay emulate`, whose standard input leads to the true world."""

import sys
from importlib import import_module

from uav_relay_planner.ros.shared.running import run_node

if __name__ == "__main__":
    sys.exit(run_node(lambda: import_module("uav_relay_planner.ros.simulator.emulated").ROLES[sys.argv[1]]()))
