"""What the planner publishes."""

import math
from functools import partial

from rclpy.node import Node

from uav_relay_planner.formats.messages.markers import map_markers, status_markers
from uav_relay_planner.formats.messages.topology import topology_message
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.status import Status
from uav_relay_planner.ros.topics import LATCHED, advertise
from uav_relay_planner.ros.worker import Worker
from uav_relay_planner.world.world import World


class Outputs:
    def __init__(self, node: Node, writer: MessageWriter) -> None:
        self._writer = writer
        uavs = [uav.id for uav in writer.settings.uavs]
        self._goals = {uav: advertise(node, "geometry_msgs/PoseStamped", f"{uav}/goal") for uav in uavs}
        self._paths = {uav: advertise(node, "nav_msgs/Path", f"{uav}/path") for uav in uavs}
        self._topology = advertise(node, "uav_relay_planner/RelayTopology", "topology", LATCHED)
        self._network = advertise(node, "uav_relay_planner/RelayTopology", "network", LATCHED)
        self._markers = advertise(node, "visualization_msgs/MarkerArray", "markers", LATCHED)
        self._map_markers = advertise(node, "visualization_msgs/MarkerArray", "map_markers", LATCHED)
        self._last = Status(-math.inf)
        self._repeated_s = -math.inf
        self._drawn: World | None = None

    def publish(self, status: Status, period_s: float) -> None:
        """Goals go out every time; the rest when it changes, and again every period."""
        writer, last, now_s = self._writer, self._last, status.time_s
        for command in status.commands:
            self._goals[command.id].publish(writer.goal(command, now_s))
        again = not 0 <= now_s - self._repeated_s < 0.95 * period_s or status.mode != last.mode
        ways = {command.id: command.path[1:] for command in last.commands}
        for command in status.commands:
            if again or ways.get(command.id) != command.path[1:]:
                self._paths[command.id].publish(writer.path(command, now_s))
        if status.plan and (again or status.plan is not last.plan):
            self._topology.publish(topology_message(writer, status.plan, status))
        if status.network and (again or _wiring(status.network) != _wiring(last.network)):
            self._network.publish(topology_message(writer, status.network, status))
        if self._markers.get_subscription_count():
            self._markers.publish(status_markers(writer, status))
        self._last = status
        if again:
            self._repeated_s = now_s

    def draw_map(self, world: World, now_s: float, worker: Worker) -> None:
        """A city takes a second to draw, so that happens on the worker, and only for a viewer."""
        if world is not self._drawn and not worker.busy and self._map_markers.get_subscription_count():
            self._drawn = world
            draw = partial(map_markers, self._writer, world, now_s)
            worker.submit(draw, lambda drawn: self._map_markers.publish(drawn.result()))


def _wiring(network: Plan | None) -> list[tuple[str, str]] | None:
    return [(link.source, link.target) for link in network.links] if network else None
