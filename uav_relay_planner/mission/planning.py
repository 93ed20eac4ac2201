"""The plan in force: when it is made anew, and what happens when that fails or is late."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError, PlanningError
from uav_relay_planner.mission.fleet.schedule import Schedule
from uav_relay_planner.mission.job import Job, PlanReady
from uav_relay_planner.mission.parameters import Parameters
from uav_relay_planner.mission.policies.assignment import renamed
from uav_relay_planner.mission.policies.policy import Change, Decision, Request, Situation, change_between
from uav_relay_planner.mission.policies.selection import policy_of
from uav_relay_planner.model.options.mission import MissionOptions
from uav_relay_planner.model.plan import Kind, Plan
from uav_relay_planner.model.scoring.sharing import shortfall_warning
from uav_relay_planner.model.snapshot import Snapshot, Uav
from uav_relay_planner.model.status import Diagnostic, Tally
from uav_relay_planner.planners.registry import kind_of


class _Routed(NamedTuple):
    snapshot: Snapshot
    relays: Mapping[str, Point]
    plan: Plan | None
    network: Plan | None


class Planning:
    def __init__(self, planner: str, seed: int, options: MissionOptions, parameters: Parameters) -> None:
        self._policy = self._routing = policy_of(planner, options)  # the second is that of the plan in force
        self.planner = planner
        self._seed = seed
        self._options = options
        self._parameters = parameters
        self.schedule: Schedule | None = None
        self.starting = True  # nothing has been planned since the start, or since the clock jumped back
        self.looked_s = -math.inf  # when the last period began
        self.tally = Tally()
        self._decision: Decision | None = None
        self._planned_for: Snapshot | None = None
        self._pinned: tuple[Uav, ...] = ()  # that it counted on
        self._owed = Change.TASK  # a change that no good plan has answered yet
        self._interrupted = False
        self._job: Job | None = None  # the one whose end is awaited
        self._jobs = 0
        self._proposed: tuple[Point, ...] = ()
        self._problem: Diagnostic | None = None
        self._routed: _Routed | None = None

    @property
    def plan(self) -> Plan | None:
        return self._decision.plan if self._decision else None

    @property
    def kind(self) -> Kind:
        return kind_of(self.planner)

    @property
    def flies_schedules(self) -> bool:
        return self.kind in ("detour", "tour")

    def set_planner(self, name: str) -> None:
        if name != self.planner:
            self._policy = policy_of(name, self._options)
            self.planner = name
            self._problem = None
            self._owe(Change.PLANNER)

    def ask(self) -> None:
        """Plan afresh, even if nothing has changed."""
        self._owe(Change.ASKED)

    def supersede(self) -> None:
        """The task has changed under the job that is out."""
        self._owe(Change.TASK)

    def look_now(self) -> None:
        self.looked_s = -math.inf

    def interrupt(self) -> None:
        self._job = None
        if not self.schedule:  # a schedule goes on where it stopped
            self._owe(Change.TASK)
            self._interrupted = True

    def rewind(self) -> None:
        self._owe(Change.TASK)
        self.starting = True
        if last := self._decision:
            self._decision = Decision(last.plan, standbys=last.standbys, progress=last.progress)

    @property
    def is_solving(self) -> bool:
        return self._job is not None

    def is_due(self, now_s: float, period_s: float) -> bool:
        """Whether a period has ended. One job runs at a time."""
        early_s = min(self._parameters.fleet.early_s, period_s / 4)
        return self._job is None and now_s - self.looked_s >= period_s - early_s

    def begin(self, snapshot: Snapshot, situation: Situation) -> Job | None:
        """None where nothing has changed that the policy cares about."""
        before = self._planned_for
        last = self._decision
        tuning = self._parameters.fleet
        change = max(self._owed, change_between(before, snapshot, tuning.same_place_m) if before else Change.TASK)
        if situation.pinned != self._pinned:
            change = max(change, Change.TASK)
        if situation.beliefs:  # silence tells something new with every second
            change = max(change, Change.MOTION)
        if last and change < Change.ASKED and not self._policy.due(change, last, snapshot.time_s):
            return None
        were = {uav.id: uav.position for uav in before.uavs} if before else {}
        under_way = frozenset(
            uav.id
            for uav in snapshot.uavs
            if uav.position and (was := were.get(uav.id)) and math.dist(was, uav.position) > tuning.under_way_m
        )
        request = Request(
            snapshot, self.planner, self._seed, change, last, situation, self._parameters, under_way, self._interrupted
        )
        self._jobs += 1
        self._job = Job(self._jobs, self._policy, request)
        self.starting = False
        return self._job

    def finish(self, ready: PlanReady) -> None:
        job = self._job
        if job is None or ready.job != job.number:
            return  # it answers a question that no longer stands
        self._job = None
        self._problem = ready.problem
        if ready.problem and ready.problem.level == "error":
            self._owed = max(self._owed, job.request.change, Change.TASK)
            return
        if ready.solves:
            self.tally = replace(self.tally, solves=self.tally.solves + 1, solve_time_s=ready.took_s)
        if ready.proposed is not None:
            self._proposed = ready.proposed
            self.tally = replace(self.tally, flown=self.tally.flown + 1)
        if decision := ready.decision:
            self.tally = replace(self.tally, own_share=self._own_share(decision.plan))
            is_timed = any(uav.waypoints for uav in decision.plan.uavs)
            self.schedule = Schedule(decision.plan, self._parameters.fleet.take_off_s) if is_timed else None
            self._decision = decision
        self._routing = job.policy
        self._planned_for = job.request.snapshot
        self._pinned = job.request.situation.pinned
        self._interrupted = False
        self._owed = Change.MOTION if ready.hurried and self.plan and self.plan.unserved else Change.NOTHING

    def swap(self, names: Mapping[str, str]) -> None:
        """Give the places of some UAVs to others."""
        if last := self._decision:
            legs = {names.get(name, name): own for name, own in last.legs.items()}
            standbys = frozenset(names.get(name, name) for name in last.standbys)
            self._decision = replace(last, plan=renamed(last.plan, names), standbys=standbys, legs=legs)
            self._job = None

    def advance_schedule(self, elapsed_s: float, flying: Mapping[str, Point]) -> None:
        if self.schedule and self._decision:
            self.schedule.advance(elapsed_s, flying)
            self._decision = replace(self._decision, progress=self.schedule.progress, finished=self.schedule.finished)

    def sites(self) -> dict[str, Point]:
        """Where the UAVs are bound."""
        return self.plan.positions if self.plan and not self._interrupted else {}

    def deployed(self) -> set[str]:
        """The UAVs that have a task, whether or not they are part of the network yet. One that lingers has none."""
        last = self._decision
        return {*last.plan.positions, *last.legs} - last.idle_since_s.keys() if last else set()

    @property
    def makes_before_break(self) -> bool:
        """Whether relays have to wait for one another. Trajectories have that planned in."""
        return self._routing.makes_before_break and not (self._decision and self._decision.legs)

    def warm_up(self) -> None:
        self._policy.warm_up()

    def needed(self) -> list[str]:
        """The relays that are worth a fresh battery."""
        last = self._decision
        return [n for n in last.plan.positions if n not in last.idle_since_s] if last else []

    def tasks(self, now_s: float) -> dict[str, Point] | None:
        """Each deployed UAV's target. None while there is no plan to follow."""
        last = self._decision
        if last is None or self._interrupted:
            return None
        return {
            **{uav.id: uav.position for uav in last.plan.uavs if not uav.waypoints and uav.id not in last.legs},
            **(self.schedule.targets() if self.schedule else {}),
            **{name: target for name, legs in last.legs.items() for leave_s, target in legs if leave_s <= now_s},
        }

    def route(self, snapshot: Snapshot, relays: Mapping[str, Point]) -> Plan | None:
        """Work out who links to whom now, unless nothing has moved."""
        known = self._routed
        plan = self.plan
        if known and known.plan is plan and known.relays.keys() == relays.keys():
            change = change_between(known.snapshot, snapshot, self._parameters.fleet.same_place_m)
            change = max(change, Change.NOTHING if known.relays == relays else Change.MOTION)
            rest_s = self._parameters.flow.routing_s if self._routing.is_slow_to_route else 0.0
            recent = 0 <= snapshot.time_s - known.snapshot.time_s < rest_s
            if change == Change.NOTHING or (change == Change.MOTION and recent):
                return known.network
        try:
            network = self._routing.route(snapshot, relays, plan) if snapshot.robots else None
        except (InputError, PlanningError):  # what the planner's failure names already, such as a missing base
            network = None
        self._routed = _Routed(snapshot, relays, plan, network)
        return network

    def diagnostics(self, now_s: float, period_s: float) -> Iterator[Diagnostic]:
        out_s = now_s - self._job.request.snapshot.time_s if self._job else 0.0
        if out_s > self._parameters.fleet.overrun_periods * period_s:
            message = f"'{self.planner}' has not answered for {out_s:.1f} s; the last good plan stands"
            yield Diagnostic("planner_overrun", "warn", message, self.planner)
        elif self._problem:
            yield self._problem
        if self.plan and (shortfall := shortfall_warning(self.plan)):
            yield Diagnostic("radio_overloaded", "warn", shortfall)
        for entry in self.plan.unserved[:100] if self.plan else ():
            yield Diagnostic("unserved", "warn", f"'{entry.id}' is not served: {entry.reason}", entry.id)

    def _own_share(self, plan: Plan) -> float:
        near_m = self._parameters.fleet.own_site_m
        own = [any(math.dist(site, at) <= near_m for at in self._proposed) for site in plan.positions.values()]
        return sum(own) / len(own) if own else 1.0

    def _owe(self, change: Change) -> None:
        """A job that is out does not know of this change, so its answer is dropped."""
        self._owed = max(self._owed, change)
        self._job = None
        self.look_now()
