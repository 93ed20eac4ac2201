"""PX4's own messages, as the standard ones that say the same."""

import struct
from types import SimpleNamespace

from uav_relay_planner.formats.messages.definitions import jazzy_typestore
from uav_relay_planner.formats.messages.factory import Message, StoreFactory
from uav_relay_planner.formats.messages.frames import MessageError

LOCAL, ODOMETRY, GLOBAL = (f"px4_msgs/Vehicle{name}" for name in ("LocalPosition", "Odometry", "GlobalPosition"))
STANDARD = {LOCAL: "geometry_msgs/PoseStamped", ODOMETRY: "geometry_msgs/PoseStamped", GLOBAL: "sensor_msgs/NavSatFix"}
# Humble's bags hold no definitions. The types change with each release of PX4, but since 1.14 they start like this.
_STARTS = {
    LOCAL: ("<20x2?2x3f", "xy_valid z_valid x y z"),
    ODOMETRY: ("<20xB3x3f", "pose_frame x y z"),
    GLOBAL: ("<20x2df", "lat lon alt"),
}
_NORTH_EAST_DOWN = 1


def first_fields(kind: str, data: bytes) -> Message:
    layout, names = _STARTS[kind]
    return SimpleNamespace(**dict(zip(names.split(), struct.unpack_from(layout, data), strict=True)))


def as_standard(kind: str, message: Message) -> Message:
    """Like MAVROS, this calls the frame of the vehicle's own start `map`."""
    make = StoreFactory(jazzy_typestore())
    if kind == GLOBAL:
        status = make("sensor_msgs/NavSatStatus", status=0 if getattr(message, "lat_lon_valid", True) else -1)
        return make(STANDARD[kind], latitude=message.lat, longitude=message.lon, altitude=message.alt, status=status)
    if not (getattr(message, "xy_valid", True) and getattr(message, "z_valid", True)):
        raise MessageError("PX4 marks its position as not valid", "no_fix")
    if getattr(message, "pose_frame", _NORTH_EAST_DOWN) != _NORTH_EAST_DOWN:
        raise MessageError("PX4's odometry does not know where north is")
    north, east, down = map(
        float, message.position if hasattr(message, "position") else (message.x, message.y, message.z)
    )
    pose = make("geometry_msgs/Pose", position=make("geometry_msgs/Point", x=east, y=north, z=-down))
    return make(STANDARD[kind], header=make("std_msgs/Header", frame_id="map"), pose=pose)
