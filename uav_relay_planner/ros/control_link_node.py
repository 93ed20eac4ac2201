"""Starts the node that stands for the mesh in Gazebo and over a played bag."""

import sys
from importlib import import_module

from uav_relay_planner.ros.shared.running import run_node


def main() -> int:
    return run_node(lambda: import_module("uav_relay_planner.ros.simulator.control_link").ControlLinkNode())


if __name__ == "__main__":
    sys.exit(main())
