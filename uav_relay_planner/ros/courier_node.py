"""Starts a courier: `python -m uav_relay_planner.ros.courier_node --ros-args -p scenario:=FILE -p id:=gr1 ...`."""

import os
import sys
from importlib import import_module

from uav_relay_planner.ros.shared.running import run_node


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    return run_node(lambda: import_module("uav_relay_planner.ros.courier.node").CourierNode())


if __name__ == "__main__":
    sys.exit(main())
