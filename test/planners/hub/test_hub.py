import math
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.hub_optima import AP_OPTIMA, CREADA
from support.truth import paper_link_closes
from uav_relay_planner import InputError, solve
from uav_relay_planner.formats.hub_instances import load_hub_instance
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.sim.cities import city_scenario

PLANNERS = ("hub", "br-ils", "hub-milp", "hub-naive")


def microseconds_per_bit(distance_m):
    """Equations (6) to (8) with Table 1."""
    snr_db = 110 - 20 * math.log10(4 * math.pi * 2e9 * distance_m / 3e8)
    return 1 / (20 * math.log2(1 + 10 ** (snr_db / 10)))


def field(points, hubs, **sections):
    data = {
        "version": 1,
        "robots": [{"id": f"r{i}", "position": list(at)} for i, at in enumerate(points)],
        "uavs": [{"id": f"u{k}"} for k in range(hubs)],
        "flight": {"altitude_m": 300},
        "radio": {"model": "free_space", "snr_min_db": -50},
    }
    return Scenario.of(Settings.model_validate(data | sections))


def true_cost(points, weights, hub_positions):
    ground = [microseconds_per_bit(math.dist((*at, 0), hub)) for at, hub in zip(points, hub_positions, strict=True)]
    return sum(
        weights[i][j] * (ground[i] + ground[j] + (microseconds_per_bit(math.dist(a, b)) if a != b else 0))
        for (i, a), (j, b) in product(enumerate(hub_positions), repeat=2)
    )


def hub_positions(scenario, plan):
    hub_of = {link.source: link.target for link in plan.links}
    return [plan.positions[hub_of[robot.id]] for robot in scenario.settings.robots]


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.integers(1, 3), st.sampled_from(["equal", "rates", "demands", "matrix"]))
def test_planners_against_brute_force(seed, hubs, traffic):
    rng = np.random.default_rng(seed)
    points, weights, sections = rng.uniform(0, 5000, (6, 2)).tolist(), np.ones((6, 6)), {}
    if traffic == "rates":
        weights *= rng.uniform(0, 5, (6, 1))
        sections["robots"] = [{"id": f"r{i}", "position": points[i], "rate_mbps": weights[i, 0]} for i in range(6)]
    elif traffic == "demands":
        weights = rng.uniform(0, 5, (6, 6)) * (rng.random((6, 6)) < 0.5) * (1 - np.eye(6))
        sections["demands"] = [
            {"from": f"r{i}", "to": f"r{j}", "rate_mbps": weights[i, j]} for i, j in np.argwhere(weights)
        ]
    elif traffic == "matrix":
        weights = rng.uniform(0, 5, (6, 6))
        sections["planners"] = {"hub": {"weights": weights.tolist()}}
    optimum = min(
        true_cost(points, weights, [(*points[k], 300) for k in choice])
        for chosen in combinations(range(6), hubs)
        for choice in product(*([i] if i in chosen else chosen for i in range(6)))
    )
    scenario = field(points, hubs, **sections)
    for name in PLANNERS:
        plan = solve(scenario, name, seed=seed)
        assert (len(plan.uavs), plan.unserved) == (hubs, ())
        assert plan.objective == pytest.approx(true_cost(points, weights, hub_positions(scenario, plan)))
        assert plan.objective >= optimum * (1 - 1e-9)
        if name in ("hub", "hub-milp"):
            assert plan.objective == pytest.approx(optimum)
        if traffic == "demands":
            assert plan.served_mbps == pytest.approx(weights.sum())


@pytest.mark.parametrize(("name", "p"), AP_OPTIMA)
def test_hub_reaches_the_published_optimum(shared_data, name, p):
    plan = solve(load_hub_instance(shared_data / "hubs" / f"{name}.txt", p), "hub")
    assert plan.objective == pytest.approx(AP_OPTIMA[name, p], abs=0.01)


