"""Orders to the planner node, from a command that is no node otherwise."""

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.exceptions import NameValidationException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from uav_relay_planner.errors import InputError, PlanningError
from uav_relay_planner.model.orders import Answer
from uav_relay_planner.ros.planner.watch import ORDER_SERVICE, PLANNER_NODE, SITUATION
from uav_relay_planner.ros.shared.topics import subscribe
from uav_relay_planner.srv import Order

_POLL_S = 0.1
_WAY_BACK_S = 0.5  # DDS loses an answer that is sent before the planner has found this process too


class PlannerClient:
    def __init__(self, node: Node, timeout_s: float) -> None:
        self._node = node
        self._timeout_s = timeout_s
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._client = node.create_client(Order, f"{PLANNER_NODE}/{ORDER_SERVICE}")

    def give(self, text: str) -> tuple[Answer, int]:
        """With the order's number, or zero for a question."""
        if not self._client.wait_for_service(self._timeout_s):
            service = self._node.resolve_service_name(self._client.srv_name)
            raise InputError(f"no planner offers {service}: check --namespace and ROS_DOMAIN_ID")
        time.sleep(_WAY_BACK_S)
        reply = self._client.call_async(Order.Request(order=text))
        self._executor.spin_until_future_complete(reply, self._timeout_s)
        if not reply.done():
            raise PlanningError("the planner did not answer, so the order may or may not stand")
        return Answer(reply.result().accepted, reply.result().message), reply.result().number

    def progress(self, number: int) -> Iterator[str]:
        """What an order waits for, whenever that changes, until it is done."""
        heard: list[Any] = []
        subscribe(self._node, "std_msgs/String", SITUATION, heard.append)
        heard_s = time.monotonic()
        before = ""
        while time.monotonic() - heard_s < self._timeout_s:
            self._executor.spin_once(_POLL_S)
            orders = json.loads(heard.pop().data)["orders"] if heard else []
            for order in (order for order in orders if order["id"] == number):
                heard_s = time.monotonic()
                if order["is_replaced"]:
                    raise PlanningError("a later order has replaced this one")
                if not order["awaits"]:
                    yield "done"
                    return
                if order["awaits"] != before:
                    before = order["awaits"]
                    yield before
        raise PlanningError("the planner no longer tells of this order")


@contextmanager
def planner_client(namespace: str, timeout_s: float) -> Iterator[PlannerClient]:
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        try:
            node = Node(f"relay_order_{os.getpid()}", namespace=namespace, start_parameter_services=False)
        except NameValidationException as error:
            raise InputError(f"'{namespace}' is no namespace: use letters, digits and underscores") from error
        try:
            yield PlannerClient(node, timeout_s)
        finally:
            node.destroy_node()
    finally:
        rclpy.try_shutdown()
