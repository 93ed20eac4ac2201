"""From relay positions to a tree: who links to whom, and how good that is."""

import heapq
import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.planners.tree.task import NO_ROBOT, Task

BASE, NOBODY = -1, -2  # in place of the number of a relay
RELAY_COST = 0.25  # in hops of the mean route: what a further relay has to save
_WORTH_A_MOVE = 0.3  # a little more than one relay saved
RISK_DOUBT = 10.0  # the doubt that a unit of risk adds to a link
_ESTIMATE = 0.02  # what rests on estimated chances must differ by more than this share to count
TOLERANCE = 1e-12


class Edge(NamedTuple):
    end: int
    doubt: float  # of the trials that it fails, and of its risk
    risk: float
    margin_db: float


Links = dict[int, list[Edge]]


class Route(NamedTuple):
    doubt: float
    risk: float
    relays: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Network:
    points: Floats
    parents: Ints  # of each relay
    servers: Ints  # of each robot
    worth: float = 0.0  # the share of all data that it serves, weighted by priority
    expected: float = 0.0  # how much of that arrives on average, given the errors
    doubt: float = 0.0  # how much of it crosses links that fail their trials
    risk: float = 0.0  # summed along each route, by the worth that takes it
    cost: float = 0.0  # the mean hops of the data, and the relays

    @property
    def is_perfect(self) -> bool:
        return bool((self.servers != NOBODY).all()) and self.doubt <= TOLERANCE

    @property
    def is_risky(self) -> bool:
        return self.expected < (1 - _ESTIMATE) * self.worth

    def serves_more(self, other: "Network") -> bool:
        return self.worth > other.worth + TOLERANCE

    def beats(self, other: "Network", *, clearly: bool = False) -> bool:
        """Data that arrives comes first, then data on the map, then firm links, and then the cost.

        To beat it `clearly`, which is worth a flight, a slightly lower risk or cost is not enough.
        """
        if abs(self.expected - other.expected) > _ESTIMATE * max(self.expected, other.expected):
            return self.expected > other.expected
        if abs(self.worth - other.worth) > TOLERANCE:
            return self.worth > other.worth
        mine, theirs = (network.doubt + (not clearly) * RISK_DOUBT * network.risk for network in (self, other))
        if abs(mine - theirs) > TOLERANCE + (not clearly) * _ESTIMATE * min(mine, theirs):
            return mine < theirs
        return other.cost - self.cost > (_WORTH_A_MOVE if clearly else TOLERANCE)


def better(first: Network, second: Network, *, clearly: bool = False) -> Network:
    return second if second.beats(first, clearly=clearly) else first


def connect(task: Task, points: Floats) -> Network:
    """The best tree over relays at these points, without those that would carry nothing."""
    uplinks, downlinks = _links(task, points)
    parents, routes = _routes(downlinks)
    choices = {robot: best for robot, links in uplinks.items() if (best := _best_links(links, routes))}
    servers, totals = np.full(len(task.robots), NOBODY), np.zeros(5)
    count, data = dict.fromkeys(routes, 0), dict.fromkeys(routes, 0.0)

    def burden(link: Edge, own: float) -> tuple[float, ...]:
        """No relay flies only to share the load. The TDMA delay (5) of a link is its robots times their data."""
        relays = routes[link.end].relays
        return sum(not count[r] for r in relays), sum(data[r] + count[r] * own for r in relays), -link.margin_db

    for robot in sorted(choices, key=lambda robot: len(choices[robot])):
        own = task.snapshot.data_mbit(task.snapshot.robots[robot])
        link = min(choices[robot], key=partial(burden, own=own))
        route, servers[robot] = routes[link.end], link.end
        for relay in route.relays:
            count[relay], data[relay] = count[relay] + 1, data[relay] + own
        risk = link.risk + route.risk
        figures = 1.0, math.exp(-risk), round(link.doubt + route.doubt - RISK_DOUBT * risk, 6), risk, len(route.relays)
        totals += task.worth[robot] * np.array(figures)
    used = [relay for relay in range(len(points)) if count.get(relay)]
    renumbered = np.full(len(points) + 2, NOBODY)
    renumbered[[*used, BASE]] = [*range(len(used)), BASE]
    worth, expected, doubt, risk, hops = totals.tolist()
    cost = hops / max(worth, TOLERANCE) + RELAY_COST * len(used)
    return Network(
        points[used], renumbered[[parents[r] for r in used]], renumbered[servers], worth, expected, doubt, risk, cost
    )


def _best_links(links: list[Edge], routes: dict[int, Route]) -> list[Edge]:
    """The links that give a robot the firmest routes, and of those the shortest."""
    usable = [link for link in links if link.end in routes]
    ranks = [(round(link.doubt + routes[link.end].doubt, 9), len(routes[link.end].relays)) for link in usable]
    best = min(ranks, default=None)
    return [link for link, rank in zip(usable, ranks, strict=True) if rank == best]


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
    batch = starts, nodes[targets], np.repeat([1, 0, 1, 2], sizes), owners
    grades, margins_db = task.grade(*batch)
    risks = task.risk(*batch, grades)
    columns = np.arange(len(grades)), sources, targets, task.doubt[grades] + RISK_DOUBT * risks, risks, margins_db
    uplinks: Links = {}
    downlinks: Links = {}
    for row, source, target, *figures in zip(*(column[grades > 0].tolist() for column in columns), strict=True):
        (uplinks if row < from_robot else downlinks).setdefault(source, []).append(Edge(target, *figures))
        if row >= from_robot:
            downlinks.setdefault(target, []).append(Edge(source, *figures))
    return uplinks, downlinks


def _routes(links: Links) -> tuple[dict[int, int], dict[int, Route]]:
    """Each relay's parent and route: the firmest, then the shortest, then the one with the widest first link."""
    parents: dict[int, int] = {}
    routes: dict[int, Route] = {}
    queue = [(0.0, 0, 0.0, 0.0, BASE, BASE)]
    while queue:
        doubt, hops, _, risk, node, parent = heapq.heappop(queue)
        if node not in routes:
            parents[node] = parent
            above = routes.get(parent, Route(0.0, 0.0, ()))
            routes[node] = above if node == BASE else Route(doubt, above.risk + risk, (node, *above.relays))
            for link in links.get(node, ()):
                if link.end not in routes:
                    step = round(doubt + link.doubt, 9), hops + 1, -link.margin_db, link.risk, link.end, node
                    heapq.heappush(queue, step)
    return parents, routes
