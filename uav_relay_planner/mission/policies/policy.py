"""The seam between the mission loop and the planner families: when to plan, what to fly, and how to route."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Literal

from uav_relay_planner.arrays import Floats, Point
from uav_relay_planner.errors import PlanningError
from uav_relay_planner.mission.estimation.belief import Belief
from uav_relay_planner.mission.estimation.forecast import Forecast, forecast
from uav_relay_planner.mission.estimation.particles import WorkArea
from uav_relay_planner.mission.policies.assignment import with_least_flying
from uav_relay_planner.mission.policies.topology import route_tree
from uav_relay_planner.model.check import violations
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Robot, Snapshot
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.registry import run

Progress = Literal["gathering", "flying", "ended"]
Timed = tuple[float, Point]


class Change(IntEnum):
    """What has happened since the last plan."""

    NOTHING = 0
    MOTION = 1  # of a robot or of an aircraft that is not ours, or a correction of the radio model
    TASK = 2  # other robots, UAVs, demands or map
    ASKED = 3  # the user wants a new plan
    PLANNER = 4


@dataclass(frozen=True)
class Decision:
    """A plan, and what a policy wants to remember with it."""

    plan: Plan
    review_s: float = math.inf  # when to decide again even if nothing changes
    legs: Mapping[str, tuple[Timed, ...]] = field(default_factory=dict)  # when to leave for where, in place of a site
    standbys: frozenset[str] = frozenset()
    idle_since_s: Mapping[str, float] = field(default_factory=dict)
    solved_s: float = -math.inf  # when the planner last ran
    progress: Progress = "gathering"  # of the plan's schedule, if it has one
    finished: frozenset[str] = frozenset()  # the UAVs that have flown their part of it
    memory: object = None  # the policy's own


@dataclass(frozen=True)
class Request:
    snapshot: Snapshot
    planner: str
    seed: int
    change: Change
    last: Decision | None
    routes: Mapping[str, tuple[Point, ...]] = field(default_factory=dict)
    airborne: frozenset[str] = frozenset()
    under_way: frozenset[str] = frozenset()  # UAVs that have moved since the last period
    interrupted: bool = False  # by a hold or a return: the UAVs are not bound for the last plan's sites
    beliefs: Mapping[str, Belief] = field(default_factory=dict)  # of the robots that are out of reach
    unplaced: tuple[Robot, ...] = ()  # those of them whose place was never known; the snapshot lacks them
    area: WorkArea | None = None
    stranded: frozenset[str] = frozenset()  # UAVs of the snapshot that are out of reach, and so cannot be moved yet
    velocities_mps: Mapping[str, Point] = field(default_factory=dict)  # of the UAVs
    leaving_s: Mapping[str, float] = field(default_factory=dict)  # when relays that no spare relieves must fly home

    def forecast(self, robots: Sequence[Robot], ahead_s: Floats) -> Forecast:
        return forecast(self.snapshot.world, robots, self.routes, self.beliefs, ahead_s, self.seed, self.area)

    def solve(self, deadline: Deadline, snapshot: Snapshot | None = None, previous: Plan | None = None) -> Plan:
        previous = previous or (self.last.plan if self.last else None)
        return run(snapshot or self.snapshot, self.planner, previous, self.seed, deadline)


class Policy:
    """Fly each plan as the planner makes it, whenever anything has changed. It holds no state."""

    routing_s = 0.0  # the least time between two routings of the network as it is
    makes_before_break = False

    def warm_up(self) -> None:
        """Compile what the first decision would wait for."""

    def due(self, change: Change, last: Decision, now_s: float) -> bool:
        return change > Change.NOTHING or now_s >= last.review_s

    def decide(self, request: Request, deadline: Deadline) -> Decision:
        return Decision(request.solve(deadline))

    def route(self, snapshot: Snapshot, relays: Mapping[str, Point], plan: Plan | None) -> Plan:
        """The evaluated network over relays at these positions. By default, a tree to the base."""
        network = route_tree(snapshot, relays)
        if plan:
            network = replace(network, planner=plan.planner, unserved=plan.unserved if plan.kind == "tree" else ())
        return evaluate(snapshot, network)


class TreePolicy(Policy):
    def decide(self, request: Request, deadline: Deadline) -> Decision:
        plan = with_least_flying(request.snapshot, request.solve(deadline))
        # The backlog of those left out grows, and may change the next plan.
        return Decision(plan, review_s=request.snapshot.time_s if plan.unserved else math.inf)


def checked(snapshot: Snapshot, plan: Plan) -> Plan:
    """An evaluated plan of the mission's own passes the same check as a planner's."""
    if broken := violations(snapshot, plan):
        raise PlanningError("the adjusted plan fails the check: " + "; ".join(broken[:5]))
    return plan
