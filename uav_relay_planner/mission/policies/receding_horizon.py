"""The policy for trees. It plans ahead while robots move, and holds still while they rest.

While they move, the relays' trajectories are improved every period. The planner proposes a layout for the moment at
which most is about to be lost, and the relays fly to it if that is better over the whole horizon. While they rest, the
present sites stand until the planner has better ones.
"""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from uav_relay_planner.arrays import Point, as_points
from uav_relay_planner.mission.estimation.tracking import STILL
from uav_relay_planner.mission.policies import kernels, track_search
from uav_relay_planner.mission.policies.assignment import with_least_flying
from uav_relay_planner.mission.policies.horizon import ABSENT, Horizon, Tracks, step_times_s
from uav_relay_planner.mission.policies.layouts import add_standbys, better, idle_relays, is_sound
from uav_relay_planner.mission.policies.pins import counting_on_pins, with_pins, without_pins
from uav_relay_planner.mission.policies.policy import Change, Decision, Request, Timed, TreePolicy, checked
from uav_relay_planner.mission.policies.roadmap import Roadmap, altitude_and_reach_m
from uav_relay_planner.mission.policies.sites import apart, left_over, present_sites
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline

_USUAL_PAIRS = 400  # robots times UAVs; a larger problem asks the planner less often


@dataclass(frozen=True, eq=False)
class Memory:
    roadmap: Roadmap | None = None
    trajectories: dict[str, tuple[Timed, ...]] = field(default_factory=dict)
    velocities_mps: dict[str, Point] = field(default_factory=dict)  # of the robots, as the search knew them
    searched_s: float = -math.inf
    searches: int = 0
    refused: int = 0  # of the planner's proposals in a row


