"""Among the positions that keep every route, those with the least flying and the surest links."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from uav_relay_planner.arrays import Floats, as_points
from uav_relay_planner.planners.flow.candidates import sites_near, usable
from uav_relay_planner.planners.flow.plans import match
from uav_relay_planner.planners.flow.problem import Problem, network_of
from uav_relay_planner.planners.flow.routing import Routing
from uav_relay_planner.planners.interface import Deadline

_SPREADS = (0.15, 0.05, 0.05, 0.015, 0.005)  # of each sweep, as shares of an air link's reach
_TRIES = 40
_STAY_DB = 0.5  # with this margin on all its links, a relay has no reason to move
_MOVE_DB = 0.1  # nor does a smaller gain pay for a flight
_DOUBT_DB = 100.0  # the cost of a link that an error within the stated bounds could break


def polish(routing: Routing, rng: np.random.Generator, deadline: Deadline) -> tuple[Routing, list[str]]:
    """The same routes over moved relays, and the UAV of each."""
    network, problem = routing.network, routing.network.problem
    heads, uavs = network.heads, match(problem, network.sites)
    points = np.vstack([problem.traffic.points, network.sites])
    load_mbps = np.zeros_like(network.capacity_mbps)
    for (_, nodes), rate_mbps in routing.rates_mbps.items():
        for hop in pairwise(nodes):
            load_mbps[hop] += rate_mbps
    load_mbps = np.minimum(np.maximum(load_mbps, load_mbps.T), network.capacity_mbps)

    for spread in _SPREADS:
        for node, uav in enumerate(uavs.tolist(), heads):
            if deadline.expired:
                break
            held = problem.held[uav]
            near = sites_near(problem, np.tile(points[node], (_TRIES, 1)), spread * problem.air_reach_m, rng)
            tries = near if np.isnan(held[0]) else np.vstack([usable(problem, as_points(held)), near])
            others = np.delete(points[heads:], node - heads, axis=0)
            apart_m = np.linalg.norm(tries[:, None] - others, axis=2).min(axis=1, initial=np.inf)
            fits = problem.reach[uav].covers(tries) & (apart_m >= problem.snapshot.flight.separation_m)
            tries = np.vstack([points[node], tries[fits]])
            grades_db = _grades_db(problem, tries, points, load_mbps[node])
            stays = (tries == held).all(axis=1)
            grades_db[stays] += np.where(grades_db[stays] >= _STAY_DB, np.inf, _MOVE_DB)
            points[node] = tries[grades_db.argmax()]
    names = [problem.snapshot.uavs[uav].id for uav in uavs]
    return replace(routing, network=network_of(problem, points[heads:])), names


def _grades_db(problem: Problem, tries: Floats, points: Floats, load_mbps: Floats) -> Floats:
    """The weakest margin of a relay's links from each point, less a cost for each doubtful link.

    It is minus infinity where a link would not carry its load.
    """
    snapshot, names = problem.snapshot, problem.traffic.heads
    robots = {robot.id: robot for robot in snapshot.robots}
    ends = []  # each with its load, whether it is a relay, its error and its radio
    for node in np.flatnonzero(load_mbps).tolist():
        robot = robots.get(names[node]) if node < len(names) else None
        radio = problem.head_radios[node] if node < len(names) else problem.relay_radio
        ends.append((*points[node], load_mbps[node], node >= len(names), robot.error_m if robot else 0.0, *radio))
    table = np.tile(ends, (len(tries), 1))
    starts, relays = as_points(table[:, :3]), np.repeat(tries, len(ends), axis=0)
    needed_mbps, air, error_m = table[:, 3], table[:, 4] > 0, table[:, 5]
    medium, radios = snapshot.medium, (table[:, 6:], problem.relay_radio)
    margins_db = medium.quality(starts, relays, 1 + air, *radios).margin_db
    sure = medium.withstand(starts, relays, 1 + air, error_m, *radios, lenient=True, drift_m=snapshot.flight.margin_m)
    margins_db[problem.capacity_mbps(margins_db) < needed_mbps * (1 - 1e-12)] = -np.inf
    doubts = (~sure).reshape(len(tries), -1).sum(axis=1)
    return margins_db.reshape(len(tries), -1).min(axis=1) - _DOUBT_DB * doubts
