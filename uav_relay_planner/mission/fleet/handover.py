"""Battery swaps without an outage: the fresh UAV is beside the tired one, with its links, before that one leaves."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from uav_relay_planner.arrays import Floats, Point, as_point, as_points
from uav_relay_planner.flight.tolerances import ARRIVED_M
from uav_relay_planner.mission.fleet import roster, rota
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.mission.uav import Duty, Task, Trigger, UavRecord
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.model.status import Diagnostic


def dispatch(state: MissionState, snapshot: Snapshot, plan: Plan) -> None:
    """Send a spare to each relay that is running out, and choose where it waits. Once a period."""
    sites = plan.positions
    for fresh in _reliefs(state):
        is_needed = fresh.relieves in sites and state.uavs[fresh.relieves].is_ours
        if not (is_needed and roster.is_usable(state, fresh) and fresh.id not in sites):
            end_relief(fresh)
    _send_spares(state, sites)
    room_m = state.parameters.handover.room_margins * snapshot.flight.margin_m
    for fresh in _reliefs(state):
        fresh.beside = _beside(snapshot, plan, fresh.relieves, fresh.beside, room_m)


def complete(state: MissionState, snapshot: Snapshot) -> None:
    """Give its place to the relief of each tired relay that can go now, or must."""
    plan = state.planning.plan
    swaps = {
        fresh.relieves: fresh.id for fresh in _reliefs(state) if plan and _can_take_over(state, snapshot, plan, fresh)
    }
    for tired, fresh in swaps.items():
        end_relief(state.uavs[fresh])
        if state.uavs[tired].duty is Duty.SERVING:
            state.uavs[tired].on(Trigger.RAN_LOW)
    if swaps:
        state.planning.swap(swaps)
    relieved = {fresh.relieves for fresh in _reliefs(state)}
    for uav in state.uavs.values():
        if uav.duty is Duty.LEAVING and uav.id not in relieved:
            uav.on(Trigger.ORDERED_DOWN)


def relieve(state: MissionState, relay: UavRecord) -> UavRecord | None:
    """The spare that is sent to take a relay's place, tired or not."""
    if state.mode != "running" or state.planning.schedule or not relay.is_ours or relay.is_spent:
        return None
    if sent := next((fresh for fresh in _reliefs(state) if fresh.relieves == relay.id), None):
        return sent
    fresh = _best_spare(state, _spares(state), state.planning.sites()[relay.id], 0.0)
    if fresh and fresh is not relay and relay.id in state.planning.deployed():
        fresh.on(Trigger.SENT_TO_RELIEVE)
        fresh.relieves = relay.id
        return fresh
    return None


def cancel_relief_of(state: MissionState, relay: UavRecord) -> None:
    for fresh in _reliefs(state):
        if fresh.relieves == relay.id and relay.duty is Duty.LEAVING:
            end_relief(fresh)


def cancel_all(state: MissionState) -> None:
    for uav in state.uavs.values():
        end_relief(uav)
        uav.unrelieved = False


def targets(state: MissionState) -> dict[str, Point]:
    sites = state.planning.sites()
    return {
        fresh.id: as_point(np.add(sites[fresh.relieves], fresh.beside))
        for fresh in _reliefs(state)
        if fresh.beside is not None and fresh.relieves in sites
    }


def leaving_s(state: MissionState) -> dict[str, float]:
    """When each relay that no spare relieves will turn home."""
    return {name: state.now_s + roster.stay_s(state, uav) for name, uav in state.uavs.items() if uav.unrelieved}


def diagnostics(state: MissionState) -> Iterator[Diagnostic]:
    for name, uav in state.uavs.items():
        if uav.task is Task.RELIEVING:
            yield Diagnostic("battery_swap", "ok", f"'{name}' is on its way to relieve '{uav.relieves}'", uav.relieves)
        if uav.unrelieved:
            yield Diagnostic("no_spare", "warn", f"'{name}' must fly home soon, and no spare can take over", name)


def _reliefs(state: MissionState) -> list[UavRecord]:
    return [uav for uav in state.uavs.values() if uav.task is Task.RELIEVING]


def _spares(state: MissionState) -> list[UavRecord]:
    deployed = state.planning.deployed()
    idle = (uav for uav in state.uavs.values() if uav.id not in deployed and uav.task is Task.PLANNED)
    return [uav for uav in idle if uav.duty is Duty.SERVING and roster.is_usable(state, uav)]


def end_relief(uav: UavRecord) -> None:
    uav.on(Trigger.RELIEF_ENDED)
    uav.relieves = ""
    uav.beside = None


