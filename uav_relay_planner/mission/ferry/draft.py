"""Which UAVs serve as ferries, and what the search for their trips is told. A UAV relays until a deadline calls."""

import math

import numpy as np

from uav_relay_planner.flight.timetable import BRISK_SHARE
from uav_relay_planner.mission.ferry.job import TripJob
from uav_relay_planner.mission.ferry.kernels import SAMPLES
from uav_relay_planner.mission.ferry.need import Call, Round, Shuttle
from uav_relay_planner.mission.ferry.proposal import Errand
from uav_relay_planner.mission.ferry.search import Carrier, Source, TripRequest
from uav_relay_planner.mission.ferry.trips import dismiss, height_m, post
from uav_relay_planner.mission.fleet import roster
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.mission.uav import Task, Trigger, UavRecord
from uav_relay_planner.model.airspace import Airspace
from uav_relay_planner.model.plan import Waypoint
from uav_relay_planner.network.mesh import upstream


def review(state: MissionState) -> None:
    """Draft one more ferry, or let one go that is back."""
    service = state.ferry
    tuning = state.parameters.ferry
    if 0 <= state.now_s - service.reviewed_s < tuning.review_s or state.inputs.base is None:
        return
    service.reviewed_s = state.now_s
    ferries = [uav for uav in state.uavs.values() if uav.errand]
    calls = _round(state)
    for uav in (uav for uav in ferries if uav.task is Task.FERRYING and uav.in_air):
        if not _is_needed(state, calls, [other for other in ferries if other is not uav], uav, tuning.worth_relaying_s):
            dismiss(state, uav)
            return
    free = (uav for uav in state.uavs.values() if _may_ferry(state, uav))
    best = min(free, key=lambda uav: _loss(state, uav), default=None)
    if best and _is_needed(state, calls, ferries, best, tuning.review_s):
        best.on(Trigger.DRAFTED)
        best.errand = Errand(state.now_s)
        state.planning.supersede()


def job(state: MissionState) -> TripJob | None:
    """For a ferry that will soon be ready to leave."""
    service = state.ferry
    for uav in state.ours:
        errand = uav.errand
        if errand is None or errand.proposal or state.now_s - errand.asked_s < state.parameters.ferry.review_s:
            continue
        if uav.in_air and _shuttle(state, uav).ready_s <= 4 * _stop_s(uav) and (request := _request(state, uav)):
            errand.asked_s = state.now_s
            service.jobs += 1
            service.awaited_s = state.now_s
            return TripJob(service.jobs, request)
    return None


def sought(state: MissionState) -> list[str]:
    """The robots that can be looked for."""
    silence = state.silence
    known = (name for name in state.inputs.robots if silence.belief(name) or name in state.inputs.tracks)
    return [name for name in known if not silence.is_given_up(name)]


def _may_ferry(state: MissionState, uav: UavRecord) -> bool:
    takes_trips = uav.spec.buffer_mbit > 0 and uav.report is not None and uav.report.pace is not None
    is_free = uav.task is Task.PLANNED and state.now_s >= state.ferry.excused_s.get(uav.id, -math.inf)
    return takes_trips and is_free and roster.is_usable(state, uav)


def _loss(state: MissionState, uav: UavRecord) -> tuple[float, ...]:
    """A spare goes first, and then the relay that the fewest depend on."""
    network = state.network
    links = [(link.source, link.target) for link in network.links] if network else []
    return uav.id in state.planning.deployed(), len(upstream(links, [uav.id])), not uav.in_air, -uav.gauge.charge


def _is_needed(state: MissionState, calls: Round, others: list[UavRecord], uav: UavRecord, within_s: float) -> bool:
    shuttles = [_shuttle(state, other) for other in others]
    without_s = calls.lateness_s(shuttles)
    with_it_s = calls.lateness_s([*shuttles, _shuttle(state, uav)])
    return without_s > 0 and with_it_s > -within_s and without_s - with_it_s > state.parameters.ferry.least_gain_s


