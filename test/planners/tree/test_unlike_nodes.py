"""Air time, unlike radios and robots that forward, against exhaustive search."""

import math
from itertools import combinations, permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import air_time_peers, forwarding
from support.networks import WIFI, mixed_scene, wifi_margin_db
from support.trees import block, scene, served
from support.truth import assert_true_tree, paper_link_closes
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.planners.sites import lattice

seeds = st.integers(0, 10_000)


def test_a_robot_that_forwards_saves_relays():
    def relays(forwards):
        plan = solve(scene([{"position": (150 * i, 0, 1), "forwards": forwards} for i in (1, 2, 3)]))
        assert len(served(plan)) == 3
        return len(plan.uavs)

    assert (relays(True), relays(False)) == (0, 2)


@given(seeds)
@settings(max_examples=15)
def test_with_robots_that_forward_it_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    robots = [
        {"position": rng.uniform(0, 600, 2).tolist(), "rate_mbps": rng.integers(1, 4), "forwards": rng.random() < 0.6}
        for _ in range(7)
    ]
    towers = [block(*at, *(at + rng.uniform(20, 60, 2)), rng.uniform(20, 100)) for at in rng.uniform(0, 550, (6, 2))]
    options = {"area": (0, 0, 600, 600), "planners": {"grid_m": 120, "tree": {"refine": False}}}
    scenario = scene(robots, 2, (300, 300, 30), buildings=towers, flight={"altitude_m": 50}, **options)
    grid = np.array([*product(range(60, 600, 120), range(60, 600, 120), [50])], float)
    grid = [tuple(site) for site in grid[Snapshot.of(scenario).airspace.allows(grid)].tolist()]
    base, robots = scenario.settings.base.position, scenario.settings.robots
    pairs = combinations([base, *grid, *(robot.position for robot in robots)], 2)
    links = {frozenset(pair) for pair in pairs if paper_link_closes(scenario.world.buildings, *pair)}

    def rate_mbps(sites):
        nodes, hubs = [base], [*sites, *(robot.position for robot in robots if robot.forwards)]
        for node in nodes:
            nodes += [hub for hub in hubs if hub not in nodes and frozenset((node, hub)) in links]
        return sum(r.rate_mbps for r in robots if any(frozenset((r.position, node)) in links for node in nodes))

    plan = solve(scenario)
    assert_true_tree(scenario, plan)
    assert (plan.served_mbps, plan.optimal) == (max(map(rate_mbps, combinations(grid, 2))), True)


@pytest.mark.parametrize("robots", [5, 10, 20])
def test_on_open_ground_it_needs_no_more_relays_than_a_spanning_tree(robots):
    for seed in range(3):
        scenario, enough = forwarding.open_ground(seed, robots)
        plan = solve(scenario)
        assert not plan.unserved and len(plan.uavs) <= enough


@given(seeds, st.sampled_from(["tree", "flow"]))
@settings(max_examples=10)
def test_every_link_of_a_mixed_fleet_closes_both_ways(seed, planner):
    scenario = mixed_scene(seed, robots=3, uavs=2)
    plan = solve(scenario, planner, time_limit_s=None if planner == "tree" else 0.5)
    for link in plan.links:
        assert 0 <= link.margin_db == pytest.approx(wifi_margin_db(scenario, link.source, link.target, plan.positions))


@pytest.mark.parametrize("planner", ["tree", "flow"])
def test_the_one_uav_that_reaches_is_the_one_that_flies(planner):
    strong = {"radio": {"antenna_gain_db": 9}}
    for fleet in list(permutations([strong, {}, {"radio": {"tx_power_dbm": 5}}]))[::2]:
        plan = solve(scene([{"position": (1300, 0, 1), "rate_mbps": 0.1}], fleet, radio=WIFI), planner)
        assert served(plan) == {"gr0"} and f"uav{fleet.index(strong)}" in plan.positions


def test_a_relay_keeps_out_of_a_dipoles_null():
    """The robot's own radio is so weak that only a relay near it hears it."""
    robot = {"position": (250, 0, 1), "rate_mbps": 0.1, "radio": {"tx_power_dbm": 10}}
    plan = solve(scene([robot], 1, radio=WIFI | {"antenna": "dipole"}, flight={"altitude_m": 40}))
    assert served(plan) == {"gr0"} and math.dist(plan.uavs[0].position[:2], (250, 0)) > 20


@pytest.mark.parametrize("seed", range(3))
def test_on_a_full_channel_it_carries_what_exhaustive_search_does(seed):
    snapshot = air_time_peers.small_case(seed, 3, 2, 4)
    sites = lattice(snapshot, snapshot.settings.area, snapshot.options.grid_m, [30.0]).points
    connected, carried = air_time_peers.best_merit(snapshot, sites)
    for planner in ("tree", "flow"):
        own = air_time_peers.merit(snapshot, solve(snapshot, planner))
        assert own[0] >= connected and own[1] >= 0.95 * carried


def test_connecting_a_robot_comes_before_the_rate_of_the_others():
    near, far = {"position": (-320, 0, 1), "rate_mbps": 20}, {"position": (600, 0, 1), "rate_mbps": 0.1}
    alone, both = (solve(scene(robots, 1, radio=WIFI)) for robots in ([near], [near, far]))
    assert served(both) == {"gr0", "gr1"} and both.served_mbps < alone.served_mbps


def test_relays_that_carry_enough_stay_where_they_are():
    scenario = scene([{"position": at, "rate_mbps": 10} for at in ((400, 0, 1), (0, 300, 1))], radio=WIFI)
    first = solve(scenario)
    assert first.bottleneck and solve(scenario, previous=first, seed=1).uavs == first.uavs
