"""Starts Gazebo's time once the fleet is ready, and passes it on to /clock at a rate that Python nodes can afford.

Gazebo tells the time 250 times a second, and each time would wake every node.
"""

import subprocess
import sys
from typing import Any

from uav_relay_planner.formats.gazebo.world import WORLD_NAME
from uav_relay_planner.ros.shared.running import run_node

GAZEBO_CLOCK = "gazebo_clock"
_TICK_NS = 50_000_000  # a vehicle node's step
_PLAY = (
    *("gz", "service", "--service", f"/world/{WORLD_NAME}/control", "--timeout", "5000", "--req", "pause: false"),
    *("--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean"),
)


class GazeboClock:
    def __init__(self, node: Any) -> None:
        from uav_relay_planner.ros.shared.topics import STREAM, advertise, subscribe

        self._node = node
        self._uavs = node.declare_parameter("uavs", 0).value
        self._vehicles: set[str] = set()
        self._tick: int | None = None
        self._playing: subprocess.Popen[bytes] | None = None
        self._clock = advertise(node, "rosgraph_msgs/Clock", "/clock")
        subscribe(node, "rosgraph_msgs/Clock", GAZEBO_CLOCK, self._on_clock)
        self._health = subscribe(node, "diagnostic_msgs/DiagnosticArray", "/diagnostics", self._on_health, STREAM)

    def _on_clock(self, message: Any) -> None:
        tick = (message.clock.sec * 10**9 + message.clock.nanosec) // _TICK_NS
        if tick != self._tick:
            self._tick = tick
            self._clock.publish(message)

    def _on_health(self, array: Any) -> None:
        if self._tick:
            self._node.destroy_subscription(self._health)
            return
        codes = [status.name.partition(": ")[2].partition(" ")[0] for status in array.status]
        if "vehicle" in codes:
            self._vehicles.add(array.status[0].name)
        is_ready = "mission" in codes and "warming_up" not in codes and len(self._vehicles) >= self._uavs
        is_asking = self._playing is not None and self._playing.poll() is None
        if is_ready and self._tick is not None and not is_asking:
            self._playing = subprocess.Popen(_PLAY, stdout=subprocess.DEVNULL)


def build() -> Any:
    from rclpy.node import Node

    node = Node("gazebo_clock", start_parameter_services=False, enable_rosout=False)
    GazeboClock(node)
    return node


if __name__ == "__main__":
    sys.exit(run_node(build))