def _round(state: MissionState) -> Round:
    tuning = state.parameters.ferry
    max_age_s = state.settings.mission.max_age_s or math.inf
    away = (uav.errand for uav in state.uavs.values() if uav.errand and uav.task is Task.AWAY)
    fetched = {name for errand in away if errand.proposal for name in errand.proposal.fetches}
    plan = state.planning.plan
    relays_suffice = plan is not None and bool(plan.uavs) and not plan.unserved
    calls = []
    for name in sought(state):
        if name in fetched or state.ages.silent_s(name, state.now_s) <= state.settings.mission.stale_s:
            continue
        belief = state.silence.belief(name)
        place = belief.likeliest[0] if belief else state.inputs.tracks[name].pose.position
        search_m = tuning.search_spreads * belief.spread_m if belief and not relays_suffice else 0.0
        due_s = max_age_s * (1.0 if relays_suffice else tuning.due_share) - state.ages.age_s(name, state.now_s)
        calls.append(Call(due_s, place, search_m))
    reach_m = tuning.reach_share * state.medium.reach_m(air=False)
    stop_s = max(map(_stop_s, state.uavs.values()), default=0.0)
    return Round(state.inputs.base or (0.0, 0.0, 0.0), reach_m, stop_s, calls)


def _stop_s(uav: UavRecord) -> float:
    return uav.report.pace.level_lag_s if uav.report and uav.report.pace else 0.0


def _shuttle(state: MissionState, uav: UavRecord) -> Shuttle:
    ready_s = 2 * _stop_s(uav)  # to stand still, and to wait out its last goal
    if uav.errand and uav.task is Task.AWAY:
        ready_s += max(uav.errand.back_s - state.now_s, 0.0)
    elif target := post(state, uav):
        ready_s += roster.straight_s(state.settings.vehicle, uav.speed_mps, uav.place, target)
    return Shuttle(ready_s, BRISK_SHARE * uav.speed_mps)


def _request(state: MissionState, uav: UavRecord) -> TripRequest | None:
    tuning = state.parameters.ferry
    ferries = [uav, *(other for other in state.uavs.values() if other.errand and other is not uav)]
    ferries = ferries[: tuning.most_ferries]
    seed = state.ferry.seed, state.ferry.jobs
    round_s = _round(state).length_s([_shuttle(state, ferry) for ferry in ferries])
    state.ferry.round_s += (round_s - state.ferry.round_s) / min(state.ferry.jobs + 1, tuning.rounds_kept)
    bound_s = max(state.settings.mission.max_age_s or 0.0, state.ferry.round_s)
    sources = _sources(state, bound_s, np.random.default_rng(seed))
    if not sources or state.inputs.base is None:
        return None
    rules = state.site_rules
    staying = {other.id: other.place for other in state.ours if other.in_air and not other.errand}
    return TripRequest(
        state.medium,
        Airspace(state.inputs.world, state.settings.flight, rules.area, tuple(staying.values()), rules.map_error),
        state.inputs.base,
        sources,
        [_carrier(state, ferry) for ferry in ferries],
        height_m(state, 0),
        _stop_s(uav),
        bound_s,
        max(tuning.horizon_rounds * round_s, tuning.least_horizon_s),
        seed,
        tuning,
        staying,
        state.silence.area,
    )


def _sources(state: MissionState, bound_s: float, rng: np.random.Generator) -> list[Source]:
    """The most urgent. One that has been sought in vain for long counts for less and less."""
    tuning = state.parameters.ferry
    ages_s = {name: state.ages.age_s(name, state.now_s) for name in sought(state)}
    priorities = {name: state.inputs.robots[name].priority for name in ages_s}
    sources = []
    for name in sorted(ages_s, key=lambda name: -ages_s[name] * priorities[name])[: tuning.most_robots]:
        belief = state.silence.belief(name) or state.silence.guess(name, SAMPLES, rng)
        hope = min(tuning.hope_bounds * bound_s / max(state.ages.silent_s(name, state.now_s), 1.0), 1.0) ** 2
        sources.append(Source(name, belief, ages_s[name], hope * priorities[name] ** 2))
    return sources


def _carrier(state: MissionState, uav: UavRecord) -> Carrier:
    errand = uav.errand
    assert errand
    ready_s, speed_mps = _shuttle(state, uav)
    if errand.booking is None or errand.last_stop is None:
        return Carrier(uav.id, uav.place, ready_s, speed_mps, planned=errand.planned)
    since_s = errand.since_s - state.now_s
    way = tuple(Waypoint(since_s + waypoint.time_s, waypoint.position) for waypoint in errand.booking.way)
    return Carrier(uav.id, errand.last_stop, ready_s, speed_mps, way, uav.heard_s - state.now_s, errand.planned)
