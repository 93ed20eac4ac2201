import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from support.truth import assert_true_tree, paper_link_closes
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.mup.baselines import Statistical, sight_curve
from uav_relay_planner.planners.mup.formation import proposals
from uav_relay_planner.planners.mup.network import ROOT, Network
from uav_relay_planner.planners.mup.placement import place
from uav_relay_planner.planners.mup.plans import inherited
from uav_relay_planner.planners.mup.problem import Problem
from uav_relay_planner.planners.registry import run, solve
from uav_relay_planner.radio.presets import PRESETS
from uav_relay_planner.sim.cities import CITY_TYPES, city_scenario, generate_city, street_points
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World

FAMILY = ("mup", "proba-up", "vff-up")


def field(places, uavs=1, **sections):
    robots = [{"id": f"gr{i}", "position": place} for i, place in enumerate(places)]
    fleet = [{"id": f"uav{i}"} for i in range(uavs)]
    given = {"version": 1, "base": {"position": (0, 0, 45)}, "robots": robots, "uavs": fleet}
    return Scenario.of(Settings.model_validate(given | sections))


def block(x0, y0, x1, y1, height_m):
    return {"footprint": [(x0, y0), (x1, y0), (x1, y1), (x0, y1)], "height_m": height_m}


def with_robot(snapshot, number, **changes):
    robots = list(snapshot.robots)
    robots[number] = replace(robots[number], **changes)
    return replace(snapshot, robots=tuple(robots))


@pytest.mark.parametrize("kind", CITY_TYPES)
def test_mup_connects_most_data_by_true_links_and_beats_its_baselines(kind):
    served = dict.fromkeys(FAMILY, 0.0)
    for seed in range(3):
        scenario = city_scenario(kind, seed, spread_m=600)
        for name in FAMILY:
            plan = solve(scenario, name, seed=seed)
            served[name] += plan.served_mbps
            if name == "mup":
                assert plan.metrics["false_links"] == 0
                assert_true_tree(scenario, plan)
    assert served["mup"] >= 0.8 * 14 * 3
    assert served["mup"] > max(served["proba-up"], served["vff-up"])


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(list(CITY_TYPES)), st.sampled_from([30, 50, [40, 120]]))
def test_towers_and_airspace_rules_give_no_false_link(seed, kind, altitude_m):
    flight = {
        "altitude_m": altitude_m,
        "separation_m": 25,
        "no_fly_zones": [[(330, 200), (380, 200), (380, 400), (330, 400)]],
        "geofence": [(0, 0), (600, 50), (550, 600), (50, 550)],
    }
    scenario = city_scenario(kind, seed, robots=5, uavs=4, size_m=600, heights_m=(5, 120), flight=flight)
    snapshot = replace(Snapshot.of(scenario), occupied=((250.0, 250.0, 50.0),))
    plan = solve(snapshot, "mup", seed=seed)
    assert plan.metrics["false_links"] == 0
    assert_true_tree(scenario, plan)


def test_the_games_use_the_objective_of_the_evaluator():
    snapshot = with_robot(Snapshot.of(city_scenario("urban", 1, planners={"delay_weight": 0.02})), 0, backlog_mbit=3.0)
    plan = solve(snapshot, "mup")
    problem = Problem(snapshot, Deadline())
    assert len(plan.uavs) > 1
    assert problem.objective(inherited(problem, plan)) == pytest.approx(plan.objective)


def test_placement_finds_the_nearest_point_that_brute_force_finds():
    scenario = field([(250, 0), (230, 60)], buildings=[block(215, -60, 235, 5, 20), block(180, 50, 200, 90, 70)])
    network = Network({ROOT: (0, 0, 45), 0: (100, 0, 50)}, {0: ROOT}, {0: 0, 1: 0})
    goal = 260 - 80j
    assert place(Problem(Snapshot.of(scenario), Deadline()), network, 0, goal)

    def holds(site):
        ends = [(0, 0, 45), (250, 0, 0), (230, 60, 0)]
        return all(paper_link_closes(scenario.world.buildings, site, end) for end in ends)

    lattice = sorted(
        (complex(x, y) for x in range(60, 190, 2) for y in range(-120, 120, 2)), key=lambda p: abs(p - goal)
    )
    best = next(p for p in lattice if holds((p.real, p.imag, 50)))
    assert network.serving == {0: 0, 1: 0}
    assert holds(network.sites[0])
    assert abs(complex(*network.sites[0][:2]) - goal) <= abs(best - goal) + 0.3


