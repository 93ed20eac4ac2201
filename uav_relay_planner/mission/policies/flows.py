"""The policies for flows and hubs, which carry traffic between robots and need no base."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from importlib import import_module

import numpy as np

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError, PlanningError
from uav_relay_planner.mission.estimation.tracking import STILL
from uav_relay_planner.mission.policies.backbone import Backbone, in_contact
from uav_relay_planner.mission.policies.policy import Change, Decision, Policy, Request, checked
from uav_relay_planner.mission.policies.receding_horizon import RecedingHorizonPolicy, anything_moves
from uav_relay_planner.mission.policies.sites import apart, present_sites
from uav_relay_planner.mission.policies.topology import route_hubs
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.plan import Placement, Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline


class FlowPolicy(Policy):
    is_slow_to_route = True

    def __init__(self, family: str) -> None:
        self._family = family

    def decide(self, request: Request, deadline: Deadline) -> Decision:
        return _decided(request, self._with_control(request, request.solve(deadline), None, deadline))

    def route(self, snapshot: Snapshot, relays: Mapping[str, Point], plan: Plan | None) -> Plan:
        if self._family == "hub":
            routed = route_hubs(snapshot, relays, plan)
        else:
            placements = [Placement(name, position) for name, position in relays.items()]
            routed = import_module("uav_relay_planner.planners.flow").route(snapshot, placements)
        return evaluate(snapshot, replace(routed, planner=plan.planner if plan else ""))

    def _with_control(self, request: Request, plan: Plan, later: Snapshot | None, deadline: Deadline) -> Plan:
        """The plan, joined to the planner. Where the spares are too few, a smaller layout may carry more."""
        snapshot = request.snapshot
        moments = [snapshot, later] if later else [snapshot]
        host = snapshot.settings.planner_host
        if host not in snapshot.ground_nodes or (not request.situation.beliefs and in_contact(moments, plan.positions)):
            return plan
        sites, lacking = Backbone(request, moments, plan.positions).joined()
        layouts = [sites]
        if lacking:
            layouts.append(Backbone(request, moments, {}).joined()[0])
            futile = (
                later
                and self._family == "flow"
                and len(request.situation.beliefs) > request.parameters.flow.silent_share * len(later.robots)
            )
            if not futile and not deadline.expired and len(fewer := snapshot.uavs[:-lacking]):
                with suppress(InputError, PlanningError):  # such as fewer UAVs than hubs
                    smaller = request.solve(deadline, replace(later or snapshot, uavs=fewer))
                    layouts.append(Backbone(request, moments, smaller.positions).joined()[0])
        if sites == plan.positions and not lacking:
            return plan
        plans = [self.route(snapshot, apart(snapshot, layout.items()), plan) for layout in layouts]
        best = max(plans, key=lambda joined: round(joined.served_mbps, 6))
        return checked(snapshot, replace(best, details={**plan.details, **best.details}))


class PredictiveFlowPolicy(FlowPolicy):
    """Of the present sites, the planner's for now, and its for where the robots are going, take the best for both."""

    def decide(self, request: Request, deadline: Deadline) -> Decision:
        snapshot = request.snapshot
        started = time.perf_counter()
        tuning = request.parameters.flow
        later = _later(request)
        last = request.last

        def ahead(plan: Plan) -> Plan:
            return self.route(later, plan.positions, plan) if later else plan

        def cost(plan: Plan) -> float:
            return plan.objective + ahead(plan).objective

        sites = present_sites(request) if request.change < Change.PLANNER else {}
        stands = (
            sites and not request.situation.unplaced and in_contact([snapshot, later] if later else [snapshot], sites)
        )
        kept = self.route(snapshot, sites, last.plan if last else None) if stands else None
        recent = last and request.change == Change.MOTION and snapshot.time_s - last.solved_s < tuning.review_s
        if last and kept and recent and not kept.unserved and cost(kept) <= 2 * (1 + tuning.pays) * last.plan.objective:
            return replace(last, plan=checked(snapshot, kept))

        if later and sites and self._family == "flow" and (snapshot.period_s or 0.0) < tuning.ahead_s:
            # Sites for the present would be out of date before the relays got there.
            planned = request.solve(deadline, later)
            best = self.route(snapshot, planned.positions, planned)
        else:
            best = request.solve(deadline.share(0.5) if later else deadline)
            if later and ahead(best).served_mbps < (1 - tuning.pays) * best.served_mbps and not deadline.expired:
                best = min(best, self.route(snapshot, request.solve(deadline, later).positions, best), key=cost)
        best = self._with_control(request, best, later, deadline)
        alike = sites != best.positions and len(sites) == len(best.uavs)  # how many fly is for the planner to say
        serves = kept and kept.served_mbps >= (1 - tuning.pays / 2) * best.served_mbps
        if kept and alike and serves and cost(kept) <= (1 + tuning.pays) * cost(best):
            best = kept
        plan = replace(checked(snapshot, best), planner=request.planner, solve_time_s=time.perf_counter() - started)
        patience_s = tuning.patience_s if self._family == "flow" else -math.inf
        return replace(
            _decided(request, plan), took_proposal=best is not kept, rests_until_s=snapshot.time_s + patience_s
        )


