"""Small flow scenarios, and their truth worked out from the paper's formulas with no code of the package."""

import math
from collections import defaultdict
from itertools import combinations, pairwise, permutations, product

import numpy as np
from scipy.optimize import linprog

from uav_relay_planner.model.scenario import Scenario, Settings

GROUND_M, AIR_M, ALTITUDE_M = 2214, 3774, 50.0


def disc_scenario(robots, demands, uavs=3, capacity=20, grid=1000, side=10_000, flow=None, **sections):
    settings = {
        "version": 1,
        "area": [0, 0, side, side],
        "robots": [{"id": name, "position": at} for name, at in robots.items()],
        "uavs": [{"id": f"u{i}"} for i in range(uavs)] if isinstance(uavs, int) else uavs,
        "demands": None if demands is None else [{"from": a, "to": b, "rate_mbps": rate} for a, b, rate in demands],
        "radio": {"model": "disc", "ground_range_m": GROUND_M, "air_range_m": AIR_M, "capacity_mbps": capacity},
        "planners": {"grid_m": grid, "flow": flow or {}},
    }
    return Scenario.of(Settings.model_validate(settings | sections))


def random_scenario(seed, robots=4, uavs=3, capacity=3, cells=3, **sections):
    rng, side = np.random.default_rng(seed), 2500 * cells
    where = {f"r{i}": at for i, at in enumerate(rng.uniform(0, side, (robots, 2)).tolist())}
    demands = [(a, b, int(rng.integers(1, 16)) / 5) for a, b in permutations(where, 2) if rng.random() < 0.7]
    return disc_scenario(where, demands or [("r0", "r1", 1)], uavs, capacity, 2500, side, **sections)


def disc_links(a, b, relays):
    """Whether two points link, of which this many are relays."""
    return math.dist(a, b) <= AIR_M + 1e-6 if relays == 2 else math.dist(a[:2], b[:2]) <= GROUND_M + 1e-6


def most_traffic(scenario, sites):
    """Constraints (10) to (13) over fixed relays."""
    settings = scenario.settings
    names = [robot.id for robot in settings.robots]
    points = [robot.position for robot in settings.robots] + list(sites)
    links = [
        (u, v)
        for u, v in permutations(range(len(points)), 2)
        if (relays := (u >= len(names)) + (v >= len(names))) and disc_links(points[u], points[v], relays)
    ]
    if not links:
        return 0.0
    count = len(settings.demands)
    balance, ends = np.zeros((len(points), len(links))), np.zeros((count, len(points), count))
    for column, (u, v) in enumerate(links):
        balance[u, column], balance[v, column] = 1, -1
    for k, demand in enumerate(settings.demands):
        ends[k, names.index(demand.source), k], ends[k, names.index(demand.target), k] = -1, 1
    result = linprog(
        [0] * (count * len(links)) + [-1] * count,
        np.hstack([np.tile(np.eye(len(links)), count), np.zeros((len(links), count))]),
        [settings.radio.capacity_mbps] * len(links),
        np.hstack([np.kron(np.eye(count), balance), ends.reshape(-1, count)]),
        np.zeros(count * len(points)),
        [(0, None)] * (count * len(links)) + [(0, demand.rate_mbps) for demand in settings.demands],
    )
    return -result.fun


def best_on_lattice(scenario, allowed=lambda sites: True):
    """The most traffic of any set of sites, and the fewest relays that carry it."""
    settings = scenario.settings
    centres = np.arange(settings.planners.grid_m / 2, settings.area[2], settings.planners.grid_m).tolist()
    lattice = list(product(centres, centres, [ALTITUDE_M]))
    sets = (sites for count in range(len(settings.uavs) + 1) for sites in combinations(lattice, count))
    traffic, relays = max((round(most_traffic(scenario, sites), 6), -len(sites)) for sites in sets if allowed(sites))
    return traffic, -relays


def assert_true_flows(scenario, plan):
    """Every route runs between its ends over links in range, and no link or demand is exceeded."""
    settings = scenario.settings
    where = {robot.id: robot.position for robot in settings.robots} | plan.positions
    loads, wanted = defaultdict(float), defaultdict(float)
    for demand in settings.demands:
        wanted[demand.source, demand.target] += demand.rate_mbps
    for flow in plan.flows:
        assert flow.served_mbps <= wanted[flow.source, flow.target] * (1 + 1e-8)
        for route in flow.routes:
            assert (route.nodes[0], route.nodes[-1]) == (flow.source, flow.target)
            for hop in pairwise(route.nodes):
                loads[hop] += route.rate_mbps
    for (a, b), load in loads.items():
        assert disc_links(where[a], where[b], (a in plan.positions) + (b in plan.positions)), (a, b)
        assert load <= settings.radio.capacity_mbps * (1 + 1e-8)
    assert set(loads) == {(link.source, link.target) for link in plan.links}
    assert math.isclose(plan.served_mbps, sum(flow.served_mbps for flow in plan.flows), rel_tol=1e-8)
    assert plan.metrics["false_links"] == plan.metrics["overloaded_links"] == 0
