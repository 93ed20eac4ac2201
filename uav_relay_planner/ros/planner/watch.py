"""A planner node as its operator sees it: its status from its topics, and orders through its services."""

from dataclasses import replace
from typing import get_args

from rclpy.node import Node
from std_srvs.srv import Trigger

from uav_relay_planner.formats.messages.contact import read_contacts
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.reports import read_diagnostics
from uav_relay_planner.formats.messages.topology import read_topology
from uav_relay_planner.model.orders import FleetOrder
from uav_relay_planner.model.status import Command, Status, Tally
from uav_relay_planner.ros.shared.topics import LATCHED, STREAM, subscribe

PLANNER_NODE = "relay_planner"


class PlannerWatch:
    def __init__(self, node: Node) -> None:
        self._node, self.status = node, Status(0.0)
        self.ready = False  # whether the planner has been heard, and has loaded
        actions = get_args(FleetOrder.model_fields["action"].annotation)
        self._clients = {action: node.create_client(Trigger, f"{PLANNER_NODE}/{action}") for action in actions}
        subscribe(node, "uav_relay_planner/ContactArray", "contacts", self._on_contacts, LATCHED)
        subscribe(node, "uav_relay_planner/RelayTopology", "topology", self._on_topology, LATCHED)
        subscribe(node, "uav_relay_planner/RelayTopology", "network", self._on_network, LATCHED)
        subscribe(node, "diagnostic_msgs/DiagnosticArray", "/diagnostics", self._on_diagnostics, STREAM)

    def order(self, order: str) -> None:
        """Give an order for the whole fleet, by its action."""
        if order in self._clients and self._clients[order].service_is_ready():
            self._clients[order].call_async(Trigger.Request())
        else:
            why = f"no node '{PLANNER_NODE}' answers" if order in self._clients else "this node cannot give it"
            self._node.get_logger().warning(f"skipping the scripted {order}: {why}")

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
