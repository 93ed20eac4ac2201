"""A planner node as its operator sees it: its status from its topics, and orders through its services."""

from dataclasses import replace

from rclpy.node import Node

from uav_relay_planner.formats.messages.contact import read_contacts
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.reports import read_diagnostics
from uav_relay_planner.formats.messages.topology import read_topology
from uav_relay_planner.model.status import Command, Status, Tally
from uav_relay_planner.ros.shared.topics import LATCHED, STREAM, subscribe
from uav_relay_planner.srv import Order

PLANNER_NODE = "relay_planner"
ORDER_SERVICE = "order"
SITUATION = "situation"
OBSTACLES = "situation_obstacles"


class PlannerWatch:
    def __init__(self, node: Node) -> None:
        self._node, self.status = node, Status(0.0)
        self.ready = False  # whether the planner has been heard, and has loaded
        self._client = node.create_client(Order, f"{PLANNER_NODE}/{ORDER_SERVICE}")
        subscribe(node, "uav_relay_planner/ContactArray", "contacts", self._on_contacts, LATCHED)
        subscribe(node, "uav_relay_planner/RelayTopology", "topology", self._on_topology, LATCHED)
        subscribe(node, "uav_relay_planner/RelayTopology", "network", self._on_network, LATCHED)
        subscribe(node, "diagnostic_msgs/DiagnosticArray", "/diagnostics", self._on_diagnostics, STREAM)

    def order(self, order: str) -> None:
        """Give an order, as `formats.orders.as_line` writes it."""
        if self._client.service_is_ready():
            self._client.call_async(Order.Request(order=order, map_frame=True))
        else:
            self._node.get_logger().warning(f"skipping the scripted {order}: no node '{PLANNER_NODE}' answers")

    def _on_contacts(self, array: Message) -> None:
        self.status = replace(self.status, contacts=read_contacts(array))

    def _on_topology(self, topology: Message) -> None:
        plan, self.ready = read_topology(topology), True
        if plan != self.status.plan:
            is_solved = plan.solve_time_s not in (0.0, self.status.tally.solve_time_s)
            tally = Tally(self.status.tally.solves + 1, plan.solve_time_s) if is_solved else self.status.tally
            self.status = replace(self.status, plan=plan, tally=tally)

    def _on_network(self, network: Message) -> None:
        phases = {node.id: node.phase for node in network.nodes if node.phase}
        commands = tuple(Command(name, (0.0, 0.0, 0.0), (), phase) for name, phase in phases.items())
        self.status = replace(self.status, network=read_topology(network), commands=commands)

    def _on_diagnostics(self, array: Message) -> None:
        planner = f"{self._node.get_namespace()}/{PLANNER_NODE}".lstrip("/")
        if entries := read_diagnostics(array, planner):
            self.status = replace(self.status, diagnostics=entries[1:])  # the first is its summary
            self.ready = self.ready or all(entry.code != "warming_up" for entry in entries)
