"""Starts a vehicle node: `python -m uav_relay_planner.ros.vehicle_node --ros-args -p scenario:=FILE -p id:=uav1`."""

import ctypes
import os
import signal
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

from uav_relay_planner.errors import InputError
from uav_relay_planner.ros.shared.running import run_node
from uav_relay_planner.vehicle.mavlink.link import load_mavutil


def _preload_mavlink() -> None:
    """Where its bytecode is not cached, compiling pymavlink takes 60 MB: do it first, and have glibc give them back."""
    # Its import also swallows KeyboardInterrupt, so a signal waits until that is over.
    waiting: list[int] = []
    stops = (signal.SIGINT, signal.SIGTERM)
    handlers = {number: signal.signal(number, lambda number, _: waiting.append(number)) for number in stops}
    with suppress(InputError, AttributeError):
        load_mavutil()
        ctypes.CDLL(None).malloc_trim(0)
    for number, handler in handlers.items():
        signal.signal(number, handler)
    if waiting:
        signal.raise_signal(waiting[0])


def _build() -> Any:
    _preload_mavlink()
    return import_module("uav_relay_planner.ros.vehicle.node").VehicleNode()


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads only spin on 3 x 3 matrices
    return run_node(_build)


if __name__ == "__main__":
    sys.exit(main())
