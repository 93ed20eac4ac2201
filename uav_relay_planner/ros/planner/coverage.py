"""The planner node's coverage grids."""

import time
from concurrent.futures import Future

from rclpy.node import Node

from uav_relay_planner.formats.messages.coverage import CUT_OFF_COST, NOW, PLANNED, CoverageGrids
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.status import Status
from uav_relay_planner.network.medium import Medium
from uav_relay_planner.ros.shared.parameters import NodeParameters, number
from uav_relay_planner.ros.shared.topics import LATCHED, advertise
from uav_relay_planner.ros.shared.worker import Worker

_REST = 4.0  # times as long as the last grids took, so that planning keeps most of the processor


class CoverageOutput:
    """A grid is worked out on a worker, and only for a subscriber."""

    def __init__(self, node: Node, parameters: NodeParameters) -> None:
        declare = parameters.declare
        self._cell_m = declare("coverage_cell_m", 2.0, number(0.1, 1000), "The side of a cell of the coverage grids.")
        self._period_s = declare("coverage_period_s", 5.0, number(0, 86_400), "Seconds between two coverage grids.")
        self._cost = round(declare("coverage_cost", CUT_OFF_COST, number(1, 100), "Of a cell without a connection."))
        self._publishers = {
            topic: advertise(node, "nav_msgs/OccupancyGrid", topic, LATCHED) for topic in (NOW, PLANNED)
        }
        self._grids: CoverageGrids | None = None
        self._due_s = 0.0
        self.worker = Worker(node, "coverage")

    def publish(self, writer: MessageWriter, medium: Medium, status: Status) -> None:
        started_s = time.monotonic()
        wanted = [topic for topic, publisher in self._publishers.items() if publisher.get_subscription_count()]
        if not (wanted and status.positions) or self.worker.busy or started_s < self._due_s:
            return
        grids = self._grids = self._grids or CoverageGrids(writer, self._cell_m, self._cost)

        def send(made: Future) -> None:
            self._due_s = started_s + max(self._period_s, (1 + _REST) * (time.monotonic() - started_s))
            for topic, message in zip(wanted, made.result(), strict=True):
                self._publishers[topic].publish(message)

        self.worker.submit(lambda: [grids.message(topic, medium, status) for topic in wanted], send)
