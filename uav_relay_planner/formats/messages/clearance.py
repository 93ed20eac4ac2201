"""A clearance, to and from its message."""

import math

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.clearance import Clearance
from uav_relay_planner.model.plan import Waypoint

CLEARANCE = "uav_relay_planner/Clearance"
_MOST_POINTS = 2000


def clearance_message(writer: MessageWriter, uav: str, clearance: Clearance, time_s: float) -> Message:
    frame, to_map = writer.frames.own(uav)
    to_own = to_map.inverse()

    def point(place: Point) -> Message:
        return writer.point(as_point(to_own.apply(place)))

    return writer.make(
        CLEARANCE,
        header=writer.header(time_s, frame),
        term=clearance.term,
        issued_s=float(clearance.issued_s),
        goal=point(clearance.goal),
        fallback=[point(clearance.fallback)] if clearance.fallback else [],
        way_home=[point(waypoint.position) for waypoint in clearance.way_home],
        way_home_s=[float(waypoint.time_s) for waypoint in clearance.way_home],
        aloft=list(clearance.aloft),
        all_down_s=float(clearance.all_down_s),
        linger_s=float(clearance.linger_s),
    )


def read_clearance(uav: str, message: Message, frames: Frames) -> Clearance:
    to_map = frames.of_route(uav, message.header.frame_id)
    times_s = [float(time_s) for time_s in message.way_home_s]
    if not len(times_s) == len(message.way_home) <= _MOST_POINTS or len(message.fallback) > 1:
        raise MessageError(f"the clearance of '{uav}' needs a time for each of at most {_MOST_POINTS} points")
    goal, *points = (as_point(to_map.apply(xyz(p))) for p in (message.goal, *message.way_home, *message.fallback))
    figures = (*times_s, message.issued_s, message.all_down_s, *(value for place in (goal, *points) for value in place))
    if not all(map(math.isfinite, figures)) or times_s != sorted(times_s):
        raise MessageError(f"the clearance of '{uav}' needs finite places, and times that do not fall")
    if not 0 <= message.linger_s < math.inf:
        raise MessageError(f"the clearance of '{uav}' needs a linger_s of zero or more")
    fallback = points.pop() if len(message.fallback) else None
    way = tuple(map(Waypoint, times_s, points))
    aloft = tuple(message.aloft)
    waits_s = float(message.all_down_s), float(message.linger_s)
    return Clearance(int(message.term), float(message.issued_s), goal, fallback, way, aloft, *waits_s)
