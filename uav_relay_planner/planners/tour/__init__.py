"""Tours: serving UAVs visit the robots, and relay UAVs meet them for the far ones."""

import numpy as np

from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.tour.annealing import annealed
from uav_relay_planner.planners.tour.crews import crews_annealed
from uav_relay_planner.planners.tour.exact import Exact
from uav_relay_planner.planners.tour.ls_eet import plan_ls_eet
from uav_relay_planner.planners.tour.milp import plan_milp
from uav_relay_planner.planners.tour.problem import problem_of
from uav_relay_planner.planners.tour.search import plan_tour

__all__ = ["plan_ls_eet", "plan_milp", "plan_tour", "warm_up"]


def warm_up() -> None:
    robots = [{"id": f"gr{east}", "position": (east, 0)} for east in (100, 250)]
    settings = {"version": 1, "base": {"position": (0, 0)}, "robots": robots, "uavs": [{"id": "a"}, {"id": "b"}]}
    problem = problem_of(Snapshot.of(Scenario.of(Settings.model_validate(settings))))
    start, exact = problem.priced(problem.tours(np.arange(2))), Exact(problem, 0)
    exact.relaxed(Deadline())
    crews_annealed(problem, start, np.random.default_rng(0), Deadline())
    exact.improved(annealed(problem, start, 1, 1.0, np.random.default_rng(0), Deadline()), Deadline())
