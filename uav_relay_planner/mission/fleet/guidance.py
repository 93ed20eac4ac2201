"""From the plan and the mode to a command for every UAV."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.deconfliction import FleetPicture, Leg
from uav_relay_planner.flight.tolerances import ARRIVED_M, AT_PAD_M
from uav_relay_planner.mission.ferry import trips
from uav_relay_planner.mission.fleet import giving_way, handover, roster, ways_home
from uav_relay_planner.mission.fleet.tether import Tether
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.mission.uav import Authority, Duty, Gap, Passage, UavRecord
from uav_relay_planner.model.status import Command, Diagnostic, Phase


@dataclass(frozen=True)
class _Targets:
    places: dict[str, Point | None]  # of each UAV that is ours; one without a place holds
    homing: set[str]


def advance_schedule(state: MissionState) -> None:
    if state.planning.schedule and state.mode == "running":
        free = (uav for uav in state.ours if uav.id not in state.traffic.refuges)
        flying = {uav.id: uav.place for uav in free if roster.is_usable(state, uav) and not uav.blocked}
        state.planning.advance_schedule(state.elapsed_s, flying | state.stranded)


def commands(state: MissionState, tether: Tether | None) -> tuple[Command, ...]:
    targets = _targets(state)
    state.traffic.refuges = giving_way.refuges(state, targets.places)
    for name, refuge in state.traffic.refuges.items():
        targets.places[name] = refuge
        state.uavs[name].gap = None
        (targets.homing.discard if state.uavs[name].in_air else targets.homing.add)(name)
    for name, place in targets.places.items():
        if place and name not in targets.homing:
            targets.places[name] = _off_the_roof(state, state.uavs[name], place)
    for uav in state.uavs.values():
        if uav.gap and not _lies_ahead(state, uav, uav.gap, targets.places.get(uav.id)):
            uav.gap = None
    aims = targets.places | {uav.id: uav.gap.via for uav in state.ours if uav.gap and uav.gap.via}
    vehicles = {uav.id: (uav.place, uav.velocity_mps) for uav in state.ours}
    legs = state.transit.step(state.now_s, vehicles, aims, roster.occupied(state), _fleet(state, tether, targets))
    for uav in state.uavs.values():
        uav.blocked = legs[uav.id].blocked if uav.id in legs else ""
    for name, leg in legs.items():
        if tether and targets.places[name]:
            _mind_the_gap(state, state.uavs[name], leg, tether, targets)
    return tuple(_command(state, state.uavs[name], leg, aims[name], targets) for name, leg in legs.items())


def diagnostics(state: MissionState) -> Iterator[Diagnostic]:
    for name, uav in state.uavs.items():
        if uav.blocked:
            yield Diagnostic("no_safe_path", "warn", f"'{name}' holds: {uav.blocked}", name)
        if uav.gap is None:
            continue
        waited_s = state.now_s - uav.gap.since_s
        if uav.gap.passage is Passage.CROSSING:
            yield Diagnostic("crossing_gap", "warn", f"'{name}' has no way that keeps contact, and flies on", name)
        elif uav.gap.passage is Passage.WAITING and waited_s > state.parameters.gaps.cross_s:
            yield Diagnostic("keeping_contact", "ok", f"'{name}' waits, so that nobody loses contact", name)


def _targets(state: MissionState) -> _Targets:
    """A deployed UAV goes to its task and the others go home. Without a plan to follow, those in the air hold."""
    tasks = state.planning.tasks(state.now_s) if state.mode == "running" else None
    if tasks is not None:
        tasks = {
            name: at for name, at in (tasks | handover.targets(state)).items() if state.uavs[name].is_for_the_planner
        }
        tasks |= {uav.id: uav.pin for uav in state.ours if uav.pin and roster.is_fit(state, uav)}
    holds = state.mode != "returning" and tasks is None
    targets = _Targets({}, set())
    for uav in state.ours:
        is_free = not uav.is_spent and uav.authority is Authority.PLANNER and uav.duty is not Duty.GROUNDED
        if is_free and uav.errand:
            targets.places[uav.id] = trips.post(state, uav)
        elif is_free and holds and uav.in_air:
            targets.places[uav.id] = None
        elif is_free and tasks and uav.id in tasks:
            targets.places[uav.id] = tasks[uav.id]
        else:
            targets.places[uav.id] = ways_home.destination(state, uav)
            targets.homing.add(uav.id)
    return targets


def _off_the_roof(state: MissionState, uav: UavRecord, task: Point) -> Point:
    """Transit lands on a roof that lies just under a target, as one may after a new map. Only a pad is meant so."""
    space = state.transit.space
    if not all(map(math.isfinite, task)) or not -space.margin_m <= space.height_m(task) < space.floor_m:
        return task
    roof_z = task[2] - space.height_m(task)
    if roof_z <= space.ground_m(task) + space.margin_m or math.dist(task, uav.home) <= AT_PAD_M:
        return task
    return task[0], task[1], roof_z + space.floor_m + space.margin_m


def _fleet(state: MissionState, tether: Tether | None, targets: _Targets) -> FleetPicture:
    over_the_mesh = state.settings.planner_host is not None
    crossing = {name for name, uav in state.uavs.items() if uav.gap and uav.gap.is_crossed}
    crossing |= state.traffic.refuges.keys()  # giving way comes before contact

    def limit(name: str, start: Point, end: Point) -> Point:
        if tether is None or state.uavs[name].is_spent or name in crossing:
            return end
        # Make before break: a relay keeps its robots while others are on their way to take them over.
        robots = state.planning.makes_before_break and bool(state.transit.under_way - targets.homing - {name})
        return tether.limit(name, start, end, state.transit.goals, robots) if robots or over_the_mesh else end

    def rejoin_point(name: str) -> Point | None:
        return tether.rejoin_point(name) if tether and name not in state.traffic.refuges else None

    def lands(uav: UavRecord) -> bool:
        return uav.id in targets.homing and (state.mode != "holding" or uav.is_spent or uav.duty is Duty.GROUNDED)

    return FleetPicture(
        profiles=ways_home.profiles(state, targets.homing),
        strangers=ways_home.strangers(state),
        flying={name: uav.place for name, uav in state.uavs.items() if uav.flies},
        limit=limit,
        rejoin_point=rejoin_point if tether and over_the_mesh else None,
        crossing=crossing,
        landing={uav.id for uav in state.ours if lands(uav)},
    )


def _command(state: MissionState, uav: UavRecord, leg: Leg, aim: Point | None, targets: _Targets) -> Command:
    target = targets.places[uav.id]
    homing = uav.id in targets.homing
    schedule = state.planning.schedule
    path = (*leg.path, target) if target and aim != target else leg.path
    times_s: tuple[float, ...] = ()
    if schedule and not homing and target is not None and not leg.blocked and uav.id not in state.traffic.refuges:
        path, times_s = schedule.timed(uav.id, state.now_s, path)
    return Command(uav.id, leg.goal, path, _phase(uav, target, homing), times_s, leg.fallback)


def _lies_ahead(state: MissionState, uav: UavRecord, gap: Gap, target: Point | None) -> bool:
    if target is None or math.dist(target, gap.target) > state.parameters.gaps.same_target_m:
        return False
    return math.dist(uav.place, gap.via or target) > ARRIVED_M


def _mind_the_gap(state: MissionState, uav: UavRecord, leg: Leg, tether: Tether, targets: _Targets) -> None:
    """A UAV that the tether holds waits for the others, goes round the gap, or at last crosses it."""
    gap = uav.gap
    target = targets.places[uav.id] or leg.goal
    tuning = state.parameters.gaps
    if uav.is_spent and uav.in_air and state.settings.planner_host is not None:
        uav.gap = Gap(Passage.HURRYING_HOME, target, state.now_s)
    elif not leg.tethered:
        uav.gap = None if gap and gap.passage is Passage.WAITING else gap
    elif gap is None or gap.passage is Passage.GOING_ROUND:
        uav.gap = Gap(Passage.WAITING, target, gap.since_s if gap else state.now_s)
    elif (waited_s := state.now_s - gap.since_s) >= tuning.go_round_s:
        has_time = uav.id in targets.homing or not state.planning.schedule
        if waited_s < tuning.cross_s and has_time:
            end = (*target[:2], max(target[2], leg.goal[2]))
            gap.via = tether.via(uav.id, leg.goal, end, state.transit.space)
            gap.passage = Passage.GOING_ROUND if gap.via else gap.passage
        elif waited_s >= tuning.longest_wait_s or not state.transit.under_way:
            gap.passage = Passage.CROSSING if _may_cross(state, uav, tether, targets) else Passage.WAITING


def _may_cross(state: MissionState, uav: UavRecord, tether: Tether, targets: _Targets) -> bool:
    """One at a time, from the far end, and only if the plan has contact on the other side."""
    uavs = state.uavs
    if any(other.gap and other.gap.passage is Passage.CROSSING for other in uavs.values()):
        return False
    if any(uavs[other].gap and tether.is_behind(other, uav.id) for other in targets.homing):
        return False
    layout = {name: at or uavs[name].place for name, at in targets.places.items() if name not in targets.homing}
    return uav.id in targets.homing or bool(state.planning.schedule) or tether.holds_at(uav.id, layout)


def _phase(uav: UavRecord, target: Point | None, homing: bool) -> Phase:
    if homing and not uav.in_air:
        return "on_pad"
    if target is None or uav.blocked:
        return "holding"
    if homing:
        return "returning"
    return "on_station" if math.dist(uav.place, target) <= ARRIVED_M else "transit"