def _send_spares(state: MissionState, sites: dict[str, Point]) -> None:
    """Relays that took off together tire together. With fewer spares than that, the first go early."""
    for uav in state.uavs.values():
        uav.unrelieved = False
    state.rota.relief_s = {}
    usable = {uav.id: uav for uav in state.uavs.values() if roster.is_usable(state, uav)}
    relieved = {fresh.relieves for fresh in _reliefs(state)}
    relays = [n for n in state.planning.needed() if n in usable and n not in relieved and usable[n].gauge.limits]
    if not relays:
        return
    stays_s = {name: rota.stay_s(state, usable[name], sites[name]) for name in relays}
    spares = _spares(state)
    rehearsal = rota.rehearse(state)
    steady = rota.steady_relays(state)
    extra = len(rehearsal.leave_s) - steady
    early_s = state.parameters.rota.early_s
    for name in sorted((name for name in relays if stays_s[name] < rehearsal.end_s), key=stays_s.__getitem__):
        tired = usable[name]
        flight_s = state.parameters.handover.winding * roster.flight_s(state, tired, tired.pad, sites[name])
        is_due = stays_s[name] <= flight_s + early_s + 2 * state.period_s
        after = rehearsal.after_launch(stays_s[name])
        if extra > 0:
            is_wanted = is_due and rota.may_add_one(state, after, rehearsal)
            extra -= 1
        else:
            is_wanted = is_due or _cannot_wait(state, rehearsal, steady)
            waits_s = max(-rehearsal.lateness_s(steady) - early_s, 0.0)
            state.rota.relief_s = state.rota.relief_s or {name: state.now_s + waits_s + flight_s}
        fresh = _best_spare(state, spares, sites[name], stays_s[name]) if is_wanted else None
        if fresh:
            spares.remove(fresh)
            fresh.on(Trigger.SENT_TO_RELIEVE)
            fresh.relieves = name
            rehearsal = after
        tired.unrelieved = is_due and fresh is None


def _cannot_wait(state: MissionState, rehearsal: rota.Rehearsal, relays: int) -> bool:
    """Whether a later launch would make some relief late, or later than it is already."""
    later_s = rehearsal.lateness_s(relays, 2 * state.period_s)
    return later_s > -state.parameters.rota.early_s and later_s > rehearsal.lateness_s(relays)


def _best_spare(state: MissionState, spares: list[UavRecord], site: Point, stay_s: float) -> UavRecord | None:
    """One that can stay clearly longer than the tired relay."""
    offers_s = {spare: roster.stay_s(state, spare, site) for spare in spares}
    best = max(offers_s, key=offers_s.__getitem__, default=None)
    least_s = state.parameters.handover.gain * max(stay_s, 0.0) + state.parameters.battery.worth_a_flight_s
    return best if best and offers_s[best] > least_s else None


def _can_take_over(state: MissionState, snapshot: Snapshot, plan: Plan, fresh: UavRecord) -> bool:
    site = plan.positions.get(fresh.relieves)
    if site is None or fresh.beside is None or not fresh.is_ours:
        return False
    tired = state.uavs[fresh.relieves]
    if (
        tired.is_spent
        or not tired.is_for_the_planner
        or math.dist(fresh.place, np.add(site, fresh.beside)) <= ARRIVED_M
    ):
        return True
    is_near = math.dist(fresh.place, site) <= math.hypot(*fresh.beside) + ARRIVED_M
    return is_near and bool(_margins_db(snapshot, plan, fresh.relieves, as_points(fresh.place))[0] >= 0)


def _beside(snapshot: Snapshot, plan: Plan, tired: str, before: Point | None, room_m: float) -> Point:
    """The offset from the site at which the relay's links hold best. From above, all that it sees is seen too."""
    flight = snapshot.flight
    site = np.array(plan.positions[tired])
    gap_m = flight.separation_m + room_m
    ways = [(math.cos(turn * math.pi / 6), math.sin(turn * math.pi / 6), rise) for rise in (0, 1) for turn in range(12)]
    offsets = np.array([(0.0, 0.0, 1.0), *ways])
    offsets *= gap_m / np.linalg.norm(offsets, axis=1, keepdims=True)
    points = site + offsets
    highest_m = flight.altitude_m[1] + gap_m if flight.ceiling_m is None else flight.ceiling_m - flight.margin_m
    band = {"altitude_m": (flight.altitude_m[0] - gap_m, max(highest_m, flight.altitude_m[1]))}
    others = tuple(position for name, position in plan.positions.items() if name != tired)
    free = replace(snapshot.airspace, flight=flight.model_copy(update=band), occupied=snapshot.occupied + others)
    # The links must also hold on the way in to the site.
    margins_db = np.min([_margins_db(snapshot, plan, tired, site + offsets * s) for s in (1.0, 0.66, 0.33)], axis=0)
    kept = np.isclose(offsets, before).all(axis=1) if before else np.zeros(len(offsets), bool)
    scores = np.minimum(margins_db, 0.3) + 0.2 * kept - 1e-3 * np.arange(len(offsets)) - 1e6 * ~free.allows(points)
    return as_point(offsets[scores.argmax()])


def _margins_db(snapshot: Snapshot, plan: Plan, relay: str, points: Floats) -> Floats:
    """The margin of the relay's worst link, were it at each of these points."""
    where = snapshot.ground_nodes | plan.positions
    ends = {
        link.source if link.target == relay else link.target
        for link in plan.links
        if relay in (link.source, link.target)
    }
    margins_db = np.full(len(points), np.inf)
    for end in ends & where.keys():
        quality = snapshot.medium.quality(
            where[end], points, 1 + (end in plan.positions), snapshot.medium.radios([end])
        )
        margins_db = np.minimum(margins_db, quality.margin_db)
    return margins_db
