"""The best tree to the base over relays that are where they are."""

from collections.abc import Mapping

import numpy as np

from uav_relay_planner.arrays import Point, as_points
from uav_relay_planner.mission.grades import Grader
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.plan import Link, Placement, Plan
from uav_relay_planner.model.snapshot import Snapshot

_DOUBT_HOPS = 30.0  # the cost of a link of grade zero, in hops


def route_tree(snapshot: Snapshot, relays: Mapping[str, Point]) -> Plan:
    """Each node takes the surest route, then that with the fewest hops, then the shortest. Not yet evaluated."""
    grade = Grader(snapshot)
    hubs, points = [BASE, *relays], as_points([snapshot.require_base(), *relays.values()])
    robots = [robot.id for robot in snapshot.robots]
    between = np.zeros((len(hubs), len(hubs)))
    between[1:, 1:] = grade(points[1:, None], points[1:], 2)
    between[1:, 0] = grade(points[0], points[1:], 1)
    places = snapshot.robot_positions[:, None]
    grades = np.vstack([between, np.hstack([grade(places, points[:1], 0), grade(places, points[1:], 1)])])
    lengths_m = np.linalg.norm(np.vstack([points, snapshot.robot_positions])[:, None] - points, axis=2)
    costs = np.where(grades > 0, 1 + _DOUBT_HOPS * (1 - grades) + 0.1 * lengths_m / grade.reach_m[False], np.inf)
    nodes = hubs + robots

    to_base = np.where(np.arange(len(hubs)) == 0, 0.0, np.inf)
    for _ in hubs:  # Bellman-Ford: a tree of relays is shallow
        better = np.minimum(to_base, (costs[: len(hubs)] + to_base).min(axis=1))
        if (better == to_base).all():
            break
        to_base = better
    totals = costs + to_base
    reached = np.isfinite(totals.min(axis=1))
    links = (Link(nodes[i], hubs[hub]) for i, hub in enumerate(totals.argmin(axis=1).tolist()) if i and reached[i])
    return Plan(uavs=tuple(Placement(name, site) for name, site in relays.items()), links=tuple(links))
