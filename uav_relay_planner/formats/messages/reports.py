"""Reading the mission's other reports, and a UAV's goal, from messages. Each reader may raise MessageError."""

import math
from typing import Literal

from pydantic import ValidationError

from uav_relay_planner.arrays import Point, as_point, as_points
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.model.options.fleet import Demand
from uav_relay_planner.model.reports import BatteryReport, DemandReport, LinkReport, RouteReport
from uav_relay_planner.model.status import Diagnostic

_LEVELS: dict[object, Literal["ok", "warn"]] = {0: "ok", b"\x00": "ok", 1: "warn", b"\x01": "warn"}
_EMPTY_CELL_V = 3.5  # a full lithium cell has 4.2 V, and over 3.6 V under load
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
    """The mission judges the value, and its scale. Here the message's other fields tell 1% from full, if they can."""
    value = float(battery.percentage)
    counted = float(battery.charge / battery.capacity) if battery.capacity > 0 else math.nan
    cells_v = [float(volts) for volts in battery.cell_voltage if volts > 0]
    if math.isnan(value) or (value <= 1.05 and abs(value - 100 * counted) < abs(value - counted)):
        value = counted
    elif value == 1 and cells_v and max(cells_v) < _EMPTY_CELL_V:
        value = 0.01
    return BatteryReport(uav, time_s, value)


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
