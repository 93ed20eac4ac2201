"""From the mission's state to what a planner and its policy are told."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from uav_relay_planner.mission.estimation.tracking import Estimate
from uav_relay_planner.mission.fleet import handover, roster, rota
from uav_relay_planner.mission.policies.policy import Situation
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.mission.uav import Authority, Task, UavRecord
from uav_relay_planner.model.options.fleet import BASE, Demand, RobotSpec
from uav_relay_planner.model.snapshot import Robot, Snapshot, Uav


def snapshot(state: MissionState) -> Snapshot:
    silence = state.silence
    specs = state.inputs.present(state.now_s, silence.sought("out_of_reach"))
    robots = tuple(_robot(state, spec) for spec in specs if not silence.is_given_up(spec.id))
    stranded = state.stranded
    commanded = (uav.id for uav in state.ours if uav.authority is Authority.PLANNER)
    pins = tuple(uav.pin for uav in state.uavs.values() if uav.pin)
    return Snapshot(
        state.site_rules,
        state.links.world,
        state.links.radio,
        state.inputs.base,
        robots,
        _uavs(state, rota.resting(state)),
        _between(state.inputs.demands, robots),
        state.now_s,
        state.period_s,
        roster.occupied(state, but=stranded) + state.transit.closed_sites(but={*stranded, *commanded}) + pins,
    )


def situation(state: MissionState) -> Situation:
    silence = state.silence
    beliefs = {name: belief for name in state.inputs.robots if (belief := silence.belief(name))}
    since_start_s = state.now_s - state.first_heard_s
    return Situation(
        routes=dict(state.inputs.routes),
        beliefs=beliefs,
        silent_s={name: min(state.inputs.age_s(name, state.now_s), since_start_s) for name in beliefs},
        unplaced=unplaced(state),
        area=silence.area,
        airborne=frozenset(name for name, uav in state.uavs.items() if uav.in_air),
        stranded=frozenset(state.stranded),
        velocities_mps={uav.id: uav.velocity_mps for uav in state.ours},
        leaving_s=handover.leaving_s(state),
        pinned=tuple(Uav(u.id, u.pin, u.speed_mps) for u in state.ours if _holds_its_pin(state, u)),
        sustained=state.rota.sustained,
        whole_fleet=tuple(Uav(u.id, None, u.speed_mps) for u in rota.in_service(state) if rota.is_review_due(state)),
    )


def unplaced(state: MissionState) -> tuple[Robot, ...]:
    return tuple(_robot(state, state.inputs.robots[name]) for name in state.silence.sought("unplaced"))


def carry_over(state: MissionState) -> None:
    """A robot that is cut off collects data, up to a bound, and sends it all once it is connected."""
    most_s = state.settings.mission.backlog_s
    cut_off = state.network.unserved if state.network else ()
    state.backlog_s = {entry.id: min(state.backlog_s.get(entry.id, 0.0) + state.elapsed_s, most_s) for entry in cut_off}


def without(snapshot: Snapshot, names: Collection[str]) -> Snapshot:
    if not names:
        return snapshot
    robots = tuple(robot for robot in snapshot.robots if robot.id not in names)
    return replace(snapshot, robots=robots, demands=_between(snapshot.demands, robots))


def _uavs(state: MissionState, resting: Collection[str]) -> tuple[Uav, ...]:
    sites = state.planning.sites()
    return tuple(
        Uav(name, uav.awaited_at or uav.position, uav.speed_mps, uav.gauge.spare_wh, sites.get(name))
        for name, uav in state.uavs.items()
        if uav.is_for_the_planner
        if uav.awaited_at or (uav.task is Task.PLANNED and name not in resting and roster.is_usable(state, uav))
    )


def _holds_its_pin(state: MissionState, uav: UavRecord) -> bool:
    if uav.pin is None or not roster.is_fit(state, uav):
        return False
    stays = roster.stay_s(state, uav) > roster.flight_s(state, uav, uav.pad, uav.pin)  # until another could be there
    return stays and math.dist(uav.place, uav.pin) <= state.parameters.fleet.own_site_m


def _robot(state: MissionState, spec: RobotSpec) -> Robot:
    if belief := state.silence.belief(spec.id):
        seen = Estimate(belief.likeliest[0])
    else:
        track = state.inputs.tracks[spec.id]
        raw = Estimate(track.pose.position, error_m=track.pose.error_m)
        seen = track.estimate if state.settings.mission.anticipate else raw
        if not state.inputs.fresh(spec.id, state.now_s):
            seen = Estimate(seen.position, error_m=seen.error_m)
    backlog_mbit = spec.rate_mbps * state.backlog_s.get(spec.id, 0.0)
    return Robot(spec.id, seen.position, spec.rate_mbps, spec.priority, backlog_mbit, seen.velocity_mps, seen.error_m)


def _between(demands: tuple[Demand, ...] | None, robots: Sequence[Robot]) -> tuple[Demand, ...] | None:
    ends = {BASE, *(robot.id for robot in robots)}
    return demands and tuple(demand for demand in demands if demand.source in ends and demand.target in ends)