class RecedingHorizonPolicy(TreePolicy):
    makes_before_break = True

    def warm_up(self) -> None:
        kernels.warm_up()
        track_search.warm_up()

    def decide(self, request: Request, deadline: Deadline) -> Decision:
        started = time.perf_counter()
        decision = self.ahead(request, deadline) if anything_moves(request) else None
        if decision:
            return decision
        request = counting_on_pins(request)
        return _finished(request, self._hold(request, request.last or Decision(Plan()), deadline), started)

    def ahead(self, request: Request, deadline: Deadline) -> Decision | None:
        """None where there is nobody to fly, or no roadmap."""
        started = time.perf_counter()
        last = request.last or Decision(Plan())
        if _is_as_foreseen(request, last):
            return last
        if request.situation.pinned:  # the roadmap knows the links of its own altitude alone
            lowest_m = altitude_and_reach_m(request.snapshot)[0] - request.snapshot.flight.separation_m
            request = counting_on_pins(request, lowest_m)
        horizon = _horizon(request, last)
        return _finished(request, self._look_ahead(request, last, horizon, deadline), started) if horizon else None

    def _look_ahead(self, request: Request, last: Decision, horizon: Horizon, deadline: Deadline) -> Decision:
        tuning = request.parameters.tree
        snapshot = request.snapshot
        now_s = request.snapshot.time_s
        solved_s = last.solved_s
        before = last.memory if isinstance(last.memory, Memory) and not request.interrupted else Memory()
        tracks = horizon.resume(before.trajectories, present_sites(request))
        is_routine = before.trajectories and request.change < Change.TASK
        horizon.improve(tracks, deadline, near=horizon.settled(tracks, before.searches) if is_routine else ())
        missed = horizon.missed(tracks)
        size = max(len(snapshot.robots) * len(snapshot.uavs) / _USUAL_PAIRS, 1.0)
        misses_much = missed.sum() > tuning.overstretched * horizon.demand.at_stake
        overstretched = misses_much and (tracks.sites[-1] != ABSENT).all()
        refused = 0 if misses_much else before.refused  # only a new layout moves a whole chain
        slower = 1 + tuning.resting_periods * overstretched
        patience_s = min(tuning.patience_s * size * slower * 2 ** min(refused, 10), tuning.review_s)
        wait_s = tuning.review_s if missed.sum() <= tuning.shortfall else patience_s
        took_proposal = False
        if self._asks_planner(request, now_s - solved_s, wait_s):
            offer = self._offer(request, horizon, tracks, missed, deadline)
            solved_s = now_s
            if horizon.worth(offer) > horizon.worth(tracks) + tuning.switch_pays:
                tracks = offer
                took_proposal = True
            refused = 0 if took_proposal else refused + 1
        elif missed.sum() > tuning.rebuild_from and not overstretched and before.searches % tuning.rebuild_every == 0:
            tracks = horizon.rebuild(tracks, deadline, np.random.default_rng([request.seed, round(abs(now_s))]))

        flying = np.flatnonzero(tracks.sites[-1] != ABSENT)
        idle = [horizon.names[i] for i in flying if tracks.gains[i] < request.parameters.horizon.staying_cost]
        idle_since_s = _lingering(request, last, [name for name in idle if name not in request.situation.stranded])
        for name in set(idle) - idle_since_s.keys() - request.situation.stranded:
            tracks.sites[:, horizon.names.index(name)] = ABSENT
        trajectories = horizon.trajectories(tracks)
        legs = {name: horizon.legs(tracks, i) for i, name in enumerate(horizon.names) if name in trajectories}
        plan = self.route(snapshot, apart(snapshot, with_pins(request, horizon.sites(tracks))), last.plan)
        rests_until_s = now_s + (slower - 0.5) * (snapshot.period_s or 0.0) if overstretched else -math.inf
        velocities_mps = {robot.id: robot.velocity_mps for robot in snapshot.robots}
        memory = Memory(horizon.roadmap, trajectories, velocities_mps, now_s, before.searches + 1, refused)
        decision = Decision(
            plan, now_s, legs, idle_since_s=idle_since_s, solved_s=solved_s, rests_until_s=rests_until_s, memory=memory
        )
        return self._with_standbys(request, last, replace(decision, took_proposal=took_proposal))

    def _asks_planner(self, request: Request, waited_s: float, wait_s: float) -> bool:
        return request.change >= Change.TASK or waited_s >= wait_s

    def _offer(
        self, request: Request, horizon: Horizon, tracks: Tracks, missed: np.ndarray, deadline: Deadline
    ) -> Tracks:
        """Trajectories that start from the planner's layout for the worst moment that there is time to mend."""
        snapshot = request.snapshot
        first = request.parameters.horizon.steps // 3
        row = first + int(missed[first:].sum(axis=1).argmax())
        places = horizon.future.likeliest(row, missed[row] + 1e-3 * horizon.future.chances)
        robots = (*snapshot.robots, *request.situation.unplaced)
        robots = tuple(replace(r, position=at, backlog_mbit=0.0) for r, at in zip(robots, places, strict=True))
        level = snapshot.flight.model_copy(update={"altitude_m": (horizon.roadmap.altitude_m,) * 2})
        later = replace(snapshot, robots=robots, settings=snapshot.settings.model_copy(update={"flight": level}))
        proposal = self._propose(request, without_pins(request, later), deadline.share(0.6))
        proposal = with_least_flying(without_pins(request, snapshot), proposal)
        offer = horizon.towards(proposal.positions, tracks)
        horizon.improve(offer, deadline)
        return offer

    def _propose(self, request: Request, later: Snapshot, deadline: Deadline) -> Plan:
        return request.solve(deadline, later)

    def _hold(self, request: Request, last: Decision, deadline: Deadline) -> Decision:
        snapshot = request.snapshot
        now_s = request.snapshot.time_s
        solved_s = last.solved_s
        plan = self._kept(request, apart(snapshot, with_pins(request, present_sites(request))), last.plan)
        took_proposal = False
        if _planner_is_needed(request, plan, last):
            solved_s = now_s
            fresh = self._fresh(request, last, plan, deadline)
            if (request.change == Change.PLANNER and request.last) or not plan.uavs or better(request, fresh, plan):
                sites = apart(snapshot, [*fresh.positions.items(), *left_over(request, fresh.positions)])
                plan = self._kept(request, sites, fresh)
                took_proposal = True
        idle = idle_relays(request, plan, self.route)
        idle_since_s = _lingering(request, last, idle)
        if gone := set(idle) - idle_since_s.keys():
            plan = self._kept(request, {name: at for name, at in plan.positions.items() if name not in gone}, plan)
        review_s = min(idle_since_s.values(), default=math.inf) + request.parameters.tree.linger_s
        memory = Memory(last.memory.roadmap) if isinstance(last.memory, Memory) else None
        decision = Decision(
            plan, review_s, idle_since_s=idle_since_s, solved_s=solved_s, took_proposal=took_proposal, memory=memory
        )
        return self._with_standbys(request, last, decision)

    def _fresh(self, request: Request, last: Decision, present: Plan, deadline: Deadline) -> Plan:
        """The planner's plan, with its relays moved over the roadmap where that mends a weak or missing link."""
        snapshot = request.snapshot
        task = without_pins(request, _with_little_backlog(request))
        solved = request.solve(deadline.share(0.9), task, present if request.last else None)
        plan = evaluate(snapshot, with_least_flying(task, solved))
        if request.situation.pinned:
            plan = self.route(snapshot, apart(snapshot, with_pins(request, plan.positions)), plan)
        if plan.optimal and plan.unserved and not snapshot.medium.doubtful:
            return plan
        if not is_sound(request, plan) and (horizon := _horizon(request, last)):
            tracks = horizon.towards(plan.positions)
            horizon.improve(tracks, deadline)
            ends = {name: way[-1][1] for name, way in horizon.trajectories(tracks).items()}
            mended = self.route(snapshot, apart(snapshot, with_pins(request, ends)), plan)
            return mended if better(request, mended, plan) else plan
        return plan

    def _kept(self, request: Request, sites: dict[str, Point], source: Plan) -> Plan:
        """The plan over these sites: `source` with its own routes while they are as good, and else the best routing."""
        snapshot = request.snapshot
        routed = self.route(snapshot, sites, source)
        if source.kind != "tree" or [flow.source for flow in source.flows] != [robot.id for robot in snapshot.robots]:
            return routed
        if source.positions == sites and not better(request, routed, own := evaluate(snapshot, source)):
            return own if own.served_mbps == source.served_mbps else replace(own, optimal=None, bound_mbps=None)
        if source.optimal is None or source.positions.items() - sites.items() or better(request, source, routed):
            return routed
        return replace(routed, optimal=source.optimal, bound_mbps=source.bound_mbps)

    def _with_standbys(self, request: Request, last: Decision, decision: Decision) -> Decision:
        snapshot = request.snapshot
        if not snapshot.settings.mission.standby_uavs:
            return decision
        needed = {name: at for name, at in decision.plan.positions.items() if name not in decision.idle_since_s}
        legs = {name: legs for name, legs in decision.legs.items() if name not in decision.idle_since_s}
        spares = [uav for uav in snapshot.uavs if uav.id not in {*needed, *legs, *request.situation.stranded}]
        before = {name: at for name, at in last.plan.positions.items() if name in last.standbys}
        standbys = add_standbys(request, needed, spares, before)
        plan = self._kept(request, needed | standbys, decision.plan)
        memory = decision.memory
        if isinstance(memory, Memory):
            memory = replace(memory, trajectories={n: way for n, way in memory.trajectories.items() if n in legs})
        return replace(decision, plan=plan, legs=legs, standbys=frozenset(standbys), idle_since_s={}, memory=memory)


