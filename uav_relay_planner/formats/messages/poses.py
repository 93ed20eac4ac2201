"""Reading a vehicle's pose from each type of message that carries one."""

import math
from collections.abc import Sequence

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.geometry import IDENTITY, Transform, rotation_of, xyz
from uav_relay_planner.model.reports import PoseReport
from uav_relay_planner.model.scenario import Scenario

POSE_TYPES = {
    "PoseStamped": "geometry_msgs/PoseStamped",
    "PoseWithCovarianceStamped": "geometry_msgs/PoseWithCovarianceStamped",
    "Odometry": "nav_msgs/Odometry",
    "NavSatFix": "sensor_msgs/NavSatFix",
}
SIGMAS = math.sqrt(-2 * math.log(0.05))  # the ellipse of this many deviations holds 95% of a normal error in a plane
MAX_FIX_DISTANCE_M = 200e3
_NO_FIX = -1  # -2 is what a driver that never sets the status leaves there
_UNKNOWN_COVARIANCE = 0


def check_pose_sources(scenario: Scenario) -> None:
    """Refuse a NavSatFix source that the scenario cannot place."""
    settings = scenario.settings
    robots = [robot.id for robot in settings.robots if robot.pose.type == "NavSatFix"]
    uavs = [uav.id for uav in settings.uavs if uav.pose.type == "NavSatFix"]
    if settings.origin is None and (robots or uavs):
        raise InputError(
            f"{scenario.name}: '{[*robots, *uavs][0]}' reports NavSatFix, and the map has no place on Earth: "
            "add `origin: {latitude: ..., longitude: ...}`"
        )
    if uavs and settings.origin and settings.origin.altitude_m is None:
        raise InputError(
            f"{scenario.name}: the height of '{uavs[0]}' comes from NavSatFix: add `altitude_m` to `origin`, "
            "the altitude that its receiver reports at z = 0"
        )


def horizontal_error_m(covariance: Sequence[float], columns: int) -> float:
    """Half the long axis of the 95% ellipse. Zero where the covariance is unset or makes no sense."""
    xx, xy, yy = float(covariance[0]), float(covariance[1]), float(covariance[columns + 1])
    largest = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
    return SIGMAS * math.sqrt(largest) if min(xx, yy) >= 0 and math.isfinite(largest) else 0.0


class PoseReader:
    """Each `read` takes the time from its caller: a stamp may be zero, or from another machine's clock."""

    def __init__(self, scenario: Scenario, frames: Frames) -> None:
        check_pose_sources(scenario)
        self._frames, self._world, self._origin = frames, scenario.world, scenario.settings.origin
        self._uavs = {uav.id for uav in scenario.settings.uavs}
        self._antennas_m = {
            robot.id: max(robot.position[2] - float(self._world.ground_m(*robot.position[:2])), 0.0)
            for robot in scenario.settings.robots
            if robot.position and robot.pose.type == "NavSatFix"
        }

    def read(self, vehicle: str, message: Message, time_s: float, frames: Frames | None = None) -> PoseReport:
        """The report in a message of any of `POSE_TYPES`. Raises MessageError."""
        if hasattr(message, "latitude"):
            return self._read_fix(vehicle, message, time_s)
        to_map = (frames or self._frames).of_pose(vehicle, message.header.frame_id)
        if not hasattr(message.pose, "covariance"):
            return PoseReport(vehicle, time_s, _placed(to_map, message.pose.position))
        position = _placed(to_map, message.pose.pose.position)
        velocity_mps = _velocity_mps(to_map, message) if hasattr(message, "twist") else None
        return PoseReport(vehicle, time_s, position, velocity_mps, horizontal_error_m(message.pose.covariance, 6))

    def _read_fix(self, vehicle: str, fix: Message, time_s: float) -> PoseReport:
        if fix.status.status == _NO_FIX or not (abs(fix.latitude) <= 90 and abs(fix.longitude) <= 360):
            raise MessageError(f"the receiver of '{vehicle}' has no fix", "no_fix")
        if self._origin is None:
            raise MessageError(f"'{vehicle}' reports NavSatFix: add `origin: {{latitude: ..., longitude: ...}}`")
        east, north = (value.item() for value in self._origin.to_local(fix.latitude, fix.longitude))
        if not math.hypot(east, north) <= MAX_FIX_DISTANCE_M:
            raise MessageError(
                f"the fix of '{vehicle}' ({fix.latitude:.5f}, {fix.longitude:.5f}) is over "
                f"{MAX_FIX_DISTANCE_M / 1000:g} km from the scenario's `origin`: check both",
                "no_fix",
            )
        if vehicle not in self._uavs:  # a receiver's altitude is metres off, which would bury a robot or lift it
            up = float(self._world.ground_m(east, north)) + self._antennas_m.get(vehicle, 0.0)
        elif self._origin.altitude_m is None or not math.isfinite(fix.altitude):
            raise MessageError(f"the fix of '{vehicle}', or the scenario's `origin`, has no altitude", "no_fix")
        else:
            up = float(fix.altitude) - self._origin.altitude_m
        known = fix.position_covariance_type != _UNKNOWN_COVARIANCE
        error_m = horizontal_error_m(fix.position_covariance, 3) if known else 0.0
        return PoseReport(vehicle, time_s, (east, north, up), None, error_m)


def _placed(to_map: Transform, position: Message) -> Point:
    return xyz(position) if to_map is IDENTITY else as_point(to_map.apply(xyz(position)))


def _velocity_mps(to_map: Transform, odometry: Message) -> Point | None:
    """The twist is in the body's frame. One of zeros is usually unset, so the positions have to tell."""
    linear = xyz(odometry.twist.twist.linear)
    if not any(linear) or not all(map(math.isfinite, linear)):
        return None
    in_body = odometry.child_frame_id != odometry.header.frame_id
    rotation = to_map.rotation @ rotation_of(odometry.pose.pose.orientation) if in_body else to_map.rotation
    velocity_mps = as_point(rotation @ linear)
    return velocity_mps if all(map(math.isfinite, velocity_mps)) else None
