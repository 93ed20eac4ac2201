"""From relay positions to a tree: who links to whom, and how good that is."""

import heapq
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.planners.tree.task import NO_ROBOT, Task

BASE, NOBODY = -1, -2  # in place of the number of a relay
RELAY_COST = 0.25  # in hops of the mean route: what a further relay has to save
_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Network:
    points: Floats
    parents: Ints  # of each relay
    servers: Ints  # of each robot
    worth: float = 0.0  # the share of all data that it serves, weighted by priority
    doubt: float = 0.0  # how much of that crosses links that fail their trials
    cost: float = 0.0  # the mean hops of the data, and the relays

    @property
    def is_perfect(self) -> bool:
        return bool((self.servers != NOBODY).all()) and self.doubt <= _TOLERANCE

    def serves_more(self, other: "Network") -> bool:
        return self.worth > other.worth + _TOLERANCE

    def beats(self, other: "Network", by_cost: float = 0.0) -> bool:
        """Data comes first, then links that hold, and then a cost that is lower by more than `by_cost`."""
        for gain in (self.worth - other.worth, other.doubt - self.doubt):
            if abs(gain) > _TOLERANCE:
                return gain > 0
        return other.cost - self.cost > by_cost + _TOLERANCE


def connect(task: Task, points: Floats) -> Network:
    """The best tree over relays at these points, without those that would carry nothing."""
    uplinks, downlinks = _links(task, points)
    parents, routes = _routes(downlinks)
    servers = np.full(len(task.robots), NOBODY)
    count, data = dict.fromkeys(routes, 0), dict.fromkeys(routes, 0.0)
    worth = doubt = hops = 0.0
    choices = {}
    for robot, options in uplinks.items():
        ranked = [(round(weak + routes[r][0], 9), len(routes[r][1]), -db, r) for r, weak, db in options if r in routes]
        if ranked:
            choices[robot] = [option for option in ranked if option[:2] == min(ranked)[:2]]
    # Of equal routes, a robot takes the one that adds the least to the TDMA delay (5), which is robots times data.
    for robot in sorted(choices, key=lambda robot: len(choices[robot])):
        own, share = task.snapshot.data_mbit(task.snapshot.robots[robot]), float(task.worth[robot])
        weak, length, _, relay = min(
            choices[robot],
            key=lambda option: (
                sum(not count[node] for node in routes[option[3]][1]),  # no relay flies only to share the load
                sum(data[node] + count[node] * own for node in routes[option[3]][1]),
                option[2],
            ),
        )
        for node in routes[relay][1]:
            count[node], data[node] = count[node] + 1, data[node] + own
        servers[robot] = relay
        worth, doubt, hops = worth + share, doubt + share * weak, hops + share * length
    used = [relay for relay in range(len(points)) if count.get(relay)]
    renumbered = np.full(len(points) + 2, NOBODY)
    renumbered[[*used, BASE]] = [*range(len(used)), BASE]
    cost = hops / max(worth, _TOLERANCE) + RELAY_COST * len(used)
    return Network(points[used], renumbered[[parents[r] for r in used]], renumbered[servers], worth, doubt, cost)


Links = dict[int, list[tuple[int, float, float]]]  # from each end: the other end, the doubt and the margin


def _links(task: Task, points: Floats) -> tuple[Links, Links]:
    """The links from each robot, and those from each relay and the base to relays."""
    robots, relays, flat = len(task.robots), len(points), KDTree(points[:, :2])
    ground = KDTree(task.robots[:, :2]).sparse_distance_matrix(flat, task.reach.ground_m, output_type="ndarray")
    air = flat.query_pairs(task.reach.air_m, output_type="ndarray")
    sizes = [len(ground), robots, relays, len(air)]
    sources = np.concatenate([ground["i"], np.arange(robots), np.full(relays, BASE), air[:, 0]])
    targets = np.concatenate([ground["j"], np.full(robots, BASE), np.arange(relays), air[:, 1]])
    nodes, from_robot = np.vstack([points, task.base]), len(ground) + robots
    owners = np.concatenate([sources[:from_robot], np.full(relays + len(air), NO_ROBOT)])
    starts = np.vstack([task.robots[sources[:from_robot]], nodes[sources[from_robot:]]])
    grades, margins_db = task.grade(starts, nodes[targets], np.repeat([1, 0, 1, 2], sizes), owners)
    uplinks: Links = {}
    downlinks: Links = {}
    closed = grades.nonzero()[0]
    columns = closed, sources[closed], targets[closed], task.doubt[grades[closed]], margins_db[closed]
    for row, source, target, doubt, margin_db in zip(*(column.tolist() for column in columns), strict=True):
        (uplinks if row < from_robot else downlinks).setdefault(source, []).append((target, doubt, margin_db))
        if row >= from_robot:
            downlinks.setdefault(target, []).append((source, doubt, margin_db))
    return uplinks, downlinks


def _routes(links: Links) -> tuple[dict[int, int], dict[int, tuple[float, tuple[int, ...]]]]:
    """Each relay's parent, and the doubt and relays of its route: the firmest, then the shortest, then the widest."""
    parents: dict[int, int] = {}
    routes: dict[int, tuple[float, tuple[int, ...]]] = {}
    queue = [(0.0, 0, 0.0, BASE, BASE)]
    while queue:
        doubt, hops, _, node, parent = heapq.heappop(queue)
        if node not in routes:
            parents[node], routes[node] = parent, (doubt, () if node == BASE else (node, *routes[parent][1]))
            for child, weak, margin_db in links.get(node, ()):
                if child not in routes:
                    heapq.heappush(queue, (round(doubt + weak, 9), hops + 1, -margin_db, child, node))
    return parents, routes
