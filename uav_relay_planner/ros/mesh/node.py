"""The mesh node. It converts and forwards; mesh/ reads the radio and holds the routes."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats.messages.factory import Message, make_ros
from uav_relay_planner.formats.messages.frames import Frames
from uav_relay_planner.formats.messages.neighbours import neighbours_message
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.formats.scenario import load_names
from uav_relay_planner.mesh.kernel import DEFAULT_TABLE
from uav_relay_planner.mesh.neighbours import NeighbourTable, fill_arp, read_arp
from uav_relay_planner.mesh.router import RouterClient
from uav_relay_planner.mesh.sources import SOURCES, open_source, source_name
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.reports import NeighbourReport
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.ros.shared.health import NodeHealth
from uav_relay_planner.ros.shared.parameters import NodeParameters, count, flag, number, text
from uav_relay_planner.ros.shared.topics import advertise, check_names, subscribe
from uav_relay_planner.ros.shared.worker import Worker
from uav_relay_planner.world.world import World

_STEP_S = 0.5
_REPORT_S = 0.95  # and at once when a link comes or goes
_HEALTH_S = 4.0  # and at once when something is wrong
_ARP_S = 5.0  # between two attempts to name a stranger


class MeshNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("relay_mesh", **options)
        parameters = NodeParameters(self)
        declare = parameters.declare
        path = declare("scenario", "", text, "The scenario file. Its map is not read.")
        self._id = name = declare("id", "", text, "Which robot or UAV of the scenario this is, or `base`.")
        kind = declare("source", "nl80211", source_name, f"Who knows the neighbours: {', '.join(SOURCES)}.")
        interface = declare("interface", "bat0" if kind == "batman-adv" else "mesh0", text, "The mesh's interface.")
        url = declare("url", "", text, "Where to read the source, if not at its usual place.")
        peer = declare("peer", "", text, "For the source mavlink: the id at the radio's other end.")
        dead_after_s = declare("dead_after_s", 3.0, number(0.1, 3600), "A peer not heard for this long is down.")
        installs = declare("install_routes", False, flag, "Put the planner's routes in the kernel.")
        table = declare("route_table", DEFAULT_TABLE, _table, "The routing table for them, which must be free.")
        parameters.warn_of_misspellings()
        if not path:
            raise InputError("parameter 'scenario' is not set: add `--ros-args -p scenario:=FILE`")
        settings = load_names(Path(path).expanduser())
        check_names(self, Scenario(settings, World([]), path))
        fleet = [
            *[BASE] * bool(settings.base),
            *(robot.id for robot in settings.robots),
            *(u.id for u in settings.uavs),
        ]
        for key, value in {"id": name, "peer": peer or name}.items():
            if value not in fleet:
                raise InputError(f"parameter '{key}': {path} has no '{value}'; {suggest(value, fleet)}")
        if name not in settings.mesh.addresses:
            raise InputError(f"{path}: '{name}' is not under mesh.addresses, so the planner would not listen: add it")
        self._ipv4 = settings.mesh.ipv4
        if installs and name not in self._ipv4:
            raise InputError(f"{path}: install_routes needs the IPv4 address of '{name}' under mesh.addresses")

        self._source = open_source(kind, interface, url, [name, *settings.mesh.addresses[name]], peer)
        self._neighbours = NeighbourTable(settings.mesh, name, fleet, dead_after_s)
        self._writer = MessageWriter(make_ros, settings, Frames(settings, "map"))
        self._health = NodeHealth(self, self._writer, "mesh")
        self._reports = advertise(self, "uav_relay_planner/NeighbourArray", f"{name}/neighbours")
        self._reader = Worker(self, "source")
        self._router = RouterClient(interface, self._ipv4[name], self._ipv4.values(), table) if installs else None
        if installs:
            subscribe(self, "uav_relay_planner/MeshRoutes", f"{name}/routes", self._on_routes)
        self._up: list[str] = []
        self._source_trouble = ""
        self._codes: set[str] = set()
        self._reported_s = self._health_s = self._asked_s = -math.inf
        self._interface = interface
        self.create_timer(_STEP_S, self._step, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.get_logger().info(f"{name}: reading {kind}" + (f", with routes in table {table}" if installs else ""))

    def destroy_node(self) -> None:
        self._reader.close()
        if self._router:
            self._router.close()
        super().destroy_node()

    def _step(self) -> None:
        if not self._reader.busy:
            self._reader.submit(self._source, self._on_read)
        if self._router:
            self._router.poll()
        problems, now_s = list(self._problems()), time.monotonic()
        codes = {problem.code for problem in problems}
        if codes != self._codes or now_s - self._health_s >= _HEALTH_S:
            self._codes, self._health_s = codes, now_s
            figures = {"neighbours": len(self._up), "routes": len(self._router.routes) if self._router else 0}
            self._health.publish(f"{len(self._up)} neighbours", problems, figures, self._ros_time_s())

    def _on_read(self, read: Future) -> None:
        """A source that fails says nothing about the links, so nothing is reported."""
        try:
            readings, self._source_trouble = read.result(), ""
        except InputError as error:
            self._source_trouble = str(error)
            return
        now_s, time_s = time.monotonic(), self._ros_time_s()
        links = self._neighbours.update(readings, now_s, read_arp())
        if self._neighbours.strangers and now_s - self._asked_s >= _ARP_S:
            self._asked_s = now_s
            fill_arp(self._interface, self._ipv4.values())
        up = [link.target for link in links if not link.down]
        if up != self._up or now_s - self._reported_s >= _REPORT_S:
            self._up, self._reported_s = up, now_s
            self._reports.publish(neighbours_message(self._writer, NeighbourReport(self._id, time_s, tuple(links))))

    def _on_routes(self, message: Message) -> None:
        assert self._router
        ipv4, routes = self._ipv4, zip(message.destinations, message.next_hops, strict=False)
        hops = {
            ipv4[target]: ipv4[hop] for target, hop in routes if target in ipv4 and hop in ipv4 and target != self._id
        }
        if message.lifetime_s > 0:
            self._router.offer(message.version, hops, message.lifetime_s)

    def _problems(self) -> Iterator[Diagnostic]:
        if self._source_trouble:
            yield Diagnostic("no_neighbours", "error", self._source_trouble)
        if strangers := self._neighbours.strangers:
            mend = "if they are of the fleet, add them to mesh.addresses"
            yield Diagnostic("unknown_neighbour", "warn", f"the radio hears {', '.join(strangers[:5])}: {mend}")
        if self._router and self._router.trouble:
            yield Diagnostic("no_routes", "warn", f"only measuring: {self._router.trouble}")

    def _ros_time_s(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9


def _table(value: Any) -> int:
    if not 1 <= count(value) <= 252:
        raise InputError(f"expected a number from 1 to 252, got {value!r}")
    return int(value)
