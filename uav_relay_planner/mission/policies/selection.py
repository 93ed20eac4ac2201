"""The policy of each kind of plan."""

from collections.abc import Mapping
from dataclasses import replace

from uav_relay_planner.arrays import Point
from uav_relay_planner.mission.policies.flows import FlowPolicy, FlowsToBasePolicy, PredictiveFlowPolicy
from uav_relay_planner.mission.policies.policy import Change, Decision, Policy, Request, TreePolicy
from uav_relay_planner.mission.policies.receding_horizon import RecedingHorizonPolicy
from uav_relay_planner.mission.policies.schedules import ScheduledPolicy
from uav_relay_planner.mission.policies.sites import apart
from uav_relay_planner.model.options.mission import MissionOptions
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.registry import kind_of


def policy_of(planner: str, options: MissionOptions) -> Policy:
    kind = kind_of(planner)
    anticipates = options.anticipate and not options.static
    policy: Policy
    if kind in ("detour", "tour"):
        return ScheduledPolicy(rounds=kind == "tour")
    if kind == "flow" and anticipates:
        policy = FlowsToBasePolicy(kind)
    elif kind in ("flow", "hub"):
        policy = PredictiveFlowPolicy(kind) if anticipates else FlowPolicy(kind)
    else:
        policy = RecedingHorizonPolicy() if anticipates else TreePolicy()
    return StaticPolicy(policy) if options.static else policy


class StaticPolicy(Policy):
    """The first sites stand, and only the routes follow the robots."""

    def __init__(self, first: Policy) -> None:
        self._first = first
        self.is_slow_to_route = first.is_slow_to_route

    def decide(self, request: Request, deadline: Deadline) -> Decision:
        snapshot = request.snapshot
        last = request.last
        if last is None or not last.plan.uavs or request.change >= Change.ASKED:
            return Decision(self._first.decide(request, deadline).plan)
        usable = {uav.id for uav in snapshot.uavs}
        sites = apart(snapshot, [(name, site) for name, site in last.plan.positions.items() if name in usable])
        return Decision(replace(self.route(snapshot, sites, last.plan), planner=request.planner))

    def route(self, snapshot: Snapshot, relays: Mapping[str, Point], plan: Plan | None) -> Plan:
        return self._first.route(snapshot, relays, plan)
