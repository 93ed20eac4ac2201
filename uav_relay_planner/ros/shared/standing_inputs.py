"""The planner's subscriptions to what is often published only once: the map, obstacles and demands."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message

from uav_relay_planner.formats.messages.factory import Message, ros_class
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.geometry import Transform
from uav_relay_planner.formats.messages.maps import UpdatedGrid, read_grid, read_obstacles
from uav_relay_planner.formats.messages.reports import read_demands
from uav_relay_planner.model.reports import MapReport, Report
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.ros.shared.health import NodeHealth
from uav_relay_planner.ros.shared.topics import subscribe, subscribe_once_published
from uav_relay_planner.ros.shared.worker import Worker
from uav_relay_planner.world.buildings import Building

MAP_TOPICS = {
    "map": ("nav_msgs/OccupancyGrid", read_grid),
    "obstacles": ("uav_relay_planner/ObstacleArray", read_obstacles),
}


@dataclass
class _Layer:
    waiting: Message | None = None  # only the newest is worth converting
    buildings: tuple[Building, ...] | None = None


class StandingInputs:
    """Maps are converted on a thread of their own, so that a large one holds up neither poses nor plans."""

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        frames: Frames,
        health: NodeHealth,
        observe: Callable[[Report], None],
        indexes: bool = False,
    ) -> None:
        """With `indexes`, that thread also prepares the whole map for a mission."""
        self._indexes = indexes
        self._node, self._scenario, self._frames, self._health, self._observe = node, scenario, frames, health, observe
        self._layers = {topic: _Layer() for topic in MAP_TOPICS}
        self._grid: UpdatedGrid | None = None
        self._grid_changed = False
        self._updates = node.resolve_topic_name("map_updates")
        if self._updates == node.resolve_topic_name("map_updates", only_expand=True):  # they follow a remapped map
            self._updates = f"{node.resolve_topic_name('map')}_updates"
        self._reads_updates = find_spec("map_msgs") is not None
        if self._reads_updates:
            subscribe(node, "map_msgs/OccupancyGridUpdate", self._updates, self._on_update, QoSProfile(depth=100))
        self.worker = Worker(node, "maps")
        for topic, (kind, _) in MAP_TOPICS.items():
            subscribe_once_published(node, kind, topic, partial(self._on_map, topic))
        subscribe_once_published(node, "uav_relay_planner/DemandArray", "demands", self._on_demands)

    @property
    def has_map(self) -> bool:
        return any(layer.buildings is not None for layer in self._layers.values())

    def diagnostics(self) -> Iterator[Diagnostic]:
        if not self._reads_updates and self._node.count_publishers(self._updates):
            message = f"{self._updates} changes the map, and cannot be read without the ROS package map_msgs"
            yield Diagnostic("map_updates_ignored", "warn", message, "map")

    def convert_waiting(self) -> None:
        """A map waits while another is converted, or until tf knows its frame."""
        if self._grid and self._grid_changed and not self.worker.busy:
            self._layers["map"].waiting, self._grid_changed = self._grid.message(), False
        for topic, layer in self._layers.items():
            if layer.waiting is None or self.worker.busy:
                continue
            try:
                to_map = self._frames.to_map(layer.waiting.header.frame_id)
            except MessageError as error:
                self._refuse(topic, error.code, error)
                continue
            message, layer.waiting = layer.waiting, None
            self.worker.submit(partial(self._convert, topic, message, to_map), partial(self._on_converted, topic))

    def _convert(self, topic: str, message: Message, to_map: Transform) -> MapReport | None:
        """Nothing where the map says what it said before, as a mapper's does for most of the time."""
        buildings = MAP_TOPICS[topic][1](message, to_map, self._scenario)
        if buildings == self._layers[topic].buildings:
            return None
        layers = {name: layer.buildings or () for name, layer in self._layers.items()} | {topic: buildings}
        whole = self._scenario.world.with_layers(layers)
        return MapReport(topic, 0.0, buildings, whole.indexed() if self._indexes else None)

    def _on_map(self, topic: str, data: bytes) -> None:
        message = self._layers[topic].waiting = deserialize_message(data, ros_class(MAP_TOPICS[topic][0]))
        if topic == "map" and self._reads_updates:
            self._grid, self._grid_changed = UpdatedGrid(message), False
        self.convert_waiting()

    def _on_update(self, update: Message) -> None:
        if self._grid is None:
            return
        try:
            self._grid.apply(update)
        except MessageError as error:
            self._refuse(self._updates, "bad_map", error)
        else:
            self._health.mend(self._updates)
            self._grid_changed = True
            self.convert_waiting()

    def _on_converted(self, topic: str, converted: Future) -> None:
        if error := converted.exception():
            self._refuse(topic, "bad_map", error)
        else:
            self._health.mend(topic)
            if report := converted.result():
                self._layers[topic].buildings = report.buildings
                self._observe(replace(report, time_s=self._now_s()))
        self.convert_waiting()

    def _on_demands(self, data: bytes) -> None:
        try:
            report = read_demands(deserialize_message(data, ros_class("uav_relay_planner/DemandArray")), self._now_s())
        except MessageError as error:
            self._refuse("demands", error.code, error)
        else:
            self._health.mend("demands")
            self._observe(report)

    def _refuse(self, topic: str, code: str, error: BaseException) -> None:
        self._health.complain(topic, Diagnostic(code, "error", f"{topic}: {error}; the message before stands", topic))

    def _now_s(self) -> float:
        return self._node.get_clock().now().nanoseconds / 1e9
