"""The checks that stand between a parked UAV and its launch, and the last look at every goal.

A pose alone cannot tell a hovering UAV from a parked one whose altitude is wrong. So a UAV counts as parked until
there is a reason to think that it flies, and a parked one is flown only while its pose agrees with its pad.
"""

import math
from collections.abc import Iterator, Sequence

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.tolerances import LEVEL_M
from uav_relay_planner.mission.estimation.plausibility import is_buried
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.mission.uav import Authority, Flight, Trigger, UavRecord
from uav_relay_planner.model.reports import PoseReport
from uav_relay_planner.model.status import Command, Diagnostic

_TOUCH_M = 0.01


def judge(state: MissionState, uav: UavRecord) -> None:
    """Decide whether a UAV that is heard flies. One that is held back must get no goal but those of `release`."""
    pose = state.inputs.tracks[uav.id].pose
    evidence = uav.evidence
    if not 0 <= state.now_s - evidence.judged_s <= state.settings.mission.stale_s:
        _find(state, uav, pose)
    evidence.judged_s = state.now_s
    if uav.authority is Authority.PILOT:
        uav.goal = None
    _follow_flight(state, uav, pose)
    if uav.flies:
        evidence.wrong_s = -math.inf
    elif _is_parked(state, uav, pose) and not state.inputs.gate.doubts(uav.id):
        uav.on(Trigger.FOUND_PARKED)
    else:
        evidence.wrong_s = state.now_s
    disagrees = state.now_s - evidence.wrong_s < state.parameters.preflight.agreed_s
    uav.held_at = pose.position if disagrees or (not uav.flies and _is_banned(state, uav)) else None


def occupied(state: MissionState) -> Iterator[Point]:
    """The air to keep free of others. One that may be flying needs its whole way down."""
    for uav, (x, y, z) in _held(state):
        parking = uav.evidence.parking
        floor_m = parking[2] if _is_over(state, parking, (x, y, z)) else float(state.inputs.world.ground_m(x, y))
        if uav.flight is Flight.IN_DOUBT:
            steps = min(math.ceil((z - floor_m) / max(state.settings.flight.separation_m, 1.0)), 20)
            yield from ((x, y, z - (z - floor_m) * step / steps) for step in range(steps))
        yield x, y, floor_m


def release(state: MissionState, proposed: Sequence[Command]) -> tuple[Command, ...]:
    """The commands that may go out, with one to stay down for each UAV that reads high over its pad."""
    released = []
    for command in (*proposed, *_orders_to_stay_down(state)):
        uav = state.uavs[command.id]
        if _may_send(state, uav, command.goal):
            released.append(command)
            uav.goal = command.goal
            climbs = command.goal[2] > state.inputs.tracks[uav.id].pose.position[2] + LEVEL_M / 2
            if climbs and not uav.held_at and command.phase != "on_pad":
                uav.on(Trigger.TOOK_OFF)
        elif state.inputs.gate.has_one_pose(uav.id):
            state.transit.forget(uav.id)
    return tuple(released)


def confirm_flight(state: MissionState) -> None:
    """Take an operator's order as word that those found in the air, away from their pads, do fly."""
    for uav, position in _held(state):
        if uav.flight is Flight.IN_DOUBT and not _is_over(state, uav.evidence.parking, position):
            uav.on(Trigger.TOOK_OFF)


def diagnostics(state: MissionState) -> Iterator[Diagnostic]:
    yield from state.launch_bans
    for uav, position in _held(state):
        evidence = uav.evidence
        if evidence.judged_s - evidence.wrong_s >= state.parameters.preflight.agreed_s:
            continue
        aside_m = math.dist(position[:2], evidence.parking[:2])
        above_m = position[2] - evidence.parking[2]
        if _is_on(state, evidence.parking, position):
            problem = "has yet to agree with its pad for a while"
        elif _is_over(state, evidence.parking, position):
            problem = f"is {abs(above_m):.1f} m {'above' if above_m > 0 else 'below'} its pad"
        else:
            problem = f"is {aside_m:.1f} m beside its pad and {above_m:+.1f} m in height"
        doubt = ", and nothing shows that it flies" if uav.flight is Flight.IN_DOUBT else ""
        yield Diagnostic("off_pad", "error", f"the pose of '{uav.id}' {problem}{doubt}; it is not launched", uav.id)


def _held(state: MissionState) -> list[tuple[UavRecord, Point]]:
    return [(uav, uav.held_at) for uav in state.uavs.values() if uav.held_at]


def _orders_to_stay_down(state: MissionState) -> Iterator[Command]:
    for uav, position in _held(state):
        evidence = uav.evidence
        parking = evidence.parking
        watched = uav.flight is Flight.IN_DOUBT and state.now_s - evidence.found_s < state.parameters.preflight.watch_s
        listens = uav.authority is Authority.PLANNER and evidence.judged_s == state.now_s
        if listens and not watched and _is_over(state, parking, position) and position[2] > parking[2] - LEVEL_M:
            yield Command(uav.id, parking, (position, parking), "on_pad")


