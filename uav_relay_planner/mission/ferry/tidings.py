"""What comes in of the robots' data, and what the operator is told of it."""

import math
from collections.abc import Iterator

from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.mission.uav import Task, UavRecord
from uav_relay_planner.model.reports import BacklogReport, DeliveryReport, NoteReport, RouteReport
from uav_relay_planner.model.status import Backlog, Diagnostic


def add(state: MissionState, report: BacklogReport | DeliveryReport | NoteReport) -> None:
    inputs = state.inputs
    if isinstance(report, BacklogReport):
        inputs.require(report.id, [*inputs.robots, *state.uavs], "backlog", "robot or UAV")
        state.ages.add_backlog(report)
        return
    inputs.require(report.id, inputs.robots, "courier's report", "robot")
    if isinstance(report, DeliveryReport):
        state.ages.add_delivery(report)
        met_s = min(report.newest_s, report.time_s) - state.parameters.ferry.note_late_s
        state.silence.note_life(report.id, met_s)
        return
    # A pose from the past would count as a clock that has jumped back.
    known_s = inputs.tracks[report.id].pose.time_s if report.id in inputs.tracks else -math.inf
    if report.time_s > known_s + state.parameters.ferry.heard_s:
        for pose in (pose for pose in report.poses if pose.id == report.id and known_s < pose.time_s <= report.time_s):
            inputs.add_pose(pose)
        if report.route is not None:
            inputs.add_route(RouteReport(report.id, report.time_s, report.route))
        state.ages.add_backlog(BacklogReport(report.id, report.time_s, report.backlog_mbit))


def update(state: MissionState) -> None:
    """Over the mesh, a robot's word shows that it has a link. With a separate radio, only the map can."""
    network = state.network
    unserved = {entry.id for entry in network.unserved if entry.code != "partly_supported"} if network else set()
    for name in state.inputs.robots:
        linked_s = state.now_s - state.inputs.age_s(name, state.now_s)
        if state.settings.planner_host is None and (network is None or name in unserved):
            linked_s = -math.inf
        state.ages.note_link(name, linked_s, state.now_s)


def backlogs(state: MissionState) -> tuple[Backlog, ...]:
    ages = state.ages
    return tuple(
        Backlog(name, round(ages.age_s(name, state.now_s), 1), round(ages.backlog_mbit(robot, state.now_s), 1))
        for name, robot in state.inputs.robots.items()
    )


def away(state: MissionState, uav: UavRecord) -> str:
    """When a ferry can be told something again."""
    errand = uav.errand
    if errand is None or errand.booking is None:
        return ""
    back_s = errand.latest_s - state.now_s
    return f"'{uav.id}' is away for data, and is due back within {max(back_s, 0.0):.0f} s"


def diagnostics(state: MissionState) -> Iterator[Diagnostic]:
    max_age_s = state.settings.mission.max_age_s
    if max_age_s is None:
        return
    if not any(uav.spec.buffer_mbit and (uav.report is None or uav.report.pace) for uav in state.uavs.values()):
        message = "mission.max_age_s is set, but no UAV has a `buffer_mbit` and a vehicle node that takes clearances"
        yield Diagnostic("no_ferry", "warn", message)
    for uav in state.uavs.values():
        if uav.task is Task.AWAY:
            yield Diagnostic("on_a_trip", "ok", away(state, uav), uav.id)
    for name in state.inputs.robots:
        age_s = state.ages.age_s(name, state.now_s)
        if age_s > max_age_s and not state.silence.is_given_up(name):
            message = f"the newest data of '{name}' is {age_s:.0f} s old, and mission.max_age_s is {max_age_s:g}"
            yield Diagnostic("data_overdue", "warn", message, name)