def _finished(request: Request, decision: Decision, started: float) -> Decision:
    plan = checked(request.snapshot, decision.plan)
    return replace(decision, plan=replace(plan, planner=request.planner, solve_time_s=time.perf_counter() - started))


def anything_moves(request: Request) -> bool:
    beliefs = request.situation.beliefs.values()
    settled = request.parameters.tree.settled_share
    return any(robot.velocity_mps != STILL for robot in request.snapshot.robots) or any(
        b.particles.route or b.likeliest[1] < settled or b.weights @ b.particles.hidden > settled for b in beliefs
    )


def _is_as_foreseen(request: Request, last: Decision) -> bool:
    """Whether the last search is recent, and every robot has been heard to drive on as it did then."""
    memory = last.memory
    snapshot = request.snapshot
    tuning = request.parameters.tree
    if not isinstance(memory, Memory) or request.change > Change.MOTION or request.situation.beliefs:
        return False
    is_recent = 0 <= snapshot.time_s - memory.searched_s <= tuning.foreseen_s
    return is_recent and all(
        math.dist(robot.velocity_mps, memory.velocities_mps.get(robot.id, STILL))
        <= tuning.turn_share * math.hypot(*robot.velocity_mps)
        for robot in snapshot.robots
    )


def _horizon(request: Request, last: Decision) -> Horizon | None:
    """None where there is nobody to fly, or no roadmap."""
    snapshot = request.snapshot
    robots = (*request.snapshot.robots, *request.situation.unplaced)
    if not snapshot.uavs:
        return None
    believed = [belief.places for belief in request.situation.beliefs.values()]
    known = [robot.position for robot in robots] + [uav.position for uav in snapshot.uavs if uav.position]
    places = np.vstack([as_points(known), *believed])
    roadmap = Roadmap.covering(snapshot, places, last.memory.roadmap if isinstance(last.memory, Memory) else None)
    if roadmap is None:
        return None
    times_s = step_times_s(snapshot, roadmap.step_m, request.parameters.horizon)
    future = request.forecast(robots, times_s - snapshot.time_s)
    return Horizon(request, roadmap, robots, future, times_s)


def _planner_is_needed(request: Request, plan: Plan, last: Decision) -> bool:
    if not request.snapshot.robots:
        return False
    if request.change != Change.MOTION and not last.legs:
        return request.change >= Change.TASK
    waited = request.snapshot.time_s - last.solved_s >= request.parameters.tree.review_s
    return request.change >= Change.TASK or waited or not is_sound(request, plan)


def _lingering(request: Request, last: Decision, idle: list[str]) -> dict[str, float]:
    """Since when each idle relay has been so, for those that have not yet stayed long enough."""
    now_s = request.snapshot.time_s
    since_s = {name: last.idle_since_s.get(name, now_s) for name in idle if name in request.situation.airborne}
    return {name: time_s for name, time_s in since_s.items() if now_s - time_s < request.parameters.tree.linger_s}


def _with_little_backlog(request: Request) -> Snapshot:
    snapshot = request.snapshot
    most_s = request.parameters.tree.backlog_share * snapshot.options.interval_s
    robots = tuple(replace(r, backlog_mbit=min(r.backlog_mbit, most_s * r.rate_mbps)) for r in snapshot.robots)
    return replace(snapshot, robots=robots)
