from dataclasses import replace
from itertools import permutations
from math import dist

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.flows import assert_true_flows, best_on_lattice, disc_scenario, most_traffic, random_scenario
from support.truth import paper_link_closes
from uav_relay_planner import InputError, load_plan, save_plan, solve
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.plan import Placement
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.flow import route
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.registry import run
from uav_relay_planner.sim.cities import city_scenario

PLANNERS = ["flow", "dm-lp", "dm-milp", "dm-conn"]
PAIR = {"a": [1000, 1000], "b": [6000, 1500]}


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_demand_needs_no_base(planner, tmp_path):
    scenario = disc_scenario(PAIR, [("a", "b", 1.6)], area=[0, 0, 7000, 3000])
    plan = solve(scenario, planner)
    assert (plan.served_mbps, len(plan.uavs), plan.unserved) == (1.6, 2, ())
    assert_true_flows(scenario, plan)
    save_plan(plan, tmp_path / "plan.json")
    assert load_plan(tmp_path / "plan.json") == plan


@pytest.mark.parametrize(("seed", "capacity"), [(0, 20), (2, 1)])
def test_against_brute_force(seed, capacity):
    scenario = random_scenario(seed, capacity=capacity)
    traffic, relays = best_on_lattice(scenario)
    plans = {planner: solve(scenario, planner) for planner in PLANNERS}
    for plan in plans.values():
        assert_true_flows(scenario, plan)
        assert plan.served_mbps == pytest.approx(most_traffic(scenario, plan.positions.values()), abs=1e-5)
    exact = plans["dm-milp"]
    assert (exact.served_mbps, len(exact.uavs)) == (pytest.approx(traffic), relays)
    assert (exact.optimal, exact.details["gap"]) == (True, 0)
    assert exact.bound_mbps == pytest.approx(traffic, rel=0.002)
    assert max(plans["dm-lp"].served_mbps, plans["dm-conn"].served_mbps) <= traffic + 1e-5
    assert plans["flow"].served_mbps >= traffic - 1e-5


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from([1e-3, 1, 3, 1e6]),
    st.lists(st.tuples(*[st.floats(0, 7500)] * 2), max_size=6),
)
def test_routing_over_fixed_relays_is_the_optimum(seed, capacity, places):
    scenario = random_scenario(seed, robots=5, uavs=6, capacity=capacity)
    snapshot, sites = Snapshot.of(scenario), [(x, y, 50.0) for x, y in places]
    plan = evaluate(snapshot, route(snapshot, [Placement(f"u{i}", site) for i, site in enumerate(sites)]))
    assert_true_flows(scenario, plan)
    assert plan.served_mbps == pytest.approx(most_traffic(scenario, sites), rel=1e-4, abs=1e-8)


def test_a_demand_above_one_link_is_split():
    plan = solve(disc_scenario({"a": [1000, 1000], "b": [3000, 1000]}, [("a", "b", 30)]), "flow")
    assert (plan.served_mbps, len(plan.uavs)) == (30, 2)
    assert sorted(route.rate_mbps for route in plan.flows[0].routes) == [10, 20]


def test_flow_finds_a_chain_that_no_lattice_site_allows():
    scenario = disc_scenario({"a": [900, 5000], "b": [9090, 5000]}, [("a", "b", 1)], uavs=2)
    assert (solve(scenario, "flow").served_mbps, solve(scenario, "dm-conn").served_mbps) == (1, 0)


def test_dm_lp_says_when_its_rounding_carries_nothing():
    robots = {"a": [1000, 1000], "b": [1000, 5800], "c": [8000, 1000], "d": [9500, 1000]}
    plan = solve(disc_scenario(robots, [("a", "b", 5), ("c", "d", 1)], uavs=1, grid=2500), "dm-lp")
    assert plan.served_mbps == 1
    assert "dm-conn" in plan.details["note"]


