"""Greedy chains of relays over a lattice."""

import numpy as np

from uav_relay_planner.arrays import as_point
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.plan import Link, Placement, Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.matching import match_vehicles
from uav_relay_planner.planners.sites import box_around, lattice
from uav_relay_planner.radio.links import link_quality, reach_m


def warm_up() -> None:
    """Nothing is compiled."""


def plan_tree(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    base, world, radio, robots = snapshot.require_base(), snapshot.world, snapshot.radio, snapshot.robots
    if not robots:
        return Plan()
    box = box_around(snapshot, [base, *snapshot.robot_positions], 100.0)
    step_m = max(min(reach_m(world, radio, air=True) / 8, 25.0), max(box[2] - box[0], box[3] - box[1]) / 60)
    sites = lattice(snapshot, box, step_m, snapshot.flight.altitude_m[1:]).points

    def linked(point, others, air):
        return link_quality(world, radio, point, others, air).margin_db >= 0

    sees = np.array([linked(robot.position, sites, False) for robot in robots])
    worth = np.array([snapshot.data_mbit(robot) * robot.priority + 1e-9 for robot in robots])
    direct = linked(base, snapshot.robot_positions, False)
    worth[direct] = 0
    parents = {}
    while len(parents) < len(snapshot.uavs) and worth.any():
        via, hops = np.full(len(sites), -1), np.where(linked(base, sites, False), 1, 0)
        free = np.ones(len(sites), bool)
        for site in parents:
            free &= np.linalg.norm(sites - sites[site], axis=1) >= max(snapshot.flight.separation_m, 1e-3)
            new = linked(sites[site], sites, True) & (hops == 0)
            via[new], hops[new] = site, 1
        for hop in range(2, len(snapshot.uavs) - len(parents) + 1):
            for site in np.flatnonzero((hops == hop - 1) & free)[::7]:
                rest = np.flatnonzero(hops == 0)
                new = rest[linked(sites[site], sites[rest], True)]
                via[new], hops[new] = site, hop
        gain = np.where(free & (hops > 0), worth @ sees / np.maximum(hops, 1), 0)
        if not gain.any():
            break
        site = int(gain.argmax())
        while site >= 0 and site not in parents:
            parents[site] = site = int(via[site])
        worth[sees[:, list(parents)].any(axis=1)] = 0
    names = dict(zip(parents, match_vehicles(snapshot, previous, sites[list(parents)]), strict=True)) | {-1: BASE}
    links = [Link(names[child], names[parent]) for child, parent in parents.items()]
    for robot, row, near in zip(robots, sees, direct, strict=True):
        if options := [-1] if near else [site for site in parents if row[site]]:
            links.append(Link(robot.id, names[options[0]]))
    return Plan(uavs=tuple(Placement(names[site], as_point(sites[site])) for site in parents), links=tuple(links))
