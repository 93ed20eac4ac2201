"""The planner's side of the mesh nodes: their neighbours come in, and routes go out to those that listen."""

import math
import time
from collections.abc import Callable
from functools import partial

from rclpy.node import Node

from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.neighbours import read_neighbours
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.mesh.steering import NextHops, RouteSteering
from uav_relay_planner.mission.estimation.measured_links import MeasuredLinks
from uav_relay_planner.model.reports import Report
from uav_relay_planner.model.status import Status
from uav_relay_planner.ros.shared.topics import advertise, subscribe

LIFETIME_S = 5.0
_UPDATE_S = 0.35
_REPEAT_S = 0.95


class MeshTopics:
    """Of those under the scenario's `mesh.addresses`. `now_s` is the mission's clock."""

    def __init__(
        self, node: Node, writer: MessageWriter, now_s: Callable[[], float], observe: Callable[[Report], None]
    ) -> None:
        def hear(name: str, array: Message) -> None:
            observe(read_neighbours(name, array, now_s()))

        for name in writer.settings.mesh.addresses:
            subscribe(node, "uav_relay_planner/NeighbourArray", f"{name}/neighbours", partial(hear, name))
        self._writer, self._steering = writer, RouteSteering(writer.settings)
        self._publishers = {
            name: advertise(node, "uav_relay_planner/MeshRoutes", f"{name}/routes")
            for name in writer.settings.mesh.ipv4
        }
        self._hops: NextHops = {}
        self._version = 0
        self._updated_s = self._sent_s = -math.inf

    def publish(self, status: Status, links: MeasuredLinks) -> None:
        now_s = status.time_s
        if 0 <= now_s - self._updated_s < _UPDATE_S:
            return
        self._updated_s = now_s
        if not any(publisher.get_subscription_count() for publisher in self._publishers.values()):
            return
        hops = self._steering.next_hops(status, links.medium, links.neighbours)
        if hops != self._hops:
            # From the wall clock, so that a restarted planner's versions are later too.
            self._hops, self._version = hops, max(self._version + 1, time.time_ns() // 10**6)
        elif 0 <= now_s - self._sent_s < _REPEAT_S:
            return
        self._sent_s = now_s
        common = {"header": self._writer.header(now_s, ""), "version": self._version, "lifetime_s": LIFETIME_S}
        for name, publisher in self._publishers.items():
            own = hops.get(name, {})
            routes = {"destinations": list(own), "next_hops": list(own.values())}
            publisher.publish(self._writer.make("uav_relay_planner/MeshRoutes", **common, **routes))
