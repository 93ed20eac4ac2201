"""Move the relays of a tree off the lattice: to firmer links, less flying and wider margins."""

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.network import BASE, RISK_DOUBT, Network, connect
from uav_relay_planner.planners.tree.task import NO_ROBOT, Task

_RADII = (0.4, 0.13, 0.04)  # of the moves in each round, as a share of the reach
_BROKEN, _DOUBT, _SLACK = 1e9, 1e3, 0.4  # costs, against 2 for a link without any margin
_MARGIN_STEPS_DB = (1.0, 0.1)  # a cost falls by e with each step of margin; the second keeps links off the very edge
_FLYING = 4.0  # for the length of a link
_SLACKS = np.array([0.15, 1.0, 3.0])  # from the edges of shadows and of the reach, in `flight.margin_m`
_WORTH_MOVING = 1e-3


def _moves(count: int) -> Floats:
    """Staying put, then a sunflower of moves within the unit disc, which climb and sink in turn."""
    steps = np.arange(count)
    flat = (steps / count) ** 0.75 * np.exp(1j * np.pi * (3 - 5**0.5) * steps)
    return np.column_stack([flat.real, flat.imag, np.resize([0.0, 0.6, -0.6, 0.0, 0.2, -0.2], count)])


_MOVES = _moves(48)


def polish(task: Task, network: Network, homes: Floats, clock: Clock, only: Ints | None = None) -> Network:
    """Keeps the tree's links, and mends broken ones if it can. `homes` is where each relay's UAV is, or NaN.

    With `only`, just these relays move, and only once.
    """
    points = network.points.copy()
    if not len(points):
        return connect(task, points)
    depths, loads = _depths_and_loads(task, network)
    free = np.arange(len(points)) if only is None else only
    longest_m = np.linalg.norm(points - np.vstack([points, task.base])[network.parents], axis=1).max()
    scale_m = min(task.reach.air_m, task.reach.ground_m, max(longest_m, 200.0))
    for radius in _RADII if only is None else _RADII[1:2]:
        for parity in (0, 1):  # no two relays of one parity are linked, so they can all move at once
            movers = free[depths[free] % 2 == parity]
            if len(movers) and not clock.out:
                options = _options(task, points[movers], homes[movers], radius * scale_m)
                cost = _link_costs(task, network, points, loads, movers, options)
                cost += _FLYING / scale_m * np.nan_to_num(np.linalg.norm(options - homes[movers, None], axis=2))
                cost[:, 0] -= _WORTH_MOVING
                _move(task, points, movers, options, cost)
    return connect(task, points)


def _depths_and_loads(task: Task, network: Network) -> tuple[Ints, Floats]:
    """Each relay's hops to the base, and the worth that it carries."""
    parents, count = np.append(network.parents, BASE), len(network.parents)
    carried = network.servers >= 0
    own = np.bincount(network.servers[carried], task.worth[carried], count)
    depths, loads, above = np.zeros(count, np.int64), np.zeros(count + 1), np.arange(count)
    while (above != BASE).any():
        depths += above != BASE
        np.add.at(loads, above, own)
        above = parents[above]
    return depths, loads[:-1]


def _options(task: Task, points: Floats, homes: Floats, radius_m: float) -> Floats:
    """Places around each point, within the altitudes. The first is the point itself, and the last its UAV's place."""
    world, (low_m, high_m) = task.snapshot.world, task.snapshot.flight.altitude_m
    options = points[:, None] + radius_m * _MOVES
    options[:, -1] = np.where(np.isnan(homes), points, homes)
    ground_m = world.ground_m(options[:, 1:, 0], options[:, 1:, 1])
    options[:, 1:, 2] = np.clip(options[:, 1:, 2], ground_m + low_m, ground_m + high_m)
    return options


def _link_costs(task: Task, network: Network, points: Floats, loads: Floats, movers: Ints, options: Floats) -> Floats:
    """What each option of each mover costs on all its links."""
    rows = np.full(len(points) + 2, -1)  # NOBODY and BASE index the two spare entries
    rows[movers] = np.arange(len(movers))
    robots, children = np.flatnonzero(rows[network.servers] >= 0), np.flatnonzero(rows[network.parents] >= 0)
    row = np.concatenate([rows[network.servers[robots]], rows[network.parents[children]], rows[movers]])
    others = np.concatenate([children, network.parents[movers]])
    each = options.shape[1]
    starts = np.vstack([task.robots[robots], np.vstack([points, task.base])[others]]).repeat(each, axis=0)
    in_air = np.concatenate([np.ones(len(robots), np.int64), 1 + (others != BASE)]).repeat(each)
    owners = np.concatenate([robots, np.full(len(others), NO_ROBOT)]).repeat(each)
    load = np.concatenate([task.worth[robots], loads[children], loads[movers]]).repeat(each) * len(task.worth)
    ends = options[row].reshape(-1, 3)
    grades, margins_db = task.grade(starts, ends, in_air, owners)
    doubt = task.doubt[grades] + RISK_DOUBT * task.risk(starts, ends, in_air, owners, grades)
    cost = np.where(grades > 0, _DOUBT * doubt * load, _BROKEN * (load + 1e-3))
    cost += sum(np.exp(-np.maximum(margins_db, 0.0) / step_db) for step_db in _MARGIN_STEPS_DB)
    steady, snapshot = np.flatnonzero(grades), task.snapshot
    error_m = task.error_of(owners)
    for slack_m in snapshot.flight.margin_m * _SLACKS:
        link = starts[steady], ends[steady], in_air[steady], error_m[steady] + slack_m * (owners[steady] != NO_ROBOT)
        steady = steady[snapshot.medium.withstand(*link, lenient=True, drift_m=slack_m)]
        cost[steady] -= _SLACK
    total = np.zeros(options.shape[:2])
    np.add.at(total, row, cost.reshape(-1, each))
    return total


def _move(task: Task, points: Floats, movers: Ints, options: Floats, cost: Floats) -> None:
    """Each mover takes its cheapest option that is allowed and keeps its distance from the others."""
    airspace, apart_m = task.snapshot.airspace, task.snapshot.flight.separation_m
    cost[:, 1:][~airspace.allows(options[:, 1:]).reshape(len(movers), -1)] = np.inf
    for relay, places, costs in zip(movers.tolist(), options, cost, strict=True):
        for option in np.argsort(costs)[: np.count_nonzero(costs < costs[0])].tolist():
            gaps_m2 = ((points - places[option]) ** 2).sum(axis=1)
            gaps_m2[relay] = np.inf
            if gaps_m2.min() >= apart_m**2:
                points[relay] = places[option]
                break
