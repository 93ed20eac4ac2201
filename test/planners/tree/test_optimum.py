"""The plan against brute force, a MILP and a second recursion."""

import math
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import tree_peers as peers
from support.trees import block, scene, served
from support.truth import assert_true_tree, paper_link_closes
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.sim.cities import CITY_TYPES, city_scenario

ON_THE_GRID = {"tree": {"refine": False}}


def towers(seed, separation_m=10):
    """Five robots among towers, with 25 sites on one altitude or 16 on each of two."""
    rng = np.random.default_rng(seed)
    corners, two = rng.uniform(0, 450, (7, 2)), seed % 3 == 0
    robots = [
        {"position": rng.uniform(0, 500, 2).tolist(), "rate_mbps": rng.integers(1, 4), "priority": rng.choice([1, 2.5])}
        for _ in range(5)
    ]
    scenario = scene(
        robots,
        3,
        base=(*rng.uniform(100, 400, 2), 30),
        buildings=[block(*corner, *(corner + rng.uniform(20, 60, 2)), rng.uniform(20, 100)) for corner in corners],
        area=(0, 0, 500, 500),
        flight={"altitude_m": (50, 80) if two else 50, "separation_m": separation_m},
        planners={"grid_m": 125 if two else 100, **ON_THE_GRID},
    )
    centres = np.arange(0.5, 4 if two else 5) * (125 if two else 100)
    grid = np.array(list(product(centres, centres, (50, 80) if two else (50,))))
    return scenario, [tuple(point) for point in grid[Snapshot.of(scenario).airspace.allows(grid)].tolist()]


def brute_force(scenario, grid):
    """The most worth and the most data of any connected choice of up to three sites."""
    given, closes = scenario.settings, cache(lambda a, b: paper_link_closes(scenario.world.buildings, a, b))
    worth = rate = 0.0
    for chosen in (c for count in range(4) for c in combinations(grid, count)):
        if any(math.dist(a, b) < given.flight.separation_m for a, b in combinations(chosen, 2)):
            continue
        nodes = [given.base.position]
        for node in nodes:
            nodes += [site for site in chosen if site not in nodes and closes(*sorted((node, site)))]
        robots = [robot for robot in given.robots if any(closes(robot.position, node) for node in nodes)]
        worth = max(worth, sum(robot.rate_mbps * robot.priority for robot in robots))
        rate = max(rate, sum(robot.rate_mbps for robot in robots))
    return worth, rate


def worth_of(scenario, plan):
    return sum(robot.rate_mbps * robot.priority for robot in scenario.settings.robots if robot.id in served(plan))


@given(st.integers(0, 10_000))
@settings(max_examples=20)
def test_it_equals_brute_force_among_towers(seed):
    scenario, grid = towers(seed)
    plan, (worth, rate) = solve(scenario), brute_force(scenario, grid)
    assert_true_tree(scenario, plan)
    assert set(plan.positions.values()) <= set(grid)
    assert (worth_of(scenario, plan), plan.bound_mbps, plan.optimal) == (pytest.approx(worth), rate, True)


@given(st.integers(0, 10_000))
@settings(max_examples=12)
def test_a_wide_separation_never_gives_a_false_claim(seed):
    scenario, grid = towers(seed, separation_m=135)
    plan, (worth, rate) = solve(scenario), brute_force(scenario, grid)
    assert plan.bound_mbps >= rate
    assert worth_of(scenario, plan) == pytest.approx(worth) or not plan.optimal


@pytest.mark.parametrize(("seed", "robots"), [(0, 8), (1, 10), (2, 16), (3, 70)])
def test_it_equals_a_milp(seed, robots):
    options = {"size_m": 800, "heights_m": (5, 70), "planners": {"grid_m": 80, **ON_THE_GRID}}
    snapshot = Snapshot.of(city_scenario("urban", seed, robots=robots, uavs=4, **options))
    instance = peers.Instance.of(snapshot, 80)
    optimum, proven = peers.milp_optimum(instance, peers.air_links(snapshot, instance.points))
    plan = solve(snapshot)
    assert proven
    assert plan.served_mbps == pytest.approx(optimum)
    assert plan.bound_mbps >= optimum - 1e-6
    assert plan.optimal or robots > 12


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(CITY_TYPES)))
def test_at_the_papers_size_it_reaches_the_optimum_of_the_5_m_lattice(seed, kind):
    scenario = city_scenario(kind, 50 + seed)
    plan = solve(scenario)
    assert_true_tree(scenario, plan)
    assert plan.optimal
    assert plan.served_mbps >= peers.open_sky_optimum(Snapshot.of(scenario), 5)
    assert plan.served_mbps >= solve(scenario, "mup").served_mbps


def test_the_search_beats_greed_and_repeats_with_its_seed():
    snapshot = Snapshot.of(city_scenario("urban", 4, robots=70, uavs=14, size_m=1400))
    plan, instance = solve(snapshot, seed=3), peers.Instance.of(snapshot, 25)
    assert plan.served_mbps > instance.worth @ peers.greedy(instance, peers.air_links(snapshot, instance.points))
    assert plan.served_mbps < plan.bound_mbps and not plan.optimal
    assert solve(snapshot, seed=3).uavs == plan.uavs
