"""Keeps each UAV's record up to date with its reports: who is heard, who is in the air, and how long each can stay."""

import math
from collections.abc import Collection, Iterator
from itertools import pairwise

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError
from uav_relay_planner.flight.tolerances import AT_PAD_M, OFF_THE_GROUND_M
from uav_relay_planner.mission.fleet import preflight
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.mission.uav import Authority, Task, Trigger, UavRecord
from uav_relay_planner.model.options.flight import Flight
from uav_relay_planner.model.options.vehicle import VehicleOptions
from uav_relay_planner.model.reports import BatteryReport, ControlReport
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.model.vehicle_state import VehiclePhase
from uav_relay_planner.world.world import World

_SAME_MOMENT_S = 0.5


def add_control(state: MissionState, report: ControlReport) -> None:
    state.inputs.require(report.id, state.uavs, "status", "UAV")
    uav = state.uavs[report.id]
    uav.on(Trigger.HANDED_BACK if report.accepts_goals else Trigger.TAKEN_OVER)
    uav.report = report
    uav.evidence.says_airborne = report.phase is VehiclePhase.LAUNCHING or report.airborne  # it will lift off untold


def add_battery(state: MissionState, report: BatteryReport) -> None:
    state.inputs.require(report.id, state.uavs, "battery report", "UAV")
    uav = state.uavs[report.id]
    try:
        charge = state.charge_scales.share(report.id, report.charge)
    except InputError:
        if not uav.in_air:
            uav.gauge.distrust(report.time_s)
        raise
    if not uav.flies and uav.landed_s > -math.inf and charge - uav.gauge.charge > state.parameters.battery.largest_step:
        _count_change(state, uav, report.time_s)
    uav.gauge.report(report.time_s, charge, uav.in_air)


def update(state: MissionState) -> None:
    for uav in state.uavs.values():
        if state.inputs.fresh(uav.id, state.now_s):
            _hear(state, uav)
        else:
            uav.on(Trigger.FELL_SILENT)
            if uav.flies:
                _judge_silence(state, uav)
        if uav.flies and uav.gauge.limits:
            uav.gauge.fly(state.now_s, state.elapsed_s, math.hypot(*uav.velocity_mps))
        if uav.is_ours:
            _judge_energy(state, uav)


def rewind(state: MissionState) -> None:
    for uav in state.uavs.values():
        uav.on(Trigger.RECHARGED)
        uav.gauge.reported_s = None


def is_off_the_ground(position: Point, pad: Point | None, world: World, flight: Flight, on_roofs: bool) -> bool:
    """Whether a pose is too high for a UAV that stands. With `on_roofs`, it may stand on a building."""
    x, y, z = position
    if pad and math.dist((x, y), pad[:2]) <= AT_PAD_M:
        floor_m = pad[2]
    else:
        floor_m = float(world.ground_m(x, y)) if world.terrain else 0.0
    if z - floor_m <= min(OFF_THE_GROUND_M, flight.altitude_m[0] / 2):
        return False
    return not (on_roofs and world.solid.obstructed((x, y, z - 1.0))[0])


def is_usable(state: MissionState, uav: UavRecord) -> bool:
    """Fit, and under no order of its own."""
    return uav.is_for_the_planner and is_fit(state, uav)


def is_fit(state: MissionState, uav: UavRecord) -> bool:
    """Ours, with energy for a task."""
    if not uav.is_present or uav.authority is not Authority.PLANNER or uav.is_spent:
        return False
    return uav.in_air or (_is_worth_a_flight(state, uav) and state.transit.desk.can_land(uav.pad))


def positions(state: MissionState) -> dict[str, Point]:
    """Where each UAV last said that it is."""
    return {name: at for name, uav in state.uavs.items() if (at := uav.held_at or uav.position)}


def occupied(state: MissionState, but: Collection[str] = ()) -> tuple[Point, ...]:
    """Where aircraft that are not ours to move were last seen."""
    unbooked = (u for u in state.uavs.values() if not u.is_ours and u.task is not Task.AWAY)
    others = (u.position for u in unbooked if u.position and u.id not in but)
    return (*others, *preflight.occupied(state))