def test_dm_conn_ignores_the_capacity_of_air_links():
    robots = {"a": [500, 500], "b": [500, 900], "c": [6500, 500], "d": [6500, 900]}
    scenario = disc_scenario(robots, [("a", "c", 15), ("b", "d", 15)], uavs=4, side=7000)
    connected, ours = solve(scenario, "dm-conn"), solve(scenario, "flow")
    assert (len(connected.uavs), connected.served_mbps) == (2, pytest.approx(20))
    assert (len(ours.uavs), ours.served_mbps) == (3, 30)


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(
    ("changes", "served"),
    [
        ({"uavs": 0}, 0),
        ({"uavs": 1}, 0),
        ({"demands": []}, 0),
        ({"demands": [("a", "b", 0)]}, 0),
        ({"demands": [("a", "b", 1e12)], "uavs": 3, "robots": PAIR | {"b": [6500, 1000]}}, 20),
        ({"demands": [("a", "b", 1e-5), ("a", "b", 1e-5)]}, 2e-5),
        ({"area": [90_000, 0, 95_000, 5000]}, 0),
        ({"radio": {"model": "shadowing"}, "flight": {"altitude_m": 500}}, 0),
    ],
)
def test_what_cannot_be_carried_is_unsupported(planner, changes, served):
    plan = solve(
        disc_scenario(**{"robots": PAIR, "demands": [("a", "b", 1.6)], "grid": 2500, "side": 7500} | changes), planner
    )
    assert plan.served_mbps == pytest.approx(served)
    assert plan.metrics["unsupported_mbps"] == pytest.approx(plan.metrics["demand_mbps"] - served, abs=1e-12)
    assert [entry.id for entry in plan.unserved] == (["a"] if plan.metrics["unsupported_mbps"] else [])
    assert bool(plan.uavs) == bool(served)


def test_no_demands_and_no_base_is_refused():
    with pytest.raises(InputError, match="add `demands"):
        solve(disc_scenario(PAIR, None), "flow")


def test_a_demand_to_a_robot_not_yet_seen_is_unsupported():
    snapshot = Snapshot.of(disc_scenario(PAIR, [("a", "b", 1)]))
    (entry,) = solve(replace(snapshot, robots=snapshot.robots[:1]), "flow").unserved
    assert (entry.id, entry.code) == ("a", "unsupported")
    assert "position of b is not known" in entry.reason


def test_priority_decides_who_gets_a_full_link():
    scenario = disc_scenario({"a": [900, 900], "b": [950, 900], "c": [3000, 900]}, [("a", "c", 20), ("b", "c", 20)], 1)
    snapshot = Snapshot.of(scenario)
    robots = tuple(replace(robot, priority=1 + (robot.id == "b")) for robot in snapshot.robots)
    assert [flow.served_mbps for flow in solve(replace(snapshot, robots=robots), "flow").flows] == [0, 20]


def test_members_send_through_their_heads():
    robots = PAIR | {"a1": [1000, 1800], "a2": [400, 1000], "b1": [6500, 1500], "loud": [1100, 1000]}
    demands = [("a1", "b1", 1), ("a2", "b", 2), ("a1", "a2", 3), ("loud", "b", 21)]
    scenario = disc_scenario(robots, demands, uavs=4, flow={"cluster_radius_m": 1000})
    plan = solve(scenario, "flow")
    assert plan.details["head_of"] == {"a1": "a", "a2": "a", "b1": "b"}  # one link would not carry `loud`
    assert plan.served_mbps == 27
    assert all(route.nodes[1] == "a" and route.nodes[-2] == "b" for route in plan.flows[0].routes)
    assert [route.nodes for route in plan.flows[2].routes] == [("a1", "a", "a2")]
    assert_true_flows(scenario, plan)