def test_placement_drops_the_robot_that_leaves_the_least_room():
    yard = block(130, -20, 170, 20, 45) | {"holes": [[(145, -5), (155, -5), (155, 5), (145, 5)]]}
    scenario = field([(150, 0), (-150, 0)], buildings=[yard])
    network = Network({ROOT: (0, 0, 45), 0: (0, 0, 50)}, {0: ROOT}, {0: 0, 1: 0})
    assert place(Problem(Snapshot.of(scenario), Deadline()), network, 0, 150 + 0j)
    assert network.serving == {1: 0}


def test_a_robot_changes_to_the_relay_with_fewer_hops():
    problem = Problem(Snapshot.of(field([(300, 0)], 2)), Deadline())
    network = Network({ROOT: (0, 0, 45), 0: (180, 0, 50), 1: (300, 0, 50)}, {0: ROOT, 1: 0}, {0: 1})
    assert [trial.serving for trial in proposals(problem, network, 0, 1, None)] == [{0: 0}]


def test_a_relay_changes_to_the_parent_with_fewer_hops():
    problem = Problem(Snapshot.of(field([(300, 0)], 2)), Deadline())
    network = Network({ROOT: (0, 0, 45), 0: (80, 0, 50), 1: (160, 0, 50)}, {0: ROOT, 1: 0}, {0: 1})
    assert [trial.parents[1] for trial in proposals(problem, network, 1, ROOT, None)] == [ROOT]


@pytest.mark.parametrize("name", FAMILY)
@pytest.mark.parametrize(("uavs", "served_mbps"), [(3, 0), (4, 1)])
def test_a_line_of_relays_reaches_a_remote_robot(name, uavs, served_mbps):
    plan = solve(field([(900, 0)], uavs), name)
    assert (plan.served_mbps, len(plan.uavs)) == (served_mbps, uavs * served_mbps)


@pytest.mark.parametrize("name", FAMILY)
def test_nothing_to_do_or_nothing_to_do_it_with(name):
    assert solve(field([], 2), name).uavs == ()
    plan = solve(field([(50, 0), (300, 0)], 0), name)
    assert [(link.source, link.target) for link in plan.links] == [("gr0", "base")]
    assert "no UAV" in plan.unserved[0].reason
    assert "altitude_m" in solve(field([(300, 0)], flight={"altitude_m": 400}), name).unserved[0].reason
    assert solve(field([(300, 0)], area=(5000, 5000, 6000, 6000)), name).uavs == ()
    with pytest.raises(InputError, match="base"):
        solve(field([(300, 0)], base=None), name)


def test_a_robot_indoors_does_not_hold_up_the_others():
    snapshot = Snapshot.of(field([(300, 0), (-300, 0)], buildings=[block(280, -20, 320, 20, 20)]))
    plan = solve(with_robot(snapshot, 0, rate_mbps=9.0), "mup")
    assert plan.served_mbps == 1
    assert "roof" in plan.unserved[0].reason


@pytest.mark.parametrize("change", [{"backlog_mbit": 5.0}, {"priority": 5.0}])
def test_carried_over_data_or_priority_wins_the_only_relay(change):
    snapshot = with_robot(Snapshot.of(field([(300, 0), (-300, 0)])), 0, rate_mbps=2.0)
    first = solve(snapshot, "mup")
    second = solve(with_robot(snapshot, 1, **change), "mup", previous=first)
    assert [entry.id for entry in (*first.unserved, *second.unserved)] == ["gr1", "gr0"]


def test_a_link_is_deleted_where_its_delay_outweighs_its_data():
    first = solve(field([(300, 0)]), "mup")
    assert first.served_mbps == 1
    assert solve(field([(300, 0)], planners={"delay_weight": 10}), "mup", previous=first).links == ()


def test_a_warm_start_keeps_the_network_and_survives_a_smaller_fleet():
    snapshot = Snapshot.of(city_scenario("urban", 2, spread_m=600))
    first = solve(snapshot, "mup")
    again = solve(snapshot, "mup", previous=first, seed=1)
    assert again.objective <= first.objective
    assert again.details["rounds"] < first.details["rounds"]
    fewer = solve(replace(snapshot, uavs=snapshot.uavs[3:], robots=snapshot.robots[1:]), "mup", previous=first)
    assert fewer.served_mbps > 0 == fewer.metrics["false_links"]


