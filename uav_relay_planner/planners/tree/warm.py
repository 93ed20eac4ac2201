"""What the last plan, or the fleet as it hovers, leaves to start from."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from uav_relay_planner.arrays import Floats, Ints, as_point, as_points
from uav_relay_planner.model.airspace import TOLERANCE_M
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scoring.tree import path_to_base
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.network.routing import NO_ROUTE
from uav_relay_planner.planners.matching import fleet_positions
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.network import TOLERANCE, Network, better, connect
from uav_relay_planner.planners.tree.polish import polish
from uav_relay_planner.planners.tree.task import Task


class Held(NamedTuple):
    points: Floats
    crew: Ints


def held_sites(task: Task) -> Held:
    """The sites of the previous plan, or else where the UAVs hover, as far as they are allowed and far enough apart."""
    snapshot, previous, reach = task.snapshot, task.previous, task.widest_reach
    ends = {uav.id: task.root + 1 + row for row, uav in enumerate(snapshot.uavs)}
    if previous and previous.uavs:
        points, names = as_points([uav.position for uav in previous.uavs]), [uav.id for uav in previous.uavs]
    else:
        points, names = fleet_positions(snapshot, previous), list(ends)
    furthest_m = reach.ground_m + task.relays * reach.air_m + task.forwarded_m
    near = (np.linalg.norm(points[:, :2] - task.base[:2], axis=1) <= furthest_m) & np.isfinite(points[:, 2])
    points, crew = points[near], np.array([ends.get(name, task.relay) for name in names], np.int64)[near]
    if not len(points):
        return Held(points, crew)
    # A real UAV hovers a little off its altitude.
    ground_m, (low_m, high_m) = snapshot.world.ground_m(points[:, 0], points[:, 1]), snapshot.flight.altitude_m
    level_m = np.clip(points[:, 2], ground_m + low_m, ground_m + high_m)
    off_m = np.abs(level_m - points[:, 2])
    points[:, 2] = np.where((off_m > TOLERANCE_M) & (off_m <= 2 * snapshot.flight.margin_m), level_m, points[:, 2])
    kept = np.flatnonzero(snapshot.airspace.allows(points))
    apart_m = max(snapshot.flight.separation_m - TOLERANCE_M / 2, 1e-3)
    kept = np.delete(kept, KDTree(points[kept]).query_pairs(apart_m, output_type="ndarray")[:, 1])
    return Held(points[kept], crew[kept])


def present_network(task: Task, held: Held, clock: Clock) -> Network:
    """The tree over the held sites, mended by small moves where it has lost a robot or has doubtful links."""
    network = connect(task, *held) if len(held.points) <= task.relays else connect(task, held.points[:0])
    if task.previous and task.snapshot.options.tree.refine and (network.doubt > 0 or has_lost(network)):
        tree = _previous_tree(task, task.previous, held)
        return better(network, _nudged(tree, clock), clearly=True) if tree else network
    return network


def has_lost(network: Network) -> bool:
    """Whether it connects less than the previous plan did."""
    task = network.task
    served = {link.source for link in task.previous.links} if task.previous else set()
    return bool(network.worth < task.worth[[robot.id in served for robot in task.snapshot.robots]].sum() - TOLERANCE)


def _previous_tree(task: Task, previous: Plan, held: Held) -> Network | None:
    """The previous plan's links, whether or not they still close. None if a relay or its route is gone."""
    rows = {as_point(point): task.root + 1 + row for row, point in enumerate(held.points)}
    relays = {name: rows[point] for name, point in previous.positions.items() if point in rows}
    if not len(held.points) == len(relays) == len(previous.uavs) <= task.relays or previous.kind != "tree":
        return None
    numbers = {robot.id: row for row, robot in enumerate(task.snapshot.robots)} | {BASE: task.root} | relays
    above = {link.source: link.target for link in previous.links if link.target in numbers}
    parents = np.full(len(numbers), NO_ROUTE)
    for name, number in numbers.items():
        if path_to_base(above, name):
            parents[number] = numbers[above.get(name, BASE)]
    return Network(task, *held, parents) if (parents[task.root :] != NO_ROUTE).all() else None


def _nudged(tree: Network, clock: Clock) -> Network:
    task, (places, who) = tree.task, tree.nodes()
    robots = np.flatnonzero(tree.parents[: task.root] > task.root)
    servers = tree.parents[robots]
    grades, _ = task.grade(task.robots[robots], places[servers], robots, who[servers])
    # Mostly a robot has left its relay's sight, and a short move of that relay alone is enough.
    quick = polish(tree, tree.points, clock, only=np.unique(servers[grades < task.top_grade]) - task.root - 1)
    if quick.served[tree.served].all() and not quick.doubt:
        return quick
    return better(quick, polish(tree, tree.points, clock), clearly=True)