def stay_s(state: MissionState, uav: UavRecord, site: Point | None = None) -> float:
    """How long the UAV can hover where it is, or after flying to a site, until it must turn home."""
    if not uav.gauge.limits:
        return math.inf
    permit = state.transit.desk.permits.get(uav.id)
    permit = None if permit and permit.booking.linger_s else permit  # that of a trip that is over
    spare_s = uav.gauge.usable_s - state.parameters.battery.turn_home_s
    here_s = _straight_home_s(state, uav, uav.place)
    if permit and (permit.is_thrifty or uav.gauge.usable_s < permit.need_s + state.parameters.battery.turn_home_s):
        here_s = permit.need_s
    elif permit:  # it will get a quicker way when its battery calls for one
        flown_m = sum(math.dist(a[:2], b[:2]) for a, b in pairwise([uav.place, *permit.booking.path]))
        detour_s = (flown_m - math.dist(uav.place[:2], uav.pad[:2])) / uav.speed_mps
        here_s = min(permit.need_s, here_s + detour_s)
    if site is None:
        return spare_s - here_s
    further_s = max(_straight_home_s(state, uav, site) - _straight_home_s(state, uav, uav.place), -here_s / 2)
    return spare_s - here_s - further_s - flight_s(state, uav, uav.place, site)


def flight_s(state: MissionState, uav: UavRecord, start: Point, end: Point) -> float:
    """A rough time for a flight, with the climb or the descent at its end."""
    tuning = state.parameters.battery
    way_m = math.dist(start[:2], end[:2]) + abs(end[2] - start[2])
    flown_s = straight_s(state.settings.vehicle, uav.speed_mps, start, end)
    return flown_s / tuning.speed_share + min(tuning.giving_way_s, way_m)


def straight_s(options: VehicleOptions, speed_mps: float, start: Point, end: Point) -> float:
    rise_m = end[2] - start[2]
    vertical_s = rise_m / options.max_climb_mps if rise_m > 0 else -rise_m / options.max_descent_mps
    return math.dist(start[:2], end[:2]) / speed_mps + vertical_s


def diagnostics(state: MissionState) -> Iterator[Diagnostic]:
    for name, uav in state.uavs.items():
        if not uav.is_present or uav.authority is Authority.RIVAL or uav.task is Task.AWAY:
            continue
        gauge = uav.gauge
        if not uav.is_ours and math.dist(uav.place, uav.pad) <= AT_PAD_M:
            yield Diagnostic("standing_by", "ok", f"'{name}' is at its pad, and takes no goals until armed", name)
        elif not uav.is_ours:
            yield Diagnostic("taken_over", "warn", f"'{name}' does not accept goals; it is planned around", name)
        elif uav.is_spent and uav.in_air:
            why = "since its battery or a sensor is failing" if _must_land(uav) else f"at {gauge.charge:.0%} charge"
            yield Diagnostic("battery_return", "ok", f"'{name}' flies home {why}", name)
        elif uav.is_spent:
            yield Diagnostic("battery_wanted", "ok", f"'{name}' waits on the ground for a fresh battery", name)
        elif not uav.in_air and not _is_worth_a_flight(state, uav):
            yield Diagnostic("battery_low", "warn", f"'{name}' stays down at {gauge.charge:.0%} charge", name)
        silent_s = state.now_s - (state.first_heard_s if gauge.reported_s is None else gauge.reported_s)
        if gauge.limits and silent_s > state.parameters.battery.stale_s:
            message = f"no battery report of '{name}' for {silent_s:.0f} s; its charge is estimated"
            yield Diagnostic("stale_battery", "warn", message, name)
        if uav.in_air and uav.pad_assumed:
            x, y, _ = uav.pad
            message = f"'{name}' was first seen in the air and has no `pad`; it will land at ({x:.0f}, {y:.0f})"
            yield Diagnostic("pad_assumed", "warn", message, name)