def test_a_relay_follows_its_robot():
    snapshot, plan = Snapshot.of(field([(250, 0)], buildings=[block(215, 20, 235, 60, 40)])), None
    for north_m in range(0, 120, 10):
        plan = solve(with_robot(snapshot, 0, position=(250.0, float(north_m), 0.0)), "mup", previous=plan)
        assert plan.served_mbps == 1


def test_without_time_the_answer_is_what_holds_of_the_last_network():
    snapshot = Snapshot.of(field([(300, 0), (-300, 0), (0, 450)], 4))
    first, deadline = solve(snapshot, "mup"), Deadline()
    deadline.cancel()
    late = run(with_robot(snapshot, 0, position=(900.0, 0.0, 0.0)), "mup", first, 0, deadline)
    assert (first.served_mbps, late.served_mbps) == (3, 2)
    assert not late.details["converged"]
    assert late.metrics["false_links"] == 0


def test_the_same_seed_gives_the_same_plan():
    first, second = (solve(city_scenario("dense-urban", 4), "mup", seed=7) for _ in range(2))
    assert (first.uavs, first.links) == (second.uavs, second.links)


def test_a_relay_looks_over_a_ridge():
    east_m = np.arange(-100, 601, 10.0)
    terrain = Terrain(-100, -300, 10, np.tile(90 * np.exp(-(((east_m - 150) / 40) ** 2)), (61, 1)))
    scenario = replace(field([(330, 0), (300, 90)], 3), world=World(terrain=terrain))
    plan = solve(scenario, "mup")
    assert (plan.served_mbps, plan.metrics["false_links"]) == (2, 0)
    where = Snapshot.of(scenario).ground_nodes | plan.positions
    for link in plan.links:
        x, y, z = np.linspace(where[link.source], where[link.target], 500).T
        assert (z >= terrain.height_m(x, y) - 1e-3).all()


@pytest.mark.parametrize("name", FAMILY)
@pytest.mark.parametrize(
    "radio", [{"preset": name} for name in PRESETS] + [{"model": "disc", "ground_range_m": 2214, "air_range_m": 3774}]
)
def test_every_radio_serves_robots_in_a_city(name, radio):
    plan = solve(city_scenario("dense-urban", 0, robots=4, uavs=4, size_m=500, radio=radio, area=None), name)
    assert plan.served_mbps > 0
    assert name != "mup" or (plan.unserved, plan.metrics["false_links"]) == ((), 0)


def test_the_statistical_reach_is_where_equation_7_meets_the_threshold():
    snapshot = Snapshot.of(city_scenario("urban", 0))
    flat_m = Statistical(snapshot, Deadline()).reaches_m[0]
    c, d = sight_curve(snapshot.world, 50.0)
    chance = 1 / (1 + c * math.exp(-d * (math.degrees(math.atan2(50, flat_m)) - c)))
    assert 25 * math.log10(math.hypot(flat_m, 50)) + 0.1 * chance + 21 * (1 - chance) == pytest.approx(57.01, abs=0.2)


def test_sight_is_rarer_in_a_crowded_city():
    curves = [sight_curve(generate_city(kind, 0), 50.0) for kind in CITY_TYPES]
    chances = [1 / (1 + c * math.exp(-d * (30 - c))) for c, d in curves]
    assert chances == sorted(chances, reverse=True)


@pytest.mark.parametrize("city", ["boston_overture.geojson", "helsinki.osm.pbf"])
def test_robots_in_real_streets_are_served(shared_data, tmp_path, city):
    path = tmp_path / "city.yaml"
    path.write_text(f"{{version: 1, map: '{shared_data / 'cities' / city}', robots: [], uavs: []}}")
    world = load_scenario(path).world
    x, y = np.median(shapely.get_coordinates(shapely.centroid(world.footprints.geometries)), axis=0)
    base, *places = street_points(world, (x - 200, y - 200, x + 200, y + 200), 7, np.random.default_rng(0)).tolist()
    scenario = replace(field(places, 6, base={"position": (*base[:2], 45)}), world=world)
    plan = solve(scenario, "mup")
    assert plan.served_mbps >= 4
    assert plan.metrics["false_links"] == 0
    assert_true_tree(scenario, plan)