class _Trajectories(RecedingHorizonPolicy):
    """The look-ahead of the tree planners, for a flow planner's proposals. Each of those takes seconds."""

    def __init__(self, flows: FlowPolicy) -> None:
        self._flows = flows

    def route(self, snapshot: Snapshot, relays: Mapping[str, Point], plan: Plan | None) -> Plan:
        return self._flows.route(snapshot, relays, plan)

    def _asks_planner(self, request: Request, waited_s: float, wait_s: float) -> bool:
        return request.change >= Change.ASKED or waited_s >= request.parameters.flow.proposal_s

    def _propose(self, request: Request, later: Snapshot, deadline: Deadline) -> Plan:
        return request.solve(deadline, replace(later, period_s=None))  # the relays have until then to get there


class FlowsToBasePolicy(PredictiveFlowPolicy):
    """While robots move that all send to the base, over links with room to spare, relays fly trajectories."""

    def __init__(self, family: str) -> None:
        super().__init__(family)
        self._trajectories = _Trajectories(self)

    def warm_up(self) -> None:
        self._trajectories.warm_up()

    def decide(self, request: Request, deadline: Deadline) -> Decision:
        snapshot = request.snapshot
        last = request.last
        throttled = sum(entry.code == "partly_supported" for entry in last.plan.unserved) if last else 0
        is_full = throttled > request.parameters.flow.full_share * len(snapshot.robots)
        is_simple = snapshot.base is not None and snapshot.demands is None and not is_full
        if is_simple and anything_moves(request) and (decision := self._trajectories.ahead(request, deadline)):
            return decision
        return super().decide(replace(request, last=last and replace(last, legs={}, idle_since_s={})), deadline)


def _decided(request: Request, plan: Plan) -> Decision:
    """Relays fly only so far in a period, so a plan that falls short may be bettered from its own sites."""
    moved = request.last is None or request.last.plan.positions != plan.positions
    now_s = request.snapshot.time_s
    again = request.situation.unplaced or (plan.unserved and (moved or request.under_way))
    return Decision(plan, now_s if again else math.inf, solved_s=now_s)


def _later(request: Request) -> Snapshot | None:
    """The snapshot with the robots where they will be when a move is made. None if none of them moves."""
    snapshot = request.snapshot
    if all(robot.velocity_mps == STILL for robot in snapshot.robots):
        return None
    times_s = np.linspace(0, max(snapshot.period_s or 0.0, request.parameters.flow.ahead_s), 5)[1:]
    places = request.forecast(snapshot.robots, times_s).likeliest(-1)
    robots = tuple(replace(robot, position=at) for robot, at in zip(snapshot.robots, places, strict=True))
    return replace(snapshot, robots=robots)