def _find(state: MissionState, uav: UavRecord, pose: PoseReport) -> None:
    """Judge a UAV of which nothing recent is known: it may have been carried, restarted or flown meanwhile."""
    world = state.inputs.world
    evidence = uav.evidence
    x, y, z = pose.position
    ground_m = float(world.ground_m(x, y))
    error_m = _error_m(state, pose)
    first = uav.flight is Flight.UNKNOWN
    # A pad may stand on a platform that the map lacks.
    raised = z - ground_m > LEVEL_M + error_m and not is_buried(world, pose.position, -LEVEL_M)
    aloft = raised and not _is_on(state, evidence.parking, pose.position, error_m)
    if aloft and _is_where_it_would_fly(state, uav, pose, z - ground_m):
        uav.on(Trigger.TOOK_OFF)
    elif aloft:
        uav.on(Trigger.FOUND_IN_DOUBT)
    else:
        uav.on(Trigger.LANDED if uav.flies else Trigger.FOUND_PARKED)
    evidence.found_s = state.now_s
    evidence.wrong_s = -math.inf
    evidence.lowest = None
    if first and uav.spec.pad is None and not uav.flies:
        if not aloft and not is_buried(world, pose.position, LEVEL_M):
            evidence.parking = pose.position
        elif not is_buried(world, (x, y, ground_m), LEVEL_M):
            evidence.parking = x, y, ground_m


def _is_where_it_would_fly(state: MissionState, uav: UavRecord, pose: PoseReport, height_m: float) -> bool:
    flight = state.settings.flight
    slack_m = state.parameters.transit.off_course_margins * flight.margin_m
    first = uav.flight is Flight.UNKNOWN
    expected = uav.spec.position if first else uav.goal
    if expected and math.dist(expected, pose.position) <= slack_m:
        return True
    if (uav.spec.pad or not first) and _is_over(state, uav.evidence.parking, pose.position, _error_m(state, pose)):
        return False
    highest_m = flight.ceiling_m or flight.altitude_m[1] + state.parameters.preflight.above_relays_m
    return uav.flies or flight.altitude_m[0] - slack_m <= height_m <= highest_m + slack_m


def _follow_flight(state: MissionState, uav: UavRecord, pose: PoseReport) -> None:
    """The vehicle's own word counts first."""
    said = uav.evidence.says_airborne
    if uav.flies:
        if not said and _has_landed(state, uav, pose):
            uav.on(Trigger.LANDED)
    elif said or (said is None and _shows_flight(state, uav, pose)):
        uav.on(Trigger.TOOK_OFF)
    elif said is False:
        uav.on(Trigger.FOUND_PARKED)


def _shows_flight(state: MissionState, uav: UavRecord, pose: PoseReport) -> bool:
    tuning = state.parameters.preflight
    above_m = pose.position[2] - uav.evidence.parking[2]
    if uav.authority is Authority.PILOT and uav.flight is Flight.PARKED and above_m > tuning.piloted_m:
        return True
    return math.hypot(*uav.velocity_mps[:2]) > tuning.flying_mps and not _is_low(state, pose)


def _has_landed(state: MissionState, uav: UavRecord, pose: PoseReport) -> bool:
    evidence = uav.evidence
    goal = uav.goal
    parking = evidence.parking
    z = pose.position[2]
    if goal and goal[2] > z + LEVEL_M / 2 and not _is_on(state, parking, goal):
        evidence.lowest = evidence.says_airborne = None  # it is told to climb, and may do so any moment
        return False
    if evidence.says_airborne is False or _is_on(state, parking, pose.position):
        evidence.lowest = None
        return True
    comes_down = goal and _is_on(state, parking, goal) and _is_over(state, parking, pose.position)
    if not (comes_down or _is_low(state, pose)):
        evidence.lowest = None
    elif evidence.lowest is None or z < evidence.lowest[0] - 1.0:
        evidence.lowest = z, state.now_s
    return evidence.lowest is not None and state.now_s - evidence.lowest[1] >= state.parameters.preflight.landed_s


def _may_send(state: MissionState, uav: UavRecord, goal: Point) -> bool:
    if uav.flies and uav.goal is None and state.inputs.gate.has_one_pose(uav.id):
        return False  # its first goal is made from its pose, so that has to be confirmed
    if goal == uav.goal and not state.map_is_new:
        return True
    error_m = state.parameters.preflight.most_error_m
    lands = _is_on(state, uav.evidence.parking, goal, error_m)  # such a goal may carry the error of a pose
    if is_buried(state.inputs.world, goal, LEVEL_M + error_m if lands else _TOUCH_M):
        uav.goal = None if goal == uav.goal else uav.goal
        return False
    return True


def _is_banned(state: MissionState, uav: UavRecord) -> bool:
    return any(reason.subject == uav.id or reason.subject not in state.uavs for reason in state.launch_bans)


def _is_parked(state: MissionState, uav: UavRecord, pose: PoseReport) -> bool:
    start = uav.spec.position
    error_m = _error_m(state, pose)
    if _is_on(state, uav.evidence.parking, pose.position, error_m):
        return True
    return start is not None and _is_on(state, start, pose.position, error_m) and _is_low(state, pose)


def _is_low(state: MissionState, pose: PoseReport) -> bool:
    x, y, z = pose.position
    world = state.inputs.world
    return z - (float(world.ground_m(x, y)) if world.terrain else 0.0) <= LEVEL_M + _error_m(state, pose)


def _is_over(state: MissionState, pad: Point, point: Point, error_m: float = 0.0) -> bool:
    return math.dist(point[:2], pad[:2]) <= state.settings.vehicle.pad_radius_m + error_m


def _is_on(state: MissionState, pad: Point, point: Point, error_m: float = 0.0) -> bool:
    return abs(point[2] - pad[2]) <= LEVEL_M + error_m and _is_over(state, pad, point, error_m)


def _error_m(state: MissionState, pose: PoseReport) -> float:
    return min(pose.error_m, state.parameters.preflight.most_error_m)
