"""The policy for trees that plans ahead and moves only when it pays.

The relays' present sites are mended first. The planner is asked when that is not enough, and its plan is taken when
it is better over the whole change, with the flights and their outages counted.
"""

import math
import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from uav_relay_planner.arrays import Point
from uav_relay_planner.mission.estimation.forecast import Forecast, forecast, with_places_ahead
from uav_relay_planner.mission.estimation.tracking import STILL
from uav_relay_planner.mission.policies import local_search
from uav_relay_planner.mission.policies.assignment import with_least_flying
from uav_relay_planner.mission.policies.horizon import LATER, NOW, Horizon, Layout
from uav_relay_planner.mission.policies.policy import Change, Decision, Request, TreePolicy, checked
from uav_relay_planner.mission.policies.sites import apart, left_over, present_sites
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline

LINGER_S = 30.0  # a relay that is not needed stays this long before it flies home
_SWITCH_PAYS = 3.0  # robot-seconds
_PATIENCE_S = (4.0, 16.0)
_REVIEW_S = 60.0
_FADING = 0.7  # robot-seconds a period: a shortfall that was accepted is looked at again after a while
_BACKLOG_SHARE = 0.1  # of a frame's data
_MOST_UAVS, _MOST_PAIRS = 50, 20_000  # robots times UAVs; beyond these the horizon would take longer than a plan


class RecedingHorizonPolicy(TreePolicy):
    def decide(self, request: Request, deadline: Deadline) -> Decision:
        snapshot, started = request.snapshot, time.perf_counter()
        if len(snapshot.robots) * len(snapshot.uavs) > _MOST_PAIRS or len(snapshot.uavs) > _MOST_UAVS:
            return super().decide(request, deadline)
        now_s, last = snapshot.time_s, request.last or Decision(Plan())
        future = forecast(snapshot, request.routes)
        layout, accepted = _mended(request, Horizon(snapshot, future), last, deadline)

        proposal, solved_s, patience_s, standbys = None, last.solved_s, last.patience_s, frozenset[str]()
        if _planner_is_needed(request, layout, last):
            proposal = self._proposal(request, layout, future, deadline)
            offer = layout.horizon.layout(proposal.positions)
            hopeless = ~offer.served.any(axis=0) & (len(offer.sites) == len(snapshot.uavs))
            offer, _ = local_search.improve(offer, deadline, offer.missed * hopeless)
            solved_s, patience_s = now_s, min(max(2 * patience_s, _PATIENCE_S[0]), _PATIENCE_S[1])
            if (request.change == Change.PLANNER and request.last) or not layout.sites or _better(offer, layout):
                sites = apart(snapshot, [*offer.sites.items(), *left_over(request, offer.sites)])
                layout, patience_s = layout.horizon.layout(sites), _PATIENCE_S[0]

        layout, idle_since_s = _retired(request, layout, last)
        if snapshot.settings.mission.standby_uavs:
            layout, standbys = _with_standbys(layout, last.standbys, idle_since_s)
            idle_since_s = {}
        waiting = frozenset(local_search.waiting(layout, request.under_way))
        plan = checked(snapshot, self._plan(snapshot, layout.sites, proposal, last.plan))
        plan = replace(plan, planner=request.planner, solve_time_s=time.perf_counter() - started)
        review_s = now_s if waiting else min(idle_since_s.values(), default=math.inf) + LINGER_S
        return Decision(plan, review_s, waiting, standbys, idle_since_s, accepted, solved_s, patience_s)

    def _proposal(self, request: Request, layout: Layout, future: Forecast, deadline: Deadline) -> Plan:
        snapshot, endangered = request.snapshot, layout.served[NOW] & ~layout.served[LATER]
        previous = self.route(snapshot, layout.sites, request.last.plan) if request.last else None
        asked = with_places_ahead(_with_little_backlog(snapshot), future, endangered)
        return with_least_flying(snapshot, request.solve(deadline, asked, previous))

    def _plan(self, snapshot: Snapshot, sites: dict[str, Point], proposal: Plan | None, before: Plan) -> Plan:
        """The planner's own plan where nothing was changed, and else the best routing over the sites."""
        if proposal is None or len(proposal.flows) != len(snapshot.robots):
            return self.route(snapshot, sites, proposal or before)
        if proposal.positions == sites:
            return evaluate(snapshot, proposal)
        plan = self.route(snapshot, sites, proposal)
        if plan.served_mbps < proposal.served_mbps - 1e-9:
            return plan
        return replace(plan, optimal=proposal.optimal, bound_mbps=proposal.bound_mbps)


def _mended(request: Request, horizon: Horizon, last: Decision, deadline: Deadline) -> tuple[Layout, dict[str, float]]:
    layout, names = horizon.layout(present_sites(request)), [robot.id for robot in request.snapshot.robots]
    if request.change >= Change.TASK and not layout.sites:
        return layout, {}
    before = last.accepted if request.change < Change.TASK else {}
    accepted = np.array([max(before.get(name, 0.0) - _FADING, 0.0) for name in names])
    layout, accepted = local_search.improve(layout, deadline, accepted)
    return layout, dict(zip(names, accepted.tolist(), strict=True))


def _planner_is_needed(request: Request, layout: Layout, last: Decision) -> bool:
    if request.change != Change.MOTION:
        return request.change >= Change.TASK
    at_rest = all(robot.velocity_mps == STILL for robot in request.snapshot.robots)
    wait_s = _REVIEW_S if layout.served.all() else 0.0 if at_rest else last.patience_s
    return request.snapshot.time_s - last.solved_s >= wait_s


def _retired(request: Request, layout: Layout, last: Decision) -> tuple[Layout, dict[str, float]]:
    """The layout without the relays that have lingered long enough, and since when the other idle ones are so."""
    now_s, idle_since_s = request.snapshot.time_s, {}
    for name in local_search.idle(layout):
        since_s = last.idle_since_s.get(name, now_s)
        if name in request.airborne and now_s - since_s < LINGER_S:
            idle_since_s[name] = since_s
        else:
            layout = layout.without(name)
    return layout, idle_since_s


def _with_little_backlog(snapshot: Snapshot) -> Snapshot:
    """Backlog only breaks ties here. At its full weight, a fleet that is too small would shuttle for ever."""
    most_s = _BACKLOG_SHARE * snapshot.options.interval_s
    robots = tuple(replace(r, backlog_mbit=min(r.backlog_mbit, most_s * r.rate_mbps)) for r in snapshot.robots)
    return replace(snapshot, robots=robots)


def _better(offer: Layout, present: Layout) -> bool:
    """Data that stays connected comes first, however far the flight. Otherwise a change must pay."""
    weights = offer.horizon.robot_weights
    for ahead, behind, verdict in ((offer, present, True), (present, offer, False)):
        won, lost = ahead.served.all(axis=0) & ~behind.served.any(axis=0), behind.served & ~ahead.served
        if weights @ won > weights @ lost.any(axis=0) + 1e-9:
            return verdict
    for name in local_search.idle(present):
        present = present.without(name)
    return offer.worth > present.worth + _SWITCH_PAYS


def _with_standbys(layout: Layout, before: frozenset[str], idle: Iterable[str]) -> tuple[Layout, frozenset[str]]:
    horizon, standbys = layout.horizon, set[str]()
    wanted = horizon.snapshot.settings.mission.standby_uavs
    for name in idle:
        layout = layout.without(name)
    while len(standbys) < wanted and (standby := local_search.add_standby(layout, before)):
        standbys.add(standby[0])
        layout = horizon.layout(layout.sites | dict([standby]))
    return layout, frozenset(standbys)
