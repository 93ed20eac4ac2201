"""The console of a live fleet. It is a process of its own, so no browser can delay the planner."""

import json
import threading
from typing import Any

from rclpy.exceptions import NameValidationException
from rclpy.node import Node

from uav_relay_planner.console.feed import Feed
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.model.orders import Answer
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.ros.planner.watch import OBSTACLES, ORDER_SERVICE, PLANNER_NODE, SITUATION
from uav_relay_planner.ros.shared.topics import LATCHED, RELIABLE, subscribe
from uav_relay_planner.srv import Order
from uav_relay_planner.views.viewer import prisms_of

_PATIENCE_S = 5.0


class ConsoleNode(Node):
    def __init__(self, scenario: Scenario, feed: Feed, **options: Any) -> None:
        try:
            super().__init__("relay_console", **options)
        except NameValidationException as error:
            raise InputError("--namespace takes letters, digits and underscores") from error
        self._world = scenario.world
        self._feed = feed
        self._client = self.create_client(Order, f"{PLANNER_NODE}/{ORDER_SERVICE}")
        subscribe(self, "std_msgs/String", SITUATION, lambda text: feed.publish(text.data), RELIABLE)
        subscribe(self, "std_msgs/String", OBSTACLES, self._on_obstacles, LATCHED)

    def give(self, text: str) -> Answer:
        """On a browser's thread."""
        if not self._client.service_is_ready():
            return Answer(False, "no planner is there to take it")
        answered = threading.Event()
        reply = self._client.call_async(Order.Request(order=text))
        reply.add_done_callback(lambda _: answered.set())
        if not answered.wait(_PATIENCE_S):
            self._client.remove_pending_request(reply)
            return Answer(False, "the planner did not answer, so the order may or may not stand")
        return Answer(reply.result().accepted, reply.result().message)

    def _on_obstacles(self, text: Message) -> None:
        self._feed.set_world(self._world.with_buildings(prisms_of(json.loads(text.data))))
