"""The fleet's energy over the mission: how many relays it can keep up, and when a spare must leave to keep them up.

Both come from one rehearsal, in which each UAV that is ready relieves the relay that must leave first.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from uav_relay_planner.arrays import Point
from uav_relay_planner.mission.fleet import roster
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.mission.uav import Authority, Flight, Link, Task, UavRecord
from uav_relay_planner.model.status import Diagnostic, Outlook


@dataclass(frozen=True)
class Cycle:
    """Of a usual UAV to a usual site, in seconds."""

    out_s: float
    station_s: float
    back_s: float
    ground_s: float

    @property
    def share(self) -> float:
        """Of its time that a UAV is on station."""
        return self.station_s / (self.out_s + self.station_s + self.back_s + self.ground_s)


@dataclass(frozen=True)
class Rehearsal:
    """Times count from now."""

    cycle: Cycle
    leave_s: tuple[float, ...]  # of each relay
    ready_s: tuple[float, ...]  # of each other UAV
    end_s: float

    def lateness_s(self, relays: int, delay_s: float = 0.0) -> float:
        """By how much the worst relief of one round comes late, with no launch for a while. Relays beyond that
        number leave unrelieved, the most tired first."""
        cycle = self.cycle
        turn_s = cycle.back_s + cycle.ground_s
        leave_s = sorted(self.leave_s)
        extra = max(len(leave_s) - relays, 0)
        posts = leave_s[extra:]
        ready = sorted([*self.ready_s, *(time_s + turn_s for time_s in leave_s[:extra])])
        worst_s = -math.inf
        for _ in range(len(self.leave_s) + len(self.ready_s)):
            if not posts or posts[0] >= self.end_s:
                break
            if not ready or ready[0] == math.inf:
                return max(worst_s, 0.0)
            arrives_s = max(heapq.heappop(ready), delay_s) + cycle.out_s
            leaves_s = heapq.heapreplace(posts, arrives_s + cycle.station_s)
            worst_s = max(worst_s, arrives_s - leaves_s)
            heapq.heappush(ready, min(arrives_s, leaves_s) + turn_s)
        return worst_s

    def after_launch(self, relieves_s: float | None = None) -> "Rehearsal":
        """With the first spare sent now: to a new site, or to the relay that must leave at this time."""
        cycle = self.cycle
        leave_s = [*self.leave_s, cycle.out_s + cycle.station_s]
        ready_s = sorted(self.ready_s)[1:]
        if relieves_s is not None:
            leave_s.remove(min(leave_s, key=lambda time_s: abs(time_s - relieves_s)))
            ready_s.append(min(cycle.out_s, relieves_s) + cycle.back_s + cycle.ground_s)
        return replace(self, leave_s=tuple(leave_s), ready_s=tuple(ready_s))


def update(state: MissionState) -> None:
    """Set how many relays the planner may use. Once a period."""
    rota = state.rota
    tuning = state.parameters.rota
    rota.cut_off += (_cut_off_share(state) - rota.cut_off) * min(state.period_s / tuning.memory_s, 1.0)
    fleet = in_service(state)
    if not any(uav.gauge.limits for uav in fleet):
        rota.sustained = math.inf
        rota.relays = len(state.uavs)
        return
    rehearsal = rehearse(state)
    rota.sustained = _sustained(state, fleet, rehearsal)
    options = state.settings.mission
    if not options.rota or options.static or state.planning.flies_schedules:
        rota.relays = len(state.uavs)
        return
    steady = steady_relays(state)
    deployed = len(rehearsal.leave_s)
    adds_one = deployed == steady and may_add_one(state, rehearsal.after_launch(), rehearsal)
    rota.relays = max(steady + adds_one, deployed)


def steady_relays(state: MissionState) -> int:
    """How many relays are relieved when they tire."""
    rota = state.rota
    if not state.settings.mission.rota or rota.sustained >= len(state.uavs):
        return len(state.uavs)
    hubs = state.settings.planners.hub.hubs if state.planning.kind == "hub" else None
    return max(int(rota.sustained + state.parameters.rota.overdraft), rota.least, hubs or 1)


def may_add_one(state: MissionState, after: Rehearsal, before: Rehearsal) -> bool:
    """A relay beyond the steady ones flies while robots are missed, if those can still be relieved in time."""
    tuning = state.parameters.rota
    has_spare = min(before.ready_s, default=math.inf) <= 0
    has_packs = state.rota.stock.packs_per_s == math.inf or state.rota.sustained % 1 >= tuning.overdraft
    is_wanted = has_spare and has_packs and state.rota.cut_off > tuning.wanted_share
    return is_wanted and after.lateness_s(steady_relays(state)) <= -tuning.early_s


def is_review_due(state: MissionState) -> bool:
    """Whether to ask if more relays, some of the time, would do better."""
    rota = state.rota
    is_limited = rota.relays < len(state.uavs) or rota.least > 0
    return is_limited and state.now_s - rota.reviewed_s >= state.parameters.rota.review_s


def resting(state: MissionState) -> set[str]:
    """The parked UAVs that the planner is not offered. Those with the least charge rest."""
    deployed = state.planning.deployed()
    free = [uav for uav in state.uavs.values() if uav.task is Task.PLANNED and roster.is_usable(state, uav)]
    parked = [uav for uav in free if not uav.in_air and uav.id not in deployed]
    room = max(state.rota.relays - (len(free) - len(parked)) - len(state.stranded), 0)
    return {uav.id for uav in sorted(parked, key=lambda uav: -round(uav.gauge.charge, 1))[room:]}


def rehearse(state: MissionState) -> Rehearsal:
    fleet = in_service(state)
    sites = state.planning.sites()
    cycle = usual_cycle(state, fleet, list(sites.values()))
    deployed = state.planning.deployed() | sites.keys()  # one that lingers is often needed again
    relieved = {uav.relieves for uav in fleet if uav.task is Task.RELIEVING}
    leave_s = []
    ready_s = []
    changes_s = []  # when each UAV that needs a pack could fly again
    for uav in fleet:
        if uav.task is Task.RELIEVING:
            leave_s.append(stay_s(state, uav, sites.get(uav.relieves)))
        elif uav.id in relieved:
            changes_s.append(cycle.out_s / 2 + cycle.back_s + cycle.ground_s)
        elif uav.id in deployed and not uav.is_spent:
            leave_s.append(stay_s(state, uav, sites.get(uav.id)))
        elif uav.in_air and (uav.is_spent or roster.stay_s(state, uav) < cycle.station_s / 2):
            changes_s.append(roster.flight_s(state, uav, uav.place, uav.pad) + cycle.ground_s)
        elif uav.is_spent or (uav.gauge.limits and uav.gauge.usable_s < cycle.station_s / 2):
            changes_s.append(max(cycle.ground_s - (state.now_s - uav.landed_s), state.parameters.rota.early_s))
        else:
            ready_s.append(0.0)
    stock = state.rota.stock
    ready_s += [max(time_s, stock.next_s(state.now_s, i) - state.now_s) for i, time_s in enumerate(sorted(changes_s))]
    return Rehearsal(cycle, tuple(leave_s), tuple(ready_s), left_s(state))


def stay_s(state: MissionState, uav: UavRecord, site: Point | None) -> float:
    """Until a UAV must leave a site, its flight there included."""
    return roster.stay_s(state, uav, site) + (roster.flight_s(state, uav, uav.place, site) if site else 0.0)


def left_s(state: MissionState) -> float:
    """Of the mission. It goes on unless the scenario says when it ends."""
    duration_s = state.settings.mission.duration_s
    return math.inf if duration_s is None or state.rota.goes_on else duration_s - (state.now_s - state.rota.began_s)


def outlook(state: MissionState) -> Outlook | None:
    """None where no battery sets a limit."""
    rota = state.rota
    flying = [uav for uav in state.uavs.values() if uav.in_air and uav.gauge.limits]
    if rota.sustained == math.inf and not flying:
        return None
    relieved = {uav.relieves for uav in state.uavs.values() if uav.task is Task.RELIEVING}
    deployed = state.planning.deployed() if state.mode != "returning" else set()
    landings = []
    for uav in flying:
        has_task = (uav.id in deployed and uav.is_for_the_planner) or uav.task is Task.RELIEVING
        stays = (
            not uav.is_spent and uav.id not in relieved and (has_task or bool(uav.pin and state.mode != "returning"))
        )
        on_station_s = min(roster.stay_s(state, uav), rota.relief_s.get(uav.id, math.inf) - state.now_s, left_s(state))
        landings.append((max(on_station_s, 0.0) * stays + roster.flight_s(state, uav, uav.place, uav.pad), uav.id))
    times_s = tuple((name, round(time_s)) for time_s, name in sorted(landings))
    return Outlook(round(rota.sustained, 2), rota.relays, times_s, rota.stock.charged(state.now_s), _lasts_s(state))


def diagnostics(state: MissionState) -> Iterator[Diagnostic]:
    rota = state.rota
    if rota.relays < len(state.uavs) and state.planning.plan and state.planning.plan.unserved and resting(state):
        message = f"the batteries keep up {rota.sustained:.1f} relays, so {len(resting(state))} UAVs wait their turn"
        yield Diagnostic("rota_limit", "ok", message)
    if (lasts_s := _lasts_s(state)) < min(left_s(state), state.parameters.rota.warning_s):
        message = f"at the present rate, the last pack is used up in {lasts_s / 60:.0f} min"
        yield Diagnostic("packs_low", "warn", message)


def in_service(state: MissionState) -> list[UavRecord]:
    """Those that fly for us, or will again. One that is spent may be switched off for its change of battery."""
    patience_s = state.parameters.rota.switched_off_s
    return [
        uav
        for uav in state.uavs.values()
        if uav.is_for_the_planner
        if (uav.link in (Link.HEARD, Link.OUT_OF_REACH) and uav.authority is not Authority.PILOT and not uav.held_at)
        or (uav.is_spent and uav.flight is not Flight.IN_AIR and state.now_s - uav.landed_s < patience_s)
    ]


def usual_cycle(state: MissionState, fleet: Sequence[UavRecord], sites: Sequence[Point]) -> Cycle:
    limited = [uav for uav in fleet if uav.gauge.limits] or list(state.uavs.values())
    uav = limited[0]
    x, y, z = uav.pad
    sites = sites or [(x, y, z + state.settings.flight.altitude_m[0])]
    out_s = fmean(usual_flight_s(state, uav, uav.pad, site) for site in sites)
    back_s = fmean(usual_flight_s(state, uav, site, uav.pad) for site in sites)
    budget_s = fmean(roster.flight_s(state, uav, site, uav.pad) for site in sites)  # it turns home with enough for this
    kept_s = state.settings.vehicle.return_after_s + state.parameters.battery.turn_home_s
    full_s = fmean((1 - other.gauge.reserve) / other.gauge.drain_per_s for other in limited)
    return Cycle(out_s, max(full_s - out_s - budget_s - kept_s, 1.0), back_s, state.rota.ground_s)


def usual_flight_s(state: MissionState, uav: UavRecord, start: Point, end: Point) -> float:
    """A UAV climbs or sinks for much of its way, so a flight seldom takes the time that its battery must cover."""
    tuning = state.parameters.battery
    level_s = math.dist(start[:2], end[:2]) / uav.speed_mps
    vertical_s = roster.straight_s(state.settings.vehicle, uav.speed_mps, start, end) - level_s
    saved_s = state.parameters.rota.slanted_share * min(level_s, vertical_s) / tuning.speed_share
    return roster.flight_s(state, uav, start, end) - saved_s


def _sustained(state: MissionState, fleet: Sequence[UavRecord], rehearsal: Rehearsal) -> float:
    """By the UAVs' time on station, and by the packs: those that are charged, spread over the mission if it ends."""
    cycle = rehearsal.cycle
    tireless = sum(not uav.gauge.limits for uav in fleet)
    by_uavs = (len(fleet) - tireless) * cycle.share
    stock = state.rota.stock
    by_packs = stock.packs_per_s * cycle.station_s
    end_s = max(rehearsal.end_s, 1.0)
    if end_s < math.inf:
        aboard = sum(max(uav.gauge.charge - uav.gauge.reserve, 0.0) / (1 - uav.gauge.reserve) for uav in fleet)
        by_packs += (stock.charged(state.now_s) + aboard) * cycle.station_s / end_s
        by_uavs = max(by_uavs, min(aboard * cycle.station_s / end_s, len(fleet) - tireless))
    elif stock.charged(state.now_s) >= 1 or not by_packs:
        by_packs = math.inf  # with no end to spread them over, they are used as they are needed
    return tireless + min(by_uavs, by_packs)


def _lasts_s(state: MissionState) -> float:
    stock = state.rota.stock
    if stock.packs_per_s == math.inf:
        return math.inf
    gauges = [uav.gauge for uav in state.uavs.values() if uav.gauge.limits]
    used_per_s = sum(
        u.gauge.drain_per_s / (1 - u.gauge.reserve) for u in state.uavs.values() if u.in_air and u.gauge.limits
    )
    packs = stock.charged(state.now_s) + sum(max(g.charge - g.reserve, 0.0) / (1 - g.reserve) for g in gauges)
    return round(packs / (used_per_s - stock.packs_per_s)) if used_per_s > stock.packs_per_s else math.inf


def _cut_off_share(state: MissionState) -> float:
    """Nothing while the first relays are still on their way."""
    network = state.network
    robots = len(state.inputs.robots)
    if network is None or not robots or state.now_s - state.rota.began_s < state.parameters.rota.deployed_s:
        return 0.0
    return sum(entry.code != "partly_supported" for entry in network.unserved) / robots
