"""Exhaustive search for the relays and the tree that carry the most, by the evaluator alone."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from uav_relay_planner.arrays import Floats, Point, as_point
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.plan import Link, Placement, Plan
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.scoring.tree import path_to_base
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.mesh import Mesh

Merit = tuple[float, float]  # the data that is connected and the data that arrives, both weighted by priority


def small_case(seed: int, robots: int = 3, uavs: int = 2, cells: int = 5) -> Snapshot:
    """Wi-Fi robots that send more than the channel carries, with every planner kept to one small lattice."""
    rng = np.random.default_rng(seed)
    side_m = rng.uniform(250, 450)
    places = [(*rng.uniform(0, side_m, 2).tolist(), 1.0) for _ in range(robots + 1)]
    settings = {
        "version": 1,
        "area": (0, 0, side_m, side_m),
        "radio": {"preset": "wifi-2.4ghz"},
        "flight": {"altitude_m": 30},
        "base": {"position": places.pop()},
        "robots": [
            {"id": f"gr{i}", "position": at, "rate_mbps": rng.uniform(2, 12), "priority": rng.choice([1.0, 1.0, 3.0])}
            for i, at in enumerate(places)
        ],
        "uavs": [{"id": f"uav{i}"} for i in range(uavs)],
        "planners": {"grid_m": side_m / cells, "tree": {"refine": False}, "flow": {"on_lattice": True}},
    }
    return Snapshot.of(Scenario.of(Settings.model_validate(settings)))


def merit(snapshot: Snapshot, plan: Plan) -> Merit:
    priority = {robot.id: robot.priority for robot in snapshot.robots}
    connected = sum(priority[flow.source] * flow.demand_mbps for flow in plan.flows if flow.routes)
    return round(connected, 9), sum(priority[flow.source] * flow.served_mbps for flow in plan.flows)


def best_merit(snapshot: Snapshot, sites: Floats) -> Merit:
    """Over every choice of sites, and every tree over them. The UAVs must be alike."""
    names, best = [uav.id for uav in snapshot.uavs], (0.0, 0.0)
    worth = {robot.id: robot.priority * robot.rate_mbps for robot in snapshot.robots}
    for count in range(len(names) + 1):
        for chosen in combinations(map(as_point, sites), count):
            relays = dict(zip(names, chosen, strict=False))
            mesh = Mesh(snapshot.medium, snapshot.ground_nodes, relays)
            reached = mesh.hops("base")
            if reached.keys() >= relays.keys() and sum(worth.get(name, 0.0) for name in reached) >= best[0] - 1e-6:
                for plan in _trees(mesh, relays, [name for name in reached if name != "base"]):
                    best = max(best, merit(snapshot, evaluate(snapshot, plan)))
    return best


def _trees(mesh: Mesh, relays: dict[str, Point], senders: list[str]) -> Iterator[Plan]:
    """Those in which every relay carries something."""
    receivers = ["base", *relays, *mesh.medium.forwarders]
    options = [[to for to in receivers if mesh.margin_db[mesh.number[name], mesh.number[to]] >= 0] for name in senders]
    uavs = tuple(Placement(name, site) for name, site in relays.items())
    for targets in product(*options):
        parents = dict(zip(senders, targets, strict=True))
        if relays.keys() <= set(targets) and all(path_to_base(parents, name) for name in senders):
            yield Plan(uavs=uavs, links=tuple(Link(*hop) for hop in parents.items()))
