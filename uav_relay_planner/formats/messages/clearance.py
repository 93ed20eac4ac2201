"""A clearance, to and from its message."""

import math

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.geometry import Transform, xyz
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.clearance import Clearance, ClosedAir
from uav_relay_planner.model.plan import Waypoint

CLEARANCE = "uav_relay_planner/Clearance"
_MOST_POINTS = 2000


def clearance_message(writer: MessageWriter, uav: str, clearance: Clearance, time_s: float) -> Message:
    frame, to_map = writer.frames.own(uav)
    to_own = to_map.inverse()

    def point(place: Point) -> Message:
        return writer.point(as_point(to_own.apply(place)))

    def zone(air: ClosedAir) -> Message:
        corners = (as_point(to_own.apply((x, y, 0.0))) for x, y in air.outline)
        points = [writer.point(corner, "geometry_msgs/Point32") for corner in corners]
        footprint = writer.make("geometry_msgs/Polygon", points=points)
        heights_m = {"min_height_m": float(air.floor_m), "height_m": float(air.ceiling_m or 0.0)}
        return writer.make("uav_relay_planner/Obstacle", footprint=footprint, holes=[], **heights_m)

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
        closed=[zone(air) for air in clearance.closed],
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
    closed = tuple(_closed_air(uav, zone, to_map) for zone in message.closed)
    return Clearance(int(message.term), float(message.issued_s), goal, fallback, way, aloft, *waits_s, closed)


def _closed_air(uav: str, zone: Message, to_map: Transform) -> ClosedAir:
    outline = tuple(as_point(to_map.apply(xyz(point)))[:2] for point in zone.footprint.points)
    air = ClosedAir(outline, float(zone.min_height_m), float(zone.height_m) or None)
    is_finite = all(math.isfinite(value) for corner in outline for value in corner)
    if not (is_finite and len(outline) >= 3 and 0 <= air.floor_m < (air.ceiling_m or math.inf)):
        raise MessageError(f"a zone in the clearance of '{uav}' needs three finite corners, and a top over its floor")
    return air
