"""Starts the planner node: `python -m uav_relay_planner.ros.planner_node --ros-args -p scenario:=FILE`."""

import os
import sys
from importlib import import_module

from uav_relay_planner.ros.shared.running import run_node


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on small matrices and a busy computer, its threads only spin
    return run_node(lambda: import_module("uav_relay_planner.ros.planner.node").PlannerNode())


if __name__ == "__main__":
    sys.exit(main())
