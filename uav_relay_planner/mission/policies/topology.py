"""Who links to whom over relays that are where they are."""

import math
from collections.abc import Mapping
from itertools import combinations

import numpy as np

from uav_relay_planner.arrays import Point, as_points
from uav_relay_planner.mission.grades import Grader
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.plan import Link, Placement, Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.radio.links import link_quality

_DOUBT_HOPS = 30.0  # the cost of a link of grade zero, in hops
_AT_ITS_SITE_M = 5.0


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


def route_hubs(snapshot: Snapshot, relays: Mapping[str, Point], plan: Plan | None) -> Plan:
    """Each user takes its planned hub if that is on station and in reach, else the strongest. Not yet evaluated."""
    users, hubs = snapshot.ground_nodes, list(relays)
    if not hubs:
        return Plan(kind="hub")
    places = as_points(list(users.values()))
    margins_db = np.column_stack(
        [link_quality(snapshot.world, snapshot.radio, places, relays[hub], False).margin_db for hub in hubs]
    )
    sites = plan.positions if plan else {}
    arrived = {hub for hub in hubs if hub in sites and math.dist(sites[hub], relays[hub]) <= _AT_ITS_SITE_M}
    planned = {link.source: hubs.index(link.target) for link in (plan.links if plan else ()) if link.target in arrived}
    links = [Link(a, b) for a, b in combinations(hubs, 2)]
    for user, own_db in zip(users, margins_db, strict=True):
        hub = planned[user] if user in planned and own_db[planned[user]] >= 0 else int(own_db.argmax())
        links += [Link(user, hubs[hub])] * bool(own_db[hub] >= 0)
    return Plan(kind="hub", uavs=tuple(Placement(name, site) for name, site in relays.items()), links=tuple(links))
