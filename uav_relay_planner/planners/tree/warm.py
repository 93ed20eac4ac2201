"""What the last plan, or the fleet as it hovers, leaves to start from."""

import numpy as np
from scipy.spatial import KDTree

from uav_relay_planner.arrays import Floats, as_point, as_points
from uav_relay_planner.model.airspace import TOLERANCE_M
from uav_relay_planner.model.options import fleet
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scoring.tree import path_to_base
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.network import BASE, NOBODY, Network, better, connect
from uav_relay_planner.planners.tree.polish import polish
from uav_relay_planner.planners.tree.task import Task


def held_sites(task: Task, previous: Plan | None) -> Floats:
    """The sites of the previous plan, or else where the UAVs hover, as far as they are allowed and far enough apart."""
    snapshot = task.snapshot
    points = as_points(list(previous.positions.values())) if previous and previous.uavs else task.fleet.copy()
    furthest_m = task.reach.ground_m + task.relays * task.reach.air_m
    points = points[np.linalg.norm(points[:, :2] - task.base[:2], axis=1) <= furthest_m]
    points = points[np.isfinite(points[:, 2])]
    if not len(points):
        return points
    # A real UAV hovers a little off its altitude.
    ground_m, (low_m, high_m) = snapshot.world.ground_m(points[:, 0], points[:, 1]), snapshot.flight.altitude_m
    level_m = np.clip(points[:, 2], ground_m + low_m, ground_m + high_m)
    off_m = np.abs(level_m - points[:, 2])
    points[:, 2] = np.where((off_m > TOLERANCE_M) & (off_m <= 2 * snapshot.flight.margin_m), level_m, points[:, 2])
    points = points[snapshot.airspace.allows(points)]
    crowded = KDTree(points).query_pairs(
        max(snapshot.flight.separation_m - TOLERANCE_M / 2, 1e-3), output_type="ndarray"
    )
    return np.delete(points, crowded[:, 1], axis=0)


def nudged(task: Task, previous: Plan, held: Floats, clock: Clock) -> Network:
    """The previous tree, after the small moves that mend its links or make them firmer."""
    rows = {as_point(point): row for row, point in enumerate(held)}
    above = {link.source: link.target for link in previous.links}
    names = {name: rows[point] for name, point in previous.positions.items() if point in rows}
    if not len(held) == len(names) == len(previous.uavs) <= task.relays or previous.kind != "tree":
        return connect(task, held[:0])
    names[fleet.BASE] = BASE
    if not all((path := path_to_base(above, name)) and names.keys() >= set(path) for name in previous.positions):
        return connect(task, held[:0])
    parents = np.array([names[above[name]] for name in previous.positions], np.int64)
    servers = np.array([names.get(above.get(robot.id, ""), NOBODY) for robot in task.snapshot.robots])
    tree, robots = Network(held, parents, servers), np.flatnonzero(servers >= 0)
    grades, _ = task.grade(task.robots[robots], held[servers[robots]], 1, robots)
    # Mostly a robot has left its relay's sight, and a short move of that relay alone is enough.
    quick = polish(task, tree, held, clock, only=np.unique(servers[robots[grades < task.top_grade]]))
    if (quick.servers[servers != NOBODY] != NOBODY).all() and not quick.doubt:
        return quick
    return better(quick, polish(task, tree, held, clock), clearly=True)
