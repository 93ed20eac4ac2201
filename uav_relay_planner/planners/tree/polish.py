"""Move the relays of a tree off the lattice: to firmer links, less flying and wider margins."""

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.network.routing import NO_ROUTE
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.network import Network, connect
from uav_relay_planner.planners.tree.task import Task
from uav_relay_planner.planners.tree.tuning import TUNING


def _moves(count: int) -> Floats:
    """Staying put, then a sunflower of moves within the unit disc, which climb and sink in turn."""
    steps = np.arange(count)
    flat = (steps / count) ** 0.75 * np.exp(1j * np.pi * (3 - 5**0.5) * steps)
    return np.column_stack([flat.real, flat.imag, np.resize([0.0, 0.6, -0.6, 0.0, 0.2, -0.2], count)])


_MOVES = _moves(48)


def polish(network: Network, homes: Floats, clock: Clock, only: Ints | None = None) -> Network:
    """Keeps the tree's links, and mends broken ones if it can. `homes` is where each relay's UAV is, or NaN.

    With `only`, just these relays move, and only once.
    """
    task, (places, who) = network.task, network.nodes()
    points = places[task.root + 1 :]  # a view, so that `places` follows the moves
    if not len(points):
        return connect(task, points)
    depths, loads = _depths_and_loads(network)
    free = np.arange(len(points)) if only is None else only
    longest_m = np.linalg.norm(points - places[network.parents[task.root + 1 :]], axis=1).max()
    scale_m = max(min(task.reach.air_m, task.reach.ground_m, max(longest_m, 200.0)), 1.0)
    for radius in TUNING.move_radii if only is None else TUNING.move_radii[1:2]:
        for parity in (0, 1):  # no two relays of one parity are linked, so they can all move at once
            movers = free[depths[task.root + 1 + free] % 2 == parity]
            if len(movers) and not clock.out:
                options = _options(task, points[movers], homes[movers], radius * scale_m)
                flights_m = np.nan_to_num(np.linalg.norm(options - homes[movers, None], axis=2))
                cost = _link_costs(network, places, who, loads, task.root + 1 + movers, options)
                cost += TUNING.flying_cost / scale_m * flights_m
                cost[:, 0] -= TUNING.moving_cost
                _move(task, points, movers, options, cost)
    return connect(task, points, network.crew)


def _depths_and_loads(network: Network) -> tuple[Ints, Floats]:
    """Each node's hops to the base, and the worth that crosses the link to its parent."""
    root, count = network.task.root, len(network.parents)
    parents = np.where(network.parents == NO_ROUTE, root, network.parents)
    own = np.append(network.task.worth, np.zeros(count - root))
    depths, loads, above = np.zeros(count, np.int64), np.zeros(count), np.arange(count)
    while (above != root).any():
        depths += above != root
        loads += np.bincount(above, own, count)
        above = parents[above]
    return depths, loads


def _options(task: Task, points: Floats, homes: Floats, radius_m: float) -> Floats:
    """Places around each point, within the altitudes. The first is the point itself, and the last its UAV's place."""
    world, (low_m, high_m) = task.snapshot.world, task.snapshot.flight.altitude_m
    options = points[:, None] + radius_m * _MOVES
    options[:, -1] = np.where(np.isnan(homes), points, homes)
    ground_m = world.ground_m(options[:, 1:, 0], options[:, 1:, 1])
    options[:, 1:, 2] = np.clip(options[:, 1:, 2], ground_m + low_m, ground_m + high_m)
    return options


def _link_costs(network: Network, places: Floats, who: Ints, loads: Floats, movers: Ints, options: Floats) -> Floats:
    """What each option of each mover, given as a node, costs on all its links."""
    task, rows, each = network.task, np.full(len(places) + 1, -1), options.shape[1]  # NO_ROUTE indexes the spare row
    rows[movers] = np.arange(len(movers))
    children = np.flatnonzero(rows[network.parents] >= 0)
    row = np.concatenate([rows[network.parents[children]], rows[movers]])
    others = np.concatenate([children, network.parents[movers]]).repeat(each)
    load = loads[np.concatenate([children, movers])].repeat(each) * len(task.worth)
    batch = places[others], options[row].reshape(-1, 3), who[others], who[movers[row]].repeat(each)
    grades, margins_db = task.grade(*batch)
    doubt = task.doubt[grades] + TUNING.risk_doubt * task.risk(*batch, grades)
    cost = np.where(grades > 0, TUNING.doubt_cost * doubt * load, TUNING.broken_cost * (load + 1e-3))
    cost += sum(np.exp(-np.maximum(margins_db, 0.0) / step_db) for step_db in TUNING.margin_steps_db)
    steady = np.flatnonzero(grades)
    for slack in TUNING.slacks:
        starts, ends, firsts, lasts = (column[steady] for column in batch)
        steady = steady[task.withstand(starts, ends, firsts, lasts, slack_m=slack * task.snapshot.flight.margin_m)]
        cost[steady] -= TUNING.slack_worth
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
