"""Previous plans, wrong maps and uncertain poses."""

import math
from dataclasses import replace

import numpy as np
import pytest

from support.trees import block, changed, scene, served, sites
from support.truth import paper_link_closes
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.sim.cities import CITY_TYPES, city_scenario
from uav_relay_planner.sim.truth import true_world

ERROR = {"position_m": 1.5, "height_ratio": 0.2}


def street(width_m):
    """Two tall blocks with a street between them that runs north at x = 300."""
    return [block(260, -40, 300 - width_m / 2, 40, 40), block(300 + width_m / 2, -40, 340, 40, 40)]


@pytest.mark.parametrize("sections", [{}, {"map_error": ERROR}, {"robots": 20, "uavs": 12, "spread_m": 700}])
def test_noisy_poses_move_no_relay(sections):
    scenario, rng = city_scenario("urban", 3, **sections), np.random.default_rng(0)
    first = plan = solve(scenario)
    for _ in range(4):
        noisy = changed(scenario, position=lambda r: (*(r.position[:2] + rng.normal(0, 0.03, 2)), 0.0))
        plan = solve(noisy, previous=plan)
        assert plan.uavs == first.uavs


def test_a_fleet_in_the_air_stays_where_it_is():
    plan = solve(scene([(450, 0)], [(300, 30, 50.4), (0, 5, 0), (140, -20, 49.7)]))
    assert plan.positions == {"uav0": (300, 30, 50), "uav2": (140, -20, 50)}


def test_a_broken_link_is_mended_nearby():
    before = solve(scene([(250, 0)], 1))
    after = solve(scene([(330, 0)], 1), previous=before)
    assert not after.unserved
    assert 0 < math.dist(*sites(before), *sites(after)) < 60


def test_a_new_robot_gets_a_spare_and_the_others_stay():
    before = solve(scene([(450, 0)], 4))
    after = solve(scene([(450, 0), (-300, 0)], 4), previous=before)
    assert not after.unserved
    assert sites(before) < sites(after)


def test_relays_that_are_no_longer_needed_are_released():
    before = solve(scene([(700, 0)], 4))
    assert len(solve(scene([(280, 0)], 4), previous=before).uavs) == 1
    assert not solve(scene([(90, 0)], 4), previous=before).uavs


def test_it_takes_over_from_any_planner_and_a_larger_fleet():
    fewer = city_scenario("urban", 1, uavs=3)
    assert solve(fewer, previous=solve(city_scenario("urban", 1), "mup")).served_mbps == solve(fewer).served_mbps


def test_a_link_holds_wherever_the_robot_really_is():
    scenario = scene([(300, 0)], 2, buildings=street(12))
    plan = solve(changed(scenario, error_m=lambda _: 4.0))
    relay = plan.positions[plan.links[0].target]
    assert not any(link.fragile for link in plan.links)
    for angle in np.linspace(0, 2 * np.pi, 24):
        assert paper_link_closes(scenario.world.buildings, (300 + 4 * np.cos(angle), 4 * np.sin(angle), 0), relay)


def test_where_no_link_is_safe_the_best_is_used_and_marked():
    plan = solve(scene([(300, 0)], 3, buildings=street(2), map_error=ERROR))
    assert not plan.unserved
    assert [link.source for link in plan.links if link.fragile] == ["gr0"]


def test_the_planned_data_arrives_on_a_wrong_map():
    arrived = planned = 0.0
    for seed, kind in enumerate(CITY_TYPES):
        scenario = city_scenario(kind, 20 + seed, spread_m=600, map_error=ERROR, simulation={"world_error": ERROR})
        snapshot, plan, rng = Snapshot.of(scenario), solve(scenario), np.random.default_rng(seed)
        for _ in range(5):
            truth = replace(snapshot, world=true_world(scenario, rng, list(snapshot.ground_nodes.values())))
            really = evaluate(truth, plan)
            arrived, planned = arrived + really.served_mbps, planned + plan.served_mbps
            firm = {link.source for link in plan.links if not link.fragile}
            assert {f.source for f in plan.flows if f.routes and firm >= set(f.routes[0].nodes[:-1])} <= served(really)
    assert arrived >= 0.97 * planned
    assert arrived >= 0.92 * 14 * 4 * 5
