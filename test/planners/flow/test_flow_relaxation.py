from itertools import islice

import numpy as np
import pytest

from support.flows import best_on_lattice, random_scenario
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.flow import relaxation
from uav_relay_planner.planners.flow.candidates import lattice_sites
from uav_relay_planner.planners.flow.literal import LiteralRelaxation
from uav_relay_planner.planners.flow.milp import solve_placement
from uav_relay_planner.planners.flow.multipliers import Multipliers
from uav_relay_planner.planners.flow.problem import network_of, problem_of
from uav_relay_planner.planners.flow.rounding import Relaxed, paper_objective, round_relaxation
from uav_relay_planner.planners.flow.routing import best_routing
from uav_relay_planner.planners.interface import Deadline

AIRBORNE = [{"id": f"u{i}", "position": [1250 + 2500 * i, 3750, 50]} for i in range(3)] + [{"id": "spare"}]
CASES = [
    {"seed": 0, "capacity": 20, "uavs": 5},
    {"seed": 1, "capacity": 4, "uavs": 5},
    {"seed": 2, "capacity": 1, "uavs": 3},
    {"seed": 3, "capacity": 5, "uavs": AIRBORNE, "flow": {"horizon_s": 260}},
    {"seed": 4, "uavs": 4, "radio": {"model": "air_to_ground"}, "flight": {"altitude_m": 2000}},
    {"seed": 5, "capacity": 8, "uavs": 4, "flow": {"relay_weight": 0.3}},
]


def network(scenario):
    problem = problem_of(Snapshot.of(scenario))
    return network_of(problem, lattice_sites(problem)[0])


@pytest.mark.parametrize("stalled_rounds", [1, 10**9], ids=["by proof", "by pricing"])
@pytest.mark.parametrize("case", CASES)
def test_each_step_has_the_optimum_of_the_literal_program(case, stalled_rounds, monkeypatch):
    monkeypatch.setattr(relaxation, "_STALLED_ROUNDS", stalled_rounds)
    graph = network(random_scenario(robots=5, cells=4, **case))
    literal = LiteralRelaxation(graph)
    steps = list(round_relaxation(graph, relaxation.RouteRelaxation(graph), Deadline()))
    assert 2 < len(steps) <= graph.problem.fleet + 1
    for fixed, ours in steps:
        theirs = literal.solve(fixed, Deadline())
        assert theirs.gap == 0
        assert ours.bound * (1 - 1e-7) <= theirs.objective <= ours.objective * (1 + 1e-7)
        assert ours.gap <= relaxation.SOLVED_GAP


@pytest.mark.parametrize("case", CASES)
def test_the_first_order_bound_is_never_above_the_literal_optimum_and_comes_near_it(case):
    graph = network(random_scenario(robots=5, cells=4, **case))
    multipliers = Multipliers(graph)
    for fixed, literal in islice(round_relaxation(graph, LiteralRelaxation(graph), Deadline()), 2):
        multipliers.restrict(fixed)
        bounds = []
        for iterations in (1, 10, *[300] * 30):
            multipliers.improve(iterations, literal.objective / paper_objective(graph, 1.0) - len(fixed), Deadline())
            bounds.append(paper_objective(graph, multipliers.bound(Deadline())))
            if bounds[-1] >= 0.99 * literal.objective:
                break
        assert 0.99 * literal.objective <= max(bounds) <= literal.objective * (1 + 1e-7)


def test_a_step_without_time_reports_a_true_bound_and_a_wide_gap():
    graph = network(random_scenario(robots=5, cells=4, **CASES[0]))
    hurried = relaxation.RouteRelaxation(graph).solve([], Deadline(0.0))
    assert hurried.bound <= LiteralRelaxation(graph).solve([], Deadline()).objective <= hurried.objective
    assert hurried.gap > 0.5


def test_rounding_serves_the_deployed_uavs_first_and_then_the_largest_x():
    uavs = [{"id": "held", "position": [1250, 1250, 50]}, {"id": "s1"}, {"id": "s2"}, {"id": "s3"}]
    graph = network(random_scenario(0, uavs=uavs, flow={"horizon_s": 260}))
    near, far, farther = (graph.sites.tolist().index([x, y, 50]) for x, y in [(3750, 1250), (6250, 6250), (3750, 6250)])
    x = np.zeros(len(graph.sites))
    x[[near, far, farther]] = 0.1, 0.5, 0.9

    class Constant:
        def solve(self, fixed, deadline):
            return Relaxed(x, 0.0, 0.0)

    assert list(round_relaxation(graph, Constant(), Deadline()))[-1][0] == [near, farther, far]


def test_the_exact_model_finds_the_optimum_from_an_empty_start():
    scenario = random_scenario(7, capacity=2)
    graph = network(scenario)
    solution = solve_placement(graph, np.zeros(len(graph.sites), bool), Deadline())
    assert solution.optimal
    assert (best_routing(graph.only(solution.chosen)).worth, len(solution.chosen)) == pytest.approx(
        best_on_lattice(scenario)
    )
