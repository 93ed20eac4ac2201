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
from uav_relay_planner.mission.parameters import Parameters
from uav_relay_planner.mission.policies.assignment import with_least_flying
from uav_relay_planner.mission.policies.topology import route_tree
from uav_relay_planner.model.check import violations
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Robot, Snapshot, Uav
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
    took_proposal: bool = True  # whether what the planner proposed, if it was called, is flown
    rests_until_s: float = -math.inf  # until when motion alone calls for no new decision
    memory: object = None  # the policy's own, which only its next job reads


@dataclass(frozen=True)
class Situation:
    """What the loop knows beyond a snapshot."""

    routes: Mapping[str, tuple[Point, ...]] = field(default_factory=dict)
    beliefs: Mapping[str, Belief] = field(default_factory=dict)  # of the robots that are out of reach
    silent_s: Mapping[str, float] = field(default_factory=dict)  # for how long they have been
    unplaced: tuple[Robot, ...] = ()  # those of them whose place was never known; the snapshot lacks them
    area: WorkArea | None = None
    airborne: frozenset[str] = frozenset()
    stranded: frozenset[str] = frozenset()  # UAVs of the snapshot that are out of reach, and so cannot be moved yet
    velocities_mps: Mapping[str, Point] = field(default_factory=dict)  # of the UAVs
    leaving_s: Mapping[str, float] = field(default_factory=dict)  # when relays that no spare relieves must fly home
    pinned: tuple[Uav, ...] = ()  # the relays that hover where an operator wants them; the snapshot lacks them
    sustained: float = math.inf  # how many relays the batteries keep up
    whole_fleet: tuple[Uav, ...] = ()  # with those that rest or recharge, when the length of chains is to be reviewed


@dataclass(frozen=True)
class Request:
    snapshot: Snapshot
    planner: str
    seed: int
    change: Change
    last: Decision | None
    situation: Situation = field(default_factory=Situation)
    parameters: Parameters = field(default_factory=Parameters)
    under_way: frozenset[str] = frozenset()  # UAVs that have moved since the last period
    interrupted: bool = False  # by a hold or a return: the UAVs are not bound for the last plan's sites
    proposals: list[Plan] = field(default_factory=list)  # what `solve` has answered so far

    def forecast(self, robots: Sequence[Robot], ahead_s: Floats) -> Forecast:
        known = self.situation
        return forecast(self.snapshot.world, robots, known.routes, known.beliefs, ahead_s, self.seed, known.area)

    def solve(self, deadline: Deadline, snapshot: Snapshot | None = None, previous: Plan | None = None) -> Plan:
        previous = previous or (self.last.plan if self.last else None)
        self.proposals.append(run(snapshot or self.snapshot, self.planner, previous, self.seed, deadline))
        return self.proposals[-1]


class Policy:
    """Fly each plan as the planner makes it, whenever anything has changed. It holds no state."""

    is_slow_to_route = False  # so the network as it is gets routed only now and then
    makes_before_break = False

    def warm_up(self) -> None:
        """Compile what the first decision would wait for."""

    def due(self, change: Change, last: Decision, now_s: float) -> bool:
        if change <= Change.MOTION and now_s < last.rests_until_s:
            return False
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


def change_between(before: Snapshot, after: Snapshot, same_place_m: float) -> Change:
    if (
        before.world is not after.world
        or before.settings is not after.settings
        or before.demands != after.demands
        or before.ground_nodes.keys() != after.ground_nodes.keys()
        or [uav.id for uav in before.uavs] != [uav.id for uav in after.uavs]
    ):
        return Change.TASK
    still = before.base == after.base and all(
        (a.position, a.velocity_mps, a.error_m) == (b.position, b.velocity_mps, b.error_m)
        for a, b in zip(before.robots, after.robots, strict=True)
    )
    others_still = len(before.occupied) == len(after.occupied) and all(
        math.dist(a, b) <= same_place_m for a, b in zip(before.occupied, after.occupied, strict=True)
    )
    return Change.NOTHING if still and others_still and before.radio is after.radio else Change.MOTION


def checked(snapshot: Snapshot, plan: Plan) -> Plan:
    """An evaluated plan of the mission's own passes the same check as a planner's.

    A paper's bounds on its own answer do not hold for it: the loop adds relays for the control link, and lets a
    flight span several periods.
    """
    options = snapshot.options
    unbounded = snapshot
    if plan.kind in ("flow", "hub"):
        hub = options.hub.model_copy(update={"hubs": None})
        flow = options.flow.model_copy(update={"horizon_s": None})
        settings = snapshot.settings.model_copy(
            update={"planners": options.model_copy(update={"hub": hub, "flow": flow})}
        )
        unbounded = replace(snapshot, settings=settings, period_s=None)
    if broken := violations(unbounded, plan):
        raise PlanningError("the adjusted plan fails the check: " + "; ".join(broken[:5]))
    return plan
