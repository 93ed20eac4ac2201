"""What simulated UAVs hear of a planner node."""

from collections.abc import Callable, Iterable
from functools import partial

from rclpy.node import Node

from uav_relay_planner.formats.messages.clearance import CLEARANCE, read_clearance
from uav_relay_planner.formats.messages.contact import read_fallback
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.reports import read_goal
from uav_relay_planner.model.status import Command
from uav_relay_planner.ros.shared.topics import subscribe


def listen_for_commands(
    node: Node,
    uavs: Iterable[str],
    frames: Frames,
    obey: Callable[[Command, float], None],
    refuse: Callable[[str, MessageError], None],
) -> None:
    """`obey` gets each message as a command, with its stamp."""

    def hear(read: Callable[[str, Message, Frames], Command], uav: str, message: Message) -> None:
        try:
            command = read(uav, message, frames)
        except MessageError as error:
            refuse(uav, error)
        else:
            obey(command, message.header.stamp.sec + message.header.stamp.nanosec / 1e9)

    for uav in uavs:
        subscribe(node, CLEARANCE, f"{uav}/clearance", partial(hear, _cleared, uav))
        subscribe(node, "geometry_msgs/PoseStamped", f"{uav}/goal", partial(hear, _bare, uav))
        subscribe(node, "nav_msgs/Path", f"{uav}/fallback", partial(hear, _with_fallback, uav))


def _cleared(uav: str, message: Message, frames: Frames) -> Command:
    clearance = read_clearance(uav, message, frames)
    return Command(uav, clearance.goal, (), "transit", clearance=clearance)


def _bare(uav: str, message: Message, frames: Frames) -> Command:
    return Command(uav, read_goal(uav, message, frames), (), "transit")


def _with_fallback(uav: str, message: Message, frames: Frames) -> Command:
    goal, point = read_fallback(uav, message, frames)
    return Command(uav, goal, (), "transit", fallback=point)
