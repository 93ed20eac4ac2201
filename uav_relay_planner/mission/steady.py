"""The policy for trees that plans ahead and moves only when it pays.

The relays' present sites are mended first. The planner is asked when that is not enough, and its plan is taken when
it is better over the whole change, with the flights and their outages counted.
"""

import math
import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from uav_relay_planner.mission import moves
from uav_relay_planner.mission.coverage import Layout, Outlook
from uav_relay_planner.mission.forecast import forecast, with_places_ahead
from uav_relay_planner.mission.policy import Change, Decision, Request, TreePolicy, checked
from uav_relay_planner.mission.renaming import with_least_flying
from uav_relay_planner.mission.stations import apart, left_over, present_sites
from uav_relay_planner.mission.tracking import STILL
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline

LINGER_S = 30.0  # a relay that is not needed stays this long before it flies home
_SWITCH_PAYS = 3.0  # robot-seconds
_PATIENCE_S = (4.0, 16.0)
_REVIEW_S = 60.0
_FADING = 0.8  # a shortfall that was accepted is looked at again after a few periods
_BACKLOG_SHARE = 0.1  # of a frame's data
_MOST_PAIRS = 20_000  # robots times UAVs; beyond it the outlook would take longer than a plan


class SteadyPolicy(TreePolicy):
    def decide(self, request: Request, deadline: Deadline) -> Decision:
        snapshot, started = request.snapshot, time.perf_counter()
        if len(snapshot.robots) * len(snapshot.uavs) > _MOST_PAIRS:
            return super().decide(request, deadline)
        now_s, last = snapshot.time_s, request.last or Decision(Plan())
        future = forecast(snapshot, request.routes)
        outlook = Outlook(snapshot, future)
        layout = outlook.layout(present_sites(request))
        kept = _FADING if request.change < Change.TASK else 0.0
        accepted = np.array([kept * last.accepted.get(robot.id, 0.0) for robot in snapshot.robots])
        if layout.sites or request.change < Change.TASK:
            layout, accepted = moves.improve(layout, deadline, accepted)

        proposal, solved_s, patience_s = None, last.solved_s, last.patience_s
        at_rest = all(robot.velocity_mps == STILL for robot in snapshot.robots)
        wait_s = _REVIEW_S if layout.served.all() else 0.0 if at_rest else patience_s
        if request.change >= Change.TASK or (request.change == Change.MOTION and now_s - solved_s >= wait_s):
            previous = self.route(snapshot, layout.sites, last.plan) if request.last else None
            asked = with_places_ahead(_with_little_backlog(snapshot), future)
            proposal = with_least_flying(snapshot, request.solve(deadline, asked, previous))
            offer, _ = moves.improve(outlook.layout(proposal.positions), deadline)
            solved_s, patience_s = now_s, min(max(2 * patience_s, _PATIENCE_S[0]), _PATIENCE_S[1])
            if (request.change == Change.PLANNER and request.last) or not layout.sites or _better(offer, layout):
                layout = outlook.layout(apart(snapshot, [*offer.sites.items(), *left_over(request, offer.sites)]))
                patience_s = _PATIENCE_S[0]

        idle_since_s = {name: last.idle_since_s.get(name, now_s) for name in moves.idle(layout)}
        for name, since_s in list(idle_since_s.items()):
            if name not in request.airborne or now_s - since_s >= LINGER_S:
                layout = layout.without(name)
                del idle_since_s[name]
        layout, standbys = _with_standbys(layout, last.standbys, idle_since_s)
        waiting = moves.waiting(layout, request.under_way)

        if proposal and proposal.positions == layout.sites:
            plan = evaluate(snapshot, proposal)
        else:
            plan = _claims(self.route(snapshot, layout.sites, proposal or last.plan), proposal)
        plan = replace(checked(snapshot, plan), planner=request.planner, solve_time_s=time.perf_counter() - started)
        reviews_s = [since_s + LINGER_S for name, since_s in idle_since_s.items() if name not in standbys]
        if waiting:
            reviews_s.append(now_s)
        return Decision(
            plan,
            min(reviews_s, default=math.inf),
            frozenset(waiting),
            standbys,
            idle_since_s,
            dict(zip(snapshot.ground_nodes, accepted.tolist(), strict=False)),
            solved_s,
            patience_s,
        )


def _with_little_backlog(snapshot: Snapshot) -> Snapshot:
    """Backlog only breaks ties here. At its full weight, a fleet that is too small would shuttle for ever."""
    most_s = _BACKLOG_SHARE * snapshot.options.interval_s
    robots = tuple(replace(r, backlog_mbit=min(r.backlog_mbit, most_s * r.rate_mbps)) for r in snapshot.robots)
    return replace(snapshot, robots=robots)


def _better(offer: Layout, present: Layout) -> bool:
    """Data that stays connected comes first, however far the flight. Otherwise a change must pay."""
    weights = offer.outlook.robot_weights
    for ahead, behind, verdict in ((offer, present, True), (present, offer, False)):
        won, lost = ahead.served.all(axis=0) & ~behind.served.any(axis=0), behind.served & ~ahead.served
        if weights @ won > weights @ lost.any(axis=0) + 1e-9:
            return verdict
    for name in moves.idle(present):
        present = present.without(name)
    return offer.worth > present.worth + _SWITCH_PAYS


def _with_standbys(layout: Layout, before: frozenset[str], idle: Iterable[str]) -> tuple[Layout, frozenset[str]]:
    outlook, standbys = layout.outlook, set[str]()
    wanted = outlook.snapshot.settings.mission.standby_uavs
    for name in idle if wanted else ():
        layout = layout.without(name)
    while len(standbys) < wanted and (standby := moves.add_standby(layout, before)):
        standbys.add(standby[0])
        layout = outlook.layout(layout.sites | dict([standby]))
    return layout, frozenset(standbys)


def _claims(plan: Plan, proposal: Plan | None) -> Plan:
    """What the planner proved about this moment holds for any plan that serves as much."""
    if proposal is None or not np.isclose(plan.served_mbps, proposal.served_mbps):
        return plan
    return replace(plan, optimal=proposal.optimal, bound_mbps=proposal.bound_mbps)
