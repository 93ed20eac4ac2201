"""Solving a PuLP model with HiGHS within a deadline."""

import math
from dataclasses import dataclass

import highspy
import numpy as np
import pulp

from uav_relay_planner.planners.interface import Deadline


@dataclass(frozen=True)
class Verdict:
    found: bool  # the variables hold a feasible solution
    optimal: bool
    infeasible: bool
    gap: float | None  # the solver's relative gap, where it has a solution and a bound
    bound: float | None  # no solution of a minimising model is below this, its objective's constant included


class _Solver(pulp.HiGHS):
    def __init__(self, deadline: Deadline, gap: float) -> None:
        super().__init__(msg=False, gapRel=gap, threads=1)
        self.deadline = deadline

    def callSolver(self, lp: pulp.LpProblem) -> None:
        given = [(variable.index, variable.varValue) for variable in lp.variables() if variable.varValue is not None]
        if given:
            columns, values = zip(*given, strict=True)
            lp.solverModel.setSolution(len(given), np.array(columns, np.int32), np.array(values, float))
        # Set only now, as handing over the model takes a while.
        if math.isfinite(remaining_s := self.deadline.remaining_s):
            lp.solverModel.setOptionValue("time_limit", 0.95 * remaining_s)
        lp.solverModel.cbMipInterrupt.subscribe(lambda event: event.interrupt(self.deadline.expired))
        lp.solverModel.run()


def solve_milp(model: pulp.LpProblem, deadline: Deadline, gap: float = 1e-7) -> Verdict:
    """Variables with an initial value, which may be only the integers, give the solver its first solution."""
    model.solve(_Solver(deadline, gap))
    info, status = model.solverModel.getInfo(), model.solverModel.getModelStatus()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return Verdict(
        found,
        status == highspy.HighsModelStatus.kOptimal,
        model.status == pulp.LpStatusInfeasible,
        info.mip_gap if found and math.isfinite(info.mip_gap) else None,
        info.mip_dual_bound + model.objective.constant if math.isfinite(info.mip_dual_bound) else None,
    )
