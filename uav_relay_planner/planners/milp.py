"""Solving a PuLP model with HiGHS within a deadline."""

import math
from dataclasses import dataclass

import highspy
import pulp

from uav_relay_planner.planners.interface import Deadline


@dataclass(frozen=True)
class Verdict:
    found: bool  # the variables hold a feasible solution
    optimal: bool
    infeasible: bool
    gap: float | None  # the solver's relative gap, where it has a solution and a bound


class _Solver(pulp.HiGHS):
    def __init__(self, deadline: Deadline, gap: float) -> None:
        super().__init__(msg=False, gapRel=gap, threads=1)
        self.deadline = deadline

    def callSolver(self, lp: pulp.LpProblem) -> None:
        # Set only now, as handing over the model takes a while.
        if math.isfinite(remaining_s := self.deadline.remaining_s):
            lp.solverModel.setOptionValue("time_limit", 0.95 * remaining_s)
        lp.solverModel.cbMipInterrupt.subscribe(lambda event: event.interrupt(self.deadline.expired))
        lp.solverModel.run()


def solve_milp(model: pulp.LpProblem, deadline: Deadline, gap: float = 1e-7) -> Verdict:
    model.solve(_Solver(deadline, gap))
    info, status = model.solverModel.getInfo(), model.solverModel.getModelStatus()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return Verdict(
        found,
        status == highspy.HighsModelStatus.kOptimal,
        model.status == pulp.LpStatusInfeasible,
        info.mip_gap if found and math.isfinite(info.mip_gap) else None,
    )
