"""One decision, cut loose from the mission so that another thread can run it."""

import logging
import time
from dataclasses import dataclass

from uav_relay_planner.errors import InputError, PlanningError
from uav_relay_planner.mission.policies.policy import Decision, Policy, Request
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.planners.interface import Deadline

_LATE_SHARE, _LATE_S = 1.5, 0.2  # an anytime planner answers a little after its deadline


@dataclass(frozen=True, eq=False)
class Outcome:
    job: "Job"
    decision: Decision | None = None
    problem: Diagnostic | None = None
    hurried: bool = False  # the deadline was near, so another try may find more


@dataclass(frozen=True, eq=False)
class Job:
    policy: Policy
    request: Request

    def run(self, deadline: Deadline | None = None) -> Outcome:
        """Plan, evaluate and check. A failure becomes the outcome's `problem`."""
        deadline, planner, started = deadline or Deadline(), self.request.planner, time.perf_counter()
        try:
            decision = self.policy.decide(self.request, deadline)
        except Exception as error:  # whatever a planner does, the aircraft still need their goals
            named = isinstance(error, InputError | PlanningError)
            logging.getLogger(__name__).debug("the planner '%s' failed", planner, exc_info=True)
            cause = str(error) if named else f"{type(error).__name__}: {error}"
            code = "planner_refused" if isinstance(error, InputError) else "planner_failed"
            return Outcome(self, problem=Diagnostic(code, "error", f"'{planner}' failed: {cause}", planner))
        took_s = time.perf_counter() - started
        hurried = deadline.expired or took_s > deadline.limit_s / 2
        if took_s <= _LATE_SHARE * deadline.limit_s + _LATE_S:
            return Outcome(self, decision, hurried=hurried)
        message = f"'{planner}' took {took_s:.1f} s of its {deadline.limit_s:g} s: raise period_s"
        return Outcome(self, decision, Diagnostic("planner_overrun", "warn", message, planner), hurried)