@pytest.mark.parametrize("name", list(CREADA)[:-1])
def test_hub_reaches_the_best_known_cost_by_the_files_own_matrix(shared_data, name):
    path = shared_data / "hubs" / f"{name}.txt"
    scenario = load_hub_instance(path)
    plan = solve(scenario, "hub")
    n, *rest = map(float, path.read_text().split())
    n = int(n)
    points, ground = np.reshape(rest[: 2 * n], (n, 2)) / 1000, np.reshape(rest[2 * n : n * (n + 2)], (n, n))
    hub_of = [np.hypot(*(points - at[:2]).T).argmin() for at in hub_positions(scenario, plan)]
    between = sum(microseconds_per_bit(math.dist(points[a], points[b])) for a in hub_of for b in hub_of if a != b)
    assert plan.objective == pytest.approx(2 * n * ground[range(n), hub_of].sum() + between, rel=1e-6)
    assert plan.objective <= CREADA[name][1] * (1 + 1e-6)


@pytest.mark.parametrize("planner", ["br-ils", "hub-milp"])
def test_the_papers_methods_give_its_first_row(shared_data, planner):
    plan = solve(load_hub_instance(shared_data / "hubs" / "Creada3_10.txt"), planner)
    assert plan.objective == pytest.approx(9.4373, abs=1e-4)
    assert plan.optimal is (True if planner == "hub-milp" else None)


def test_the_naive_plan_cuts_the_area_into_equal_parts():
    points = [(100, 500), (480, 450), (990, 0), (1010, 900), (1550, 500), (2400, 500), (3000, 1000)]
    scenario = field(points, 3, area=[0, 0, 3000, 1000])
    assert [at[0] for at in hub_positions(scenario, solve(scenario, "hub-naive"))] == [480] * 3 + [1550] * 2 + [
        2400
    ] * 2


def test_a_free_hub_finds_the_middle_of_a_ring():
    ring = [(900 + 800 * math.cos(k * math.pi / 3), 700 + 800 * math.sin(k * math.pi / 3)) for k in range(6)]
    free = solve(field(ring, 1, planners={"hub": {"sites": "anywhere"}}, flight={"altitude_m": [100, 300]}), "hub")
    assert math.dist(free.uavs[0].position, (900, 700, 100)) < 5
    assert free.objective < solve(field(ring, 1), "hub").objective


@pytest.mark.parametrize(("planner", "sites"), [*((name, "above_users") for name in PLANNERS), ("hub", "anywhere")])
def test_among_towers_every_link_is_true(planner, sites):
    scenario = city_scenario("urban", 2, uavs=4, spread_m=250, heights_m=(20, 90), planners={"hub": {"sites": sites}})
    plan = solve(scenario, planner)
    where = {robot.id: robot.position for robot in scenario.settings.robots} | plan.positions | {"base": (500, 500, 45)}
    assert all(
        paper_link_closes(scenario.world.buildings, where[link.source], where[link.target]) for link in plan.links
    )
    assert plan.served_mbps == sum(flow.demand_mbps for flow in plan.flows if flow.routes) > 0
    assert {entry.id for entry in plan.unserved} == {flow.source for flow in plan.flows if not flow.routes}


@pytest.mark.parametrize("planner", PLANNERS)
def test_hubs_keep_apart_and_say_when_fewer_fly(planner):
    plan = solve(field([(0, 0), (3, 0), (0, 4), (500, 0)], 3), planner)
    assert len(plan.uavs) == 2
    assert "2 of 3 hubs" in plan.details["note"]
    assert solve(field([], 0), planner).uavs == ()
    assert [entry.id for entry in solve(field([(0, 0)], 0), planner).unserved] == ["r0"]


def test_more_hubs_than_users_or_uavs_are_refused():
    with pytest.raises(InputError, match="p = 3 hubs .* above the number of users, 2"):
        solve(field([(0, 0), (100, 0)], 3), "hub")
    with pytest.raises(InputError, match="hubs is 2, and `uavs` lists only 1"):
        solve(field([(0, 0), (100, 0)], 1, planners={"hub": {"hubs": 2}}), "hub")


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_spent_deadline_still_gives_a_plan_and_a_seed_repeats(planner):
    scenario = field(np.random.default_rng(0).uniform(0, 3000, (9, 2)).tolist(), 3)
    assert solve(scenario, planner, time_limit_s=1e-9).served_mbps == pytest.approx(9)
    assert solve(scenario, planner, seed=4).links == solve(scenario, planner, seed=4).links