def _hear(state: MissionState, uav: UavRecord) -> None:
    track = state.inputs.tracks[uav.id]
    uav.on(Trigger.SPOKE)
    uav.lands_at = None
    uav.awaited_at = None
    report = uav.report
    stated_mps = report.velocity_mps if report and abs(report.time_s - track.pose.time_s) < _SAME_MOMENT_S else None
    uav.landed_s = state.now_s if uav.in_air else uav.landed_s
    uav.velocity_mps = stated_mps or track.pose.velocity_mps or track.estimate.velocity_mps
    preflight.judge(state, uav)
    if uav.held_at:
        uav.position = None
        uav.stand = None
        return
    uav.heard_s = state.now_s - state.inputs.age_s(uav.id, state.now_s)
    if uav.position != track.pose.position or (uav.flies and not uav.in_air):
        _move(state, uav, track.pose.position, track.pose.error_m)


def _move(state: MissionState, uav: UavRecord, position: Point, error_m: float) -> None:
    first = uav.position is None
    uav.position = position
    if uav.flies and is_off_the_ground(position, uav.pad, state.inputs.world, state.settings.flight, on_roofs=first):
        uav.on(Trigger.ROSE)
        uav.stand = None
        uav.pad_assumed |= first and uav.spec.pad is None
        return
    uav.on(Trigger.SANK)
    if uav.stand is None and (first or math.dist(position[:2], uav.pad[:2]) > AT_PAD_M):
        uav.stand = uav.pad if math.dist(position, uav.pad) <= 2 * error_m else _under(state, uav, position)
        if first and uav.spec.pad is None:
            uav.pad = uav.stand
    elif uav.authority is Authority.PILOT:
        uav.stand = _under(state, uav, position)


def _under(state: MissionState, uav: UavRecord, position: Point) -> Point:
    """Where a low UAV will stand. One that still hovers would stay up if it were sent to its own position."""
    if not uav.evidence.says_airborne:
        return position
    is_over_pad = uav.spec.pad is not None and math.dist(position[:2], uav.pad[:2]) <= AT_PAD_M
    return uav.pad if is_over_pad else state.transit.space.surface_under(position)


def _judge_energy(state: MissionState, uav: UavRecord) -> None:
    gauge = uav.gauge
    tuning = state.parameters.battery
    if uav.in_air and (stay_s(state, uav) <= min(2 * state.elapsed_s, tuning.worth_a_flight_s) or _must_land(uav)):
        uav.on(Trigger.RAN_LOW)
    elif not uav.in_air and uav.is_spent and gauge.charge - gauge.reserve >= tuning.recharged * (1 - gauge.reserve):
        uav.on(Trigger.RECHARGED)


def _count_change(state: MissionState, uav: UavRecord, time_s: float) -> None:
    """A change that had to wait for a charger says nothing of the crew's speed."""
    rota = state.rota
    took_s = time_s - uav.landed_s
    if rota.stock.charged(uav.landed_s) > 0 and 0 < took_s < state.parameters.rota.switched_off_s:
        rota.ground_s += (took_s - rota.ground_s) / 2
    rota.stock.hand_in(min(uav.landed_s + rota.ground_s, time_s))
    rota.stock.take()


def _must_land(uav: UavRecord) -> bool:
    return uav.report is not None and uav.report.must_land


def _straight_home_s(state: MissionState, uav: UavRecord, start: Point) -> float:
    return state.settings.vehicle.return_after_s + flight_s(state, uav, start, uav.pad)


def _judge_silence(state: MissionState, uav: UavRecord) -> None:
    """Its air opens once its way home is over. One that has none must be down when its battery is empty."""
    if permit := state.transit.desk.permits.get(uav.id):
        uav.lands_at = permit.booking.landing
    is_over = uav.lands_at is not None and uav.id not in state.transit.desk.ledger.entries
    if is_over or (uav.gauge.limits and uav.gauge.charge <= 0):
        x, y, _ = uav.place
        uav.on(Trigger.MUST_BE_DOWN)
        uav.on(Trigger.WRITTEN_OFF)
        uav.awaited_at = None
        uav.position = uav.lands_at if is_over else (x, y, float(state.inputs.world.ground_m(x, y)))


def _is_worth_a_flight(state: MissionState, uav: UavRecord) -> bool:
    x, y, z = uav.pad
    return (
        stay_s(state, uav, (x, y, z + state.settings.flight.altitude_m[0])) > state.parameters.battery.worth_a_flight_s
    )
