"""The plan in force: when it is made anew, and what happens when that fails or is late."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError, PlanningError
from uav_relay_planner.mission.fleet.schedule import Schedule
from uav_relay_planner.mission.job import Job, Outcome
from uav_relay_planner.mission.policies.assignment import renamed
from uav_relay_planner.mission.policies.policy import Change, Decision, Request
from uav_relay_planner.mission.policies.selection import policy_of
from uav_relay_planner.mission.snapshots import change_between
from uav_relay_planner.model.options.mission import MissionOptions
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scoring.sharing import shortfall_warning
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.model.status import Diagnostic

_UNDER_WAY_M = 1.0
_OVERRUN_PERIODS = 1.5


class Planning:
    def __init__(self, planner: str, seed: int, options: MissionOptions) -> None:
        self._policy = self._routing = policy_of(planner, options)  # the second is that of the plan in force
        self.planner, self._seed, self._options = planner, seed, options
        self.schedule: Schedule | None = None
        self.starting = True  # nothing has been planned since the start, or since the clock jumped back
        self._decision: Decision | None = None
        self._planned_for: Snapshot | None = None
        self._owed = Change.TASK  # a change that no good plan has answered yet
        self._interrupted = False
        self._job: Job | None = None  # the one whose outcome is awaited
        self._problem: Diagnostic | None = None
        self._network: tuple[Snapshot, Mapping[str, Point], Plan | None, Plan | None] | None = None

    @property
    def plan(self) -> Plan | None:
        return self._decision.plan if self._decision else None

    def set_planner(self, name: str) -> None:
        if name != self.planner:
            self._policy, self.planner = policy_of(name, self._options), name
            self._owed, self._job, self._problem = Change.PLANNER, None, None

    def interrupt(self) -> None:
        self._job = None
        if not self.schedule:  # a schedule goes on where it stopped
            self._owed, self._interrupted = max(self._owed, Change.TASK), True

    def rewind(self) -> None:
        self._owed, self._job, self.starting = max(self._owed, Change.TASK), None, True
        self._decision = self._decision and Decision(
            self._decision.plan, standbys=self._decision.standbys, progress=self._decision.progress
        )

    def begin(self, snapshot: Snapshot, force: bool, **known: Any) -> Job | None:
        """`known` has the fields of the `Request` that tell of the fleet and the silent robots."""
        before, last = self._planned_for, self._decision
        change = max(self._owed, change_between(before, snapshot) if before else Change.TASK)
        if known.get("beliefs"):  # silence tells something new with every second
            change = max(change, Change.MOTION)
        if force:
            change = max(change, Change.ASKED)
        if last and change < Change.ASKED and not self._policy.due(change, last, snapshot.time_s):
            return None
        were = {uav.id: uav.position for uav in before.uavs} if before else {}
        under_way = frozenset(
            uav.id
            for uav in snapshot.uavs
            if uav.position and (was := were.get(uav.id)) and math.dist(was, uav.position) > _UNDER_WAY_M
        )
        request = Request(
            snapshot,
            self.planner,
            self._seed,
            change,
            last,
            under_way=under_way,
            interrupted=self._interrupted,
            **known,
        )
        self._job, self.starting = Job(self._policy, request), False
        return self._job

    def finish(self, outcome: Outcome) -> None:
        if outcome.job is not self._job:
            return  # it answers a question that no longer stands
        self._job, self._problem = None, outcome.problem
        if outcome.decision is None:
            self._owed = max(self._owed, outcome.job.request.change, Change.TASK)
            return
        plan = outcome.decision.plan
        if plan is not self.plan:
            self.schedule = Schedule(plan) if any(uav.waypoints for uav in plan.uavs) else None
        self._decision, self._routing = outcome.decision, outcome.job.policy
        self._planned_for, self._owed, self._interrupted = outcome.job.request.snapshot, Change.NOTHING, False
        if outcome.hurried and plan.unserved:
            self._owed = Change.MOTION

    def swap(self, names: Mapping[str, str]) -> None:
        """Give the places of some UAVs to others."""
        if last := self._decision:
            legs = {names.get(name, name): own for name, own in last.legs.items()}
            standbys = frozenset(names.get(name, name) for name in last.standbys)
            self._decision, self._job = (
                replace(last, plan=renamed(last.plan, names), standbys=standbys, legs=legs),
                None,
            )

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

    def network(self, snapshot: Snapshot, relays: Mapping[str, Point]) -> Plan | None:
        """Who links to whom now. It is worked out again only when something has moved."""
        known, plan = self._network, self.plan
        if known and known[2] is plan and known[1].keys() == relays.keys():
            change = max(change_between(known[0], snapshot), Change.NOTHING if known[1] == relays else Change.MOTION)
            recent = 0 <= snapshot.time_s - known[0].time_s < self._routing.routing_s
            if change == Change.NOTHING or (change == Change.MOTION and recent):
                return known[3]
        try:
            network = self._routing.route(snapshot, relays, plan) if snapshot.robots else None
        except (InputError, PlanningError):  # what the planner's failure names already, such as a missing base
            network = None
        self._network = snapshot, relays, plan, network
        return network

    def diagnostics(self, now_s: float, period_s: float) -> Iterator[Diagnostic]:
        out_s = now_s - self._job.request.snapshot.time_s if self._job else 0.0
        if out_s > _OVERRUN_PERIODS * period_s:
            message = f"'{self.planner}' has not answered for {out_s:.1f} s; the last good plan stands"
            yield Diagnostic("planner_overrun", "warn", message, self.planner)
        elif self._problem:
            yield self._problem
        if self.plan and (shortfall := shortfall_warning(self.plan)):
            yield Diagnostic("radio_overloaded", "warn", shortfall)
        for entry in self.plan.unserved[:100] if self.plan else ():
            yield Diagnostic("unserved", "warn", f"'{entry.id}' is not served: {entry.reason}", entry.id)
