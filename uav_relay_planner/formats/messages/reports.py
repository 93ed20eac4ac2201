"""Reading the mission's other reports, and a UAV's goal, from messages. Each reader may raise MessageError."""

import math
from typing import Literal

from pydantic import ValidationError

from uav_relay_planner.arrays import Point, as_point, as_points
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.model.options.fleet import Demand
from uav_relay_planner.model.reports import BatteryReport, ControlReport, DemandReport, LinkReport, RouteReport
from uav_relay_planner.model.status import Diagnostic

_LEVELS: dict[object, Literal["ok", "warn"]] = {0: "ok", b"\x00": "ok", 1: "warn", b"\x01": "warn"}
_MAX_ROUTE_POINTS = 2000  # a navigation stack gives one every few centimetres


def read_route(robot: str, path: Message, frames: Frames, time_s: float) -> RouteReport:
    poses = list(path.poses)
    if not poses:
        return RouteReport(robot, time_s, ())
    if len(poses) > _MAX_ROUTE_POINTS:
        poses = [*poses[: -1 : math.ceil(len(poses) / _MAX_ROUTE_POINTS)], poses[-1]]
    to_map = frames.of_route(robot, path.header.frame_id or poses[0].header.frame_id)
    points = to_map.apply(as_points([xyz(pose.pose.position) for pose in poses]))
    return RouteReport(robot, time_s, tuple(map(as_point, points)))


def read_goal(uav: str, goal: Message, frames: Frames) -> Point:
    point = as_point(frames.of_route(uav, goal.header.frame_id).apply(xyz(goal.pose.position)))
    if not all(map(math.isfinite, point)):
        raise MessageError(f"the goal of '{uav}' is not finite")
    return point


def read_battery(uav: str, battery: Message, time_s: float) -> BatteryReport:
    share = float(battery.percentage)
    if math.isnan(share) and battery.capacity > 0:
        share = float(battery.charge / battery.capacity)
    if not 0 <= share <= 1.05:  # a full pack may read a little high
        raise MessageError(f"the battery of '{uav}' reads {share:g}: `percentage` runs from 0 to 1")
    return BatteryReport(uav, time_s, min(share, 1.0))


def read_control(uav: str, status: Message, time_s: float) -> ControlReport:
    return ControlReport(uav, time_s, bool(status.accepts_goals))


def read_link(report: Message, time_s: float) -> LinkReport:
    if not (report.has_snr or report.has_rssi):
        raise MessageError(f"the report from '{report.source}' to '{report.target}' sets neither has_snr nor has_rssi")
    snr_db = float(report.snr_db) if report.has_snr else None
    return LinkReport(report.source, report.target, time_s, snr_db, float(report.rssi_dbm) if report.has_rssi else None)


def read_demands(array: Message, time_s: float) -> DemandReport:
    demands = []
    for entry in array.demands:
        try:
            demands.append(
                Demand.model_validate({"from": entry.source, "to": entry.target, "rate_mbps": entry.rate_mbps})
            )
        except ValidationError as error:
            first = error.errors()[0]
            text = f"the demand from '{entry.source}' to '{entry.target}' is refused: {first['loc'][0]}: {first['msg']}"
            raise MessageError(text, "bad_demand") from error
    return DemandReport(time_s, tuple(demands))


def read_diagnostics(array: Message, node: str) -> tuple[Diagnostic, ...]:
    """What `MessageWriter.diagnostics` wrote for this node."""
    entries = []
    for status in array.status:
        if status.name.startswith(f"{node}: "):
            code, _, subject = status.name.removeprefix(f"{node}: ").partition(" ")
            entries.append(Diagnostic(code, _LEVELS.get(status.level, "error"), status.message, subject))
    return tuple(entries)
