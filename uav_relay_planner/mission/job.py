"""One decision, cut loose from the mission so that another thread can run it."""

import logging
import time
from dataclasses import dataclass

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError, PlanningError
from uav_relay_planner.mission.ferry.proposal import Proposal
from uav_relay_planner.mission.policies.chains import least_relays
from uav_relay_planner.mission.policies.policy import Decision, Policy, Request
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.planners.interface import Deadline

_LATE_SHARE = 1.5  # an anytime planner answers a little after its deadline
_LATE_S = 0.2
_SOLVE_SHARE = 0.8  # of the period; the rest is for evaluating and checking the plan
_LEAST_SOLVE_S = 2.0  # on a slow computer, a late plan is worth more than one that is cut short every time


def time_limit_s(period_s: float) -> float:
    """What a job is given on a real clock."""
    return max(_SOLVE_SHARE * period_s, _LEAST_SOLVE_S)


@dataclass(frozen=True)
class PlanReady:
    """The end of a job. Without a decision or a problem, the plan in force goes on."""

    job: int
    decision: Decision | None = None
    problem: Diagnostic | None = None
    hurried: bool = False  # the deadline was near, so another try may find more
    solves: int = 0  # how often the planner itself was called
    took_s: float = 0.0
    proposed: tuple[Point, ...] | None = None  # the sites of the planner's that the decision took up
    least_relays: int | None = None  # where that was reviewed
    trip: Proposal | None = None  # all that the search for a trip gives


@dataclass(frozen=True, eq=False)
class Job:
    number: int
    policy: Policy
    request: Request

    def run(self, deadline: Deadline | None = None) -> PlanReady:
        """Plan, evaluate and check. A failure becomes the answer's `problem`."""
        deadline = deadline or Deadline()
        planner = self.request.planner
        started = time.perf_counter()
        try:
            decision = self.policy.decide(self.request, deadline)
            least = least_relays(self.request, deadline) if self.request.situation.whole_fleet else None
        except Exception as error:  # whatever a planner does, the aircraft still need their goals
            logging.getLogger(__name__).debug("the planner '%s' failed", planner, exc_info=True)
            return PlanReady(self.number, problem=_failure(planner, error))
        took_s = time.perf_counter() - started
        hurried = deadline.expired or deadline.remaining_s < deadline.limit_s / 2
        problem = None
        if took_s > _LATE_SHARE * deadline.on_the_wall(deadline.limit_s) + _LATE_S:
            message = f"'{planner}' took {took_s:.1f} s of its {deadline.limit_s:g} s: raise period_s"
            problem = Diagnostic("planner_overrun", "warn", message, planner)
        new = None if decision is self.request.last else decision
        proposals = self.request.proposals
        sites = tuple(site for plan in proposals for site in plan.positions.values())
        proposed = sites if proposals and decision.took_proposal else None
        return PlanReady(self.number, new, problem, hurried, len(proposals), took_s, proposed, least)


def _failure(planner: str, error: Exception) -> Diagnostic:
    cause = str(error) if isinstance(error, InputError | PlanningError) else f"{type(error).__name__}: {error}"
    code = "planner_refused" if isinstance(error, InputError) else "planner_failed"
    return Diagnostic(code, "error", f"'{planner}' failed: {cause}", planner)
