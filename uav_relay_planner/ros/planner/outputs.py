"""What the planner publishes."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from rclpy.node import Node

from uav_relay_planner.formats.messages.clearance import CLEARANCE, clearance_message
from uav_relay_planner.formats.messages.contact import contacts_message, fallback_message
from uav_relay_planner.formats.messages.markers import map_markers, status_markers
from uav_relay_planner.formats.messages.rota import ROTA, rota_message
from uav_relay_planner.formats.messages.topology import topology_message
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.model.status import Command, Status
from uav_relay_planner.ros.shared.topics import LATCHED, advertise, through
from uav_relay_planner.ros.shared.worker import Worker
from uav_relay_planner.world.world import World

_AGAIN_S = 0.35  # with every goal, an unchanged clearance or fallback would be most of all that a UAV receives


class Outputs:
    def __init__(self, node: Node, writer: MessageWriter, via: str) -> None:
        self._writer = writer
        self._drawn: World | None = None
        self._advertise = lambda kind, topic: advertise(node, kind, through(node, via, topic))
        self._goals: dict[str, Any] = {}
        self._paths: dict[str, Any] = {}
        self._fallbacks: dict[str, Any] = {}
        self._clearances: dict[str, Any] = {}
        self.follow(writer.settings)
        self._sent: dict[str, tuple[object, float]] = {}
        self._contacts = advertise(node, "uav_relay_planner/ContactArray", "contacts", LATCHED)
        self._topology = advertise(node, "uav_relay_planner/RelayTopology", "topology", LATCHED)
        self._network = advertise(node, "uav_relay_planner/RelayTopology", "network", LATCHED)
        self._rota = advertise(node, ROTA, "rota", LATCHED)
        self._markers = advertise(node, "visualization_msgs/MarkerArray", "markers", LATCHED)
        self._map_markers = advertise(node, "visualization_msgs/MarkerArray", "map_markers", LATCHED)
        self._last = Status(-math.inf)
        self._repeated_s = -math.inf

    @property
    def goal_topics(self) -> list[str]:
        return [publisher.topic_name for publisher in self._goals.values()]

    def follow(self, settings: Settings) -> None:
        """Of the fleet, the base and the zones, as orders have changed them."""
        if settings.flight.no_fly_zones != self._writer.settings.flight.no_fly_zones:
            self._drawn = None
        self._writer.settings = settings
        for name in (uav.id for uav in settings.uavs if uav.id not in self._goals):
            self._goals[name] = self._advertise("geometry_msgs/PoseStamped", f"{name}/goal")
            self._paths[name] = self._advertise("nav_msgs/Path", f"{name}/path")
            self._fallbacks[name] = self._advertise("nav_msgs/Path", f"{name}/fallback")
            self._clearances[name] = self._advertise(CLEARANCE, f"{name}/clearance")

    def publish(self, status: Status, period_s: float, skews_s: Mapping[str, float]) -> None:
        """Goals go out every time; the rest when it changes, and again every period.

        A vehicle node judges the age of a goal by its own clock, so one whose clock is off gets stamps by that.
        """
        writer, last, now_s = self._writer, self._last, status.time_s
        for command in status.commands:
            stamp_s = now_s + skews_s.get(command.id, 0.0)
            is_due = self._is_due(command, now_s)
            if command.clearance and is_due:  # first, so that its vehicle knows to pass over the bare goal
                self._clearances[command.id].publish(clearance_message(writer, command.id, command.clearance, stamp_s))
            self._goals[command.id].publish(writer.goal(command, stamp_s))
            if command.fallback is not None and is_due:
                self._fallbacks[command.id].publish(fallback_message(writer, command, stamp_s))
        again = not 0 <= now_s - self._repeated_s < 0.95 * period_s or status.mode != last.mode
        ways = {command.id: command.path[1:] for command in last.commands}
        for command in status.commands:
            if again or ways.get(command.id) != command.path[1:]:
                self._paths[command.id].publish(writer.path(command, now_s))
        replanned = again or status.plan is not last.plan
        rewired = again or _wiring(status.network) != _wiring(last.network) or _states(status) != _states(last)
        if replanned or rewired:  # so that each topology has the contacts of the same stamp
            self._contacts.publish(contacts_message(writer, status.contacts, now_s))
        if status.plan and replanned:
            self._topology.publish(topology_message(writer, status.plan, status))
        if status.network and rewired:
            self._network.publish(topology_message(writer, status.network, status))
        if status.outlook and again:
            self._rota.publish(rota_message(writer, status.outlook, now_s))
        if self._markers.get_subscription_count():
            self._markers.publish(status_markers(writer, status))
        self._last = status
        if again:
            self._repeated_s = now_s

    def _is_due(self, command: Command, now_s: float) -> bool:
        gist = command.goal, command.clearance and command.clearance.way_home
        before, sent_s = self._sent.get(command.id, (None, -math.inf))
        if is_due := gist != before or not 0 <= now_s - sent_s < _AGAIN_S:
            self._sent[command.id] = gist, now_s
        return is_due

    def draw_map(self, world: World, now_s: float, worker: Worker) -> None:
        """A city takes a second to draw, so that happens on the worker, and only for a viewer."""
        if world is not self._drawn and not worker.busy and self._map_markers.get_subscription_count():
            self._drawn = world
            draw = partial(map_markers, self._writer, world, now_s)
            worker.submit(draw, lambda drawn: self._map_markers.publish(drawn.result()))


def _states(status: Status) -> list[tuple[str, str]]:
    return [(contact.id, contact.state) for contact in status.contacts]


def _wiring(network: Plan | None) -> list[tuple[str, str]] | None:
    return [(link.source, link.target) for link in network.links] if network else None
