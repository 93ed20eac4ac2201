"""The messages about silence: whom the planner hears, and where a UAV flies when it hears no planner."""

import math
from collections.abc import Iterable

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.status import Command, Contact


def contacts_message(writer: MessageWriter, contacts: Iterable[Contact], time_s: float) -> Message:
    entries = [
        writer.make(
            "uav_relay_planner/Contact",
            id=contact.id,
            state=contact.state,
            silent_s=float(contact.silent_s),
            position=writer.point(contact.position),
            spread_m=float(contact.spread_m),
            places=[writer.point(place) for place in contact.places],
        )
        for contact in contacts
    ]
    return writer.make("uav_relay_planner/ContactArray", header=writer.header(time_s), contacts=entries)


def read_contacts(array: Message) -> tuple[Contact, ...]:
    return tuple(
        Contact(c.id, c.state, c.silent_s, xyz(c.position), c.spread_m, tuple(map(xyz, c.places)))
        for c in array.contacts
    )


def fallback_message(writer: MessageWriter, command: Command, time_s: float) -> Message:
    """A path of two poses, in the frame of the UAV's goals: the goal that it belongs to, and the fallback point."""
    frame, to_map = writer.frames.own(command.id)
    header, to_own = writer.header(time_s, frame), to_map.inverse()
    poses = [
        writer.make("geometry_msgs/PoseStamped", header=header, pose=writer.pose(as_point(to_own.apply(point))))
        for point in (command.goal, command.fallback or command.goal)
    ]
    return writer.make("nav_msgs/Path", header=header, poses=poses)


def read_fallback(uav: str, path: Message, frames: Frames) -> tuple[Point, Point]:
    """The goal and its fallback point."""
    to_map = frames.of_route(uav, path.header.frame_id)
    points = [as_point(to_map.apply(xyz(pose.pose.position))) for pose in path.poses]
    if len(points) != 2 or not all(math.isfinite(value) for point in points for value in point):
        raise MessageError(f"the fallback of '{uav}' needs two finite poses: its goal, and the point")
    return points[0], points[1]
