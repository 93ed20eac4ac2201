"""Simulated UAVs on the clock of a bag that is being played, whose robots are all that it has."""

import sys
from typing import Any

from uav_relay_planner.ros.shared.running import run_node

_STEP_S = 0.1
_LONGEST_STEP_S = 1.0  # the clock jumps when the bag starts, and when it starts again


def build() -> Any:
    from rclpy.node import Node

    from uav_relay_planner.formats.messages.factory import make_ros
    from uav_relay_planner.formats.messages.frames import Frames, MessageError
    from uav_relay_planner.formats.messages.writer import MessageWriter
    from uav_relay_planner.ros.shared.parameters import NodeParameters, text
    from uav_relay_planner.ros.simulator.commands import listen_for_commands
    from uav_relay_planner.ros.simulator.fleet_outputs import FleetOutputs
    from uav_relay_planner.sim.uavs import SimulatedUavs

    node = Node("replay_uavs")
    parameters = NodeParameters(node)
    map_frame = parameters.declare("map_frame", "map", text, "The frame of the scenario's coordinates.").lstrip("/")
    scenario = parameters.scenario()
    frames, uavs = Frames(scenario.settings, map_frame), SimulatedUavs(scenario)
    outputs = FleetOutputs(node, scenario, MessageWriter(make_ros, scenario.settings, frames))
    stepped_s = 0.0

    def refuse(_: str, error: MessageError) -> None:
        node.get_logger().warning(str(error), throttle_duration_sec=10)

    def step() -> None:
        nonlocal stepped_s
        now_s = node.get_clock().now().nanoseconds / 1e9
        elapsed_s, stepped_s = min(now_s - stepped_s, _LONGEST_STEP_S), now_s
        uavs.step(max(elapsed_s, 0.0))
        for name in uavs.aircraft:
            for report in uavs.reports(name, now_s):
                outputs.publish(report)

    listen_for_commands(node, uavs.aircraft, frames, lambda command, _: uavs.send(command), refuse)
    node.create_timer(_STEP_S, step)
    return node


if __name__ == "__main__":
    sys.exit(run_node(build))
