"""A crewed aircraft, to and from its message."""

import math

from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.reports import TrafficReport

AIRCRAFT = "uav_relay_planner/CrewedAircraft"


def aircraft_message(writer: MessageWriter, report: TrafficReport, time_s: float, age_s: float) -> Message:
    velocities = [report.velocity_mps] if report.velocity_mps else []
    return writer.make(
        AIRCRAFT,
        header=writer.header(time_s, writer.frames.map_frame),
        id=report.id,
        age_s=float(age_s),
        position=writer.point(report.position),
        velocity=[writer.make("geometry_msgs/Vector3", x=float(u), y=float(v), z=float(w)) for u, v, w in velocities],
        height_error_m=float(report.height_error_m),
    )


def read_aircraft(frames: Frames, message: Message, now_s: float) -> TrafficReport:
    frame = message.header.frame_id.lstrip("/")
    if frame != frames.map_frame or not 0 <= message.age_s < math.inf:
        raise MessageError(f"an aircraft needs the frame '{frames.map_frame}', and an age of zero or more")
    velocity_mps = xyz(message.velocity[0]) if len(message.velocity) else None
    time_s = now_s - float(message.age_s)
    return TrafficReport(message.id, time_s, xyz(message.position), velocity_mps, float(message.height_error_m))
