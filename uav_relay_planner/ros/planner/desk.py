"""The planner's side of an operator: the service for orders, the base's pose, and the situation for a console."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from functools import partial
from typing import Any

from rclpy import task
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node

from uav_relay_planner.arrays import as_point
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.messages.factory import Message, make_ros
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.formats.orders import read_order
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.mission.questions import ANSWER_S, Question
from uav_relay_planner.model.orders import Answer, Ask, MoveBase, Order
from uav_relay_planner.model.status import Diagnostic, Status
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.ros.planner.watch import OBSTACLES, ORDER_SERVICE, SITUATION
from uav_relay_planner.ros.shared.health import NodeHealth
from uav_relay_planner.ros.shared.topics import LATCHED, advertise, subscribe
from uav_relay_planner.ros.shared.worker import Worker
from uav_relay_planner.srv import Order as OrderService
from uav_relay_planner.views.situation import situation
from uav_relay_planner.views.viewer import as_json, prism_rows

_BASE_POSE = "base/pose"
_BASE_MOVED_M = 3.0  # less may be the noise of its receiver


class OrderDesk:
    def __init__(
        self, node: Node, mission: Mission, frames: Frames, health: NodeHealth, give: Callable[[Order], Answer]
    ) -> None:
        self._mission = mission
        self._frames = frames
        self._health = health
        self._give = give
        self._drawn = mission.world
        self._situations = advertise(node, "std_msgs/String", SITUATION)
        self._obstacles = advertise(node, "std_msgs/String", OBSTACLES, LATCHED)
        self.worker = Worker(node, "desk")
        # In a group of its own, so that the steps go on while a question is worked out.
        node.create_service(OrderService, f"~/{ORDER_SERVICE}", self._serve, callback_group=ReentrantCallbackGroup())
        if mission.scenario.settings.base:
            subscribe(node, "geometry_msgs/PoseStamped", _BASE_POSE, self._follow_base)

    def publish(self, status: Status, diagnostics: Callable[[], Iterable[Diagnostic]]) -> None:
        """Only for a subscriber."""
        mission = self._mission
        if not self._situations.get_subscription_count():
            return
        text = as_json(situation(mission.state, status, diagnostics()))
        self._situations.publish(make_ros("std_msgs/String", data=text))
        if mission.world is not self._drawn and not self.worker.busy:
            self._drawn = mission.world
            reported = mission.world.buildings[len(mission.scenario.world.buildings) :]
            self.worker.submit(lambda: as_json(prism_rows(reported)), self._send_obstacles)

    def _send_obstacles(self, made: Future) -> None:
        self._obstacles.publish(make_ros("std_msgs/String", data=made.result()))

    async def _serve(self, request: Any, response: Any) -> Any:
        try:
            order = read_order(request.order, self._mission.scenario, in_map_frame=request.map_frame)
            if isinstance(order, Ask):
                answer = await self._ask(order)
            else:
                answer = self._give(order)
                response.number = self._mission.state.orders_given if answer.accepted else 0
        except InputError as error:
            answer = Answer(False, str(error))
        response.accepted = answer.accepted
        response.message = answer.message
        return response

    async def _ask(self, ask: Ask) -> Answer:
        question = Question.of(self._mission.state, ask)
        worked_out = task.Future()
        self.worker.submit(partial(question.answer, Deadline(ANSWER_S)), worked_out.set_result)
        answer: Answer = (await worked_out).result()
        return answer

    def _follow_base(self, pose: Message) -> None:
        base = self._mission.state.inputs.base
        try:
            at = as_point(self._frames.to_map(pose.header.frame_id).apply([xyz(pose.pose.position)])[0])
            if base and not math.dist(at, base) < _BASE_MOVED_M:
                self._give(MoveBase(position=at))
        except (MessageError, ValueError) as error:
            why = str(error) if isinstance(error, MessageError) else "the position is not finite"
            self._health.complain(_BASE_POSE, Diagnostic("bad_message", "warn", f"{_BASE_POSE}: {why}", "base"))
        else:
            self._health.mend(_BASE_POSE)
