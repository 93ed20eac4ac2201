"""One solve, cut loose from the mission so that another thread can run it."""

from dataclasses import dataclass

from uav_relay_planner.mission.status import Diagnostic
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.registry import run


@dataclass(frozen=True)
class Outcome:
    job: "Job"
    plan: Plan | None = None
    problem: Diagnostic | None = None


@dataclass(frozen=True)
class Job:
    snapshot: Snapshot
    planner: str
    previous: Plan | None
    seed: int
    epoch: int = 0  # an outcome from before a reset or a change of planner is dropped

    def run(self, deadline: Deadline | None = None) -> Outcome:
        """Plan, evaluate and check. A failure becomes the outcome's `problem`."""
        try:
            return Outcome(self, run(self.snapshot, self.planner, self.previous, self.seed, deadline or Deadline()))
        except Exception as error:
            return Outcome(self, problem=Diagnostic("planner_failed", "error", str(error), self.planner))