@pytest.mark.parametrize("planner", PLANNERS)
def test_robots_reach_the_base_of_a_city_over_true_links(planner):
    scenario = city_scenario("urban", 3, robots=3, uavs=6, size_m=400, heights_m=(5, 70), planners={"grid_m": 60})
    plan = solve(scenario, planner)
    where = Snapshot.of(scenario).ground_nodes | plan.positions
    assert plan.served_mbps > 0
    assert {flow.target for flow in plan.flows} == {"base"}
    assert all(paper_link_closes(scenario.world.buildings, where[k.source], where[k.target]) for k in plan.links)


@pytest.mark.parametrize("planner", PLANNERS)
def test_sites_nearer_than_the_separation_are_not_both_used(planner):
    robots = {"a": [100, 100], "b": [200, 100]}
    scenario = disc_scenario(robots, [("a", "b", 200)], uavs=4, grid=100, side=300, flight={"separation_m": 150})
    plan = solve(scenario, planner)
    assert len(plan.uavs) >= 1
    assert all(dist(a, b) >= 150 - 1e-6 for a, b in permutations(plan.positions.values(), 2))


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_cancelled_planner_answers_with_a_valid_plan(planner):
    scenario, deadline = random_scenario(1, robots=6, cells=4), Deadline()
    deadline.cancel()
    plan = run(Snapshot.of(scenario), planner, None, 0, deadline)
    assert_true_flows(scenario, plan)
    assert not plan.optimal
    assert plan.served_mbps > 0


def test_the_same_seed_gives_the_same_plan():
    scenario = random_scenario(5)
    assert solve(scenario, "flow", seed=3).uavs == solve(scenario, "flow", seed=3).uavs


def fleet(*positions):
    return [{"id": f"u{i}", "position": position, "max_speed_mps": 100} for i, position in enumerate(positions)]


@pytest.mark.parametrize("seed", [3, 4])
def test_each_site_gets_its_own_uav_in_reach(seed):
    starts = [(1250.0, 1250.0, 50.0), (3750.0, 1250.0, 50.0), (6250.0, 6250.0, 50.0)]
    scenario = random_scenario(seed, uavs=fleet(*starts), flow={"horizon_s": 26})

    def flyable(sites):
        return any(
            all(dist(a, b) <= 2600 for a, b in zip(order, sites, strict=False)) for order in permutations(starts)
        )

    plans = {planner: solve(scenario, planner) for planner in PLANNERS}
    for plan in plans.values():
        assert all(dist(site, starts[int(name[1])]) <= 2600 for name, site in plan.positions.items())
    assert plans["dm-milp"].served_mbps == pytest.approx(best_on_lattice(scenario, flyable)[0])
    assert plans["flow"].served_mbps >= plans["dm-milp"].served_mbps - 1e-6


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_relay_stays_a_useless_one_retires_and_one_on_its_pad_is_launched(planner):
    uavs = fleet([2000, 1200, 50], [7000, 7000, 50], [100, 7000, 0])
    snapshot = replace(Snapshot.of(disc_scenario(PAIR, [("a", "b", 1)], uavs, side=7500, grid=1500)), period_s=25)
    plan = solve(snapshot, planner)
    assert (plan.served_mbps, len(plan.uavs)) == (1, 2)
    sites = plan.positions
    uavs = tuple(
        replace(uav, position=sites.get(uav.id, uav.position), site=sites.get(uav.id)) for uav in snapshot.uavs
    )
    uavs = tuple(uav for uav in uavs if uav.site or uav.id == "u2")
    again = solve(replace(snapshot, uavs=uavs), planner, previous=plan, seed=1)
    assert (again.positions, again.metrics["relocated"]) == (sites, 0)


@pytest.mark.parametrize("height_m", [0, 50])
def test_a_short_period_does_not_pin_the_fleet(height_m):
    scenario = disc_scenario(PAIR, [("a", "b", 1)], fleet([9000, 9000, height_m], [9020, 9000, height_m]))
    assert solve(replace(Snapshot.of(scenario), period_s=2), "flow").served_mbps == 1
    assert solve(replace(Snapshot.of(scenario), period_s=25), "flow").served_mbps == (0 if height_m else 1)
