"""The hub paper's baseline: equal parts of the area, each with a hub as near to its middle as can be."""

import math

import numpy as np

from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.hub.kernels import total_cost
from uav_relay_planner.planners.hub.problem import Solution, above_users
from uav_relay_planner.planners.interface import Deadline


def plan_naive(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    problem = above_users(snapshot)
    if not (count := problem.count):
        return problem.plan(None, previous)
    users = problem.traffic.points[:, :2]
    low, high = np.reshape(snapshot.settings.area or (users.min(axis=0), users.max(axis=0)), (2, 2))
    size = np.maximum(high - low, 1e-9)
    few = max(side for side in range(1, math.isqrt(count) + 1) if count % side == 0)
    shape = (count // few, few) if size[0] >= size[1] else (few, count // few)
    middles = low + (np.argwhere(np.ones(shape)) + 0.5) * size / shape
    chosen: list[int] = []
    for middle in middles:
        nearest = np.linalg.norm(problem.sites[:, :2] - middle, axis=1).argsort()
        chosen = problem.apart([*chosen, *nearest], len(chosen) + 1).tolist()
    sites = problem.filled(chosen)
    hubs = np.ravel_multi_index(tuple(((users - low) / size * shape).astype(int).T), shape, mode="clip")
    owners = problem.costs.owner[sites]
    hubs[owners[owners >= 0]] = np.flatnonzero(owners >= 0)
    return problem.plan(Solution(total_cost(problem.costs, sites, hubs), sites, hubs), previous)
