"""From relay positions to a tree: who links to whom, and how good that is.

A tree's nodes are numbered: the robots, the base, and then its relays.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.spatial import KDTree

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.network.airtime import carry, hop_costs, limits_traffic
from uav_relay_planner.network.nodes import Nodes
from uav_relay_planner.network.routing import NO_ROUTE, Routes, route
from uav_relay_planner.planners.matching import match_vehicles
from uav_relay_planner.planners.tree.task import Links, Task
from uav_relay_planner.planners.tree.tuning import TUNING

TOLERANCE = 1e-12
_DOUBT_STEP, _DOUBT_STEP_HOPS = 1e-6, 512  # so that the firmer route always wins, and sums of costs are exact


@dataclass(frozen=True, eq=False)
class Network:
    task: Task
    points: Floats  # of the relays
    crew: Ints  # the end of the task that each relay is, which gives it its radio
    parents: Ints  # of each node; the base's is itself
    worth: float = 0.0  # the share of all data that it connects, weighted by priority
    expected: float = 0.0  # how much of that stays connected on average, given the errors
    doubt: float = 0.0  # how much of it crosses links that fail their trials
    risk: float = 0.0  # summed along each route, by the worth that takes it
    cost: float = 0.0  # the mean hops of the data, and the relays

    @property
    def served(self) -> Bools:
        """Whether each robot is connected."""
        return self.parents[: self.task.root] != NO_ROUTE

    @property
    def is_perfect(self) -> bool:
        return bool(self.served.all()) and self.doubt <= TOLERANCE

    @property
    def is_risky(self) -> bool:
        return self.expected < (1 - TUNING.estimate_share) * self.worth

    @property
    def is_short(self) -> bool:
        """Whether the radio carries less than the connected robots send."""
        task = self.task
        if not limits_traffic(task.snapshot.radio):
            return False
        return self.carried_mbps < (1 - 1e-9) * float((task.priorities * task.rates_mbps)[self.served].sum())

    @cached_property
    def carried_mbps(self) -> float:
        """The data that arrives, weighted by priority."""
        task, (points, who), parents = self.task, self.nodes(), self.parents.tolist()
        ways = [[robot] for robot in range(task.root)]
        for way in ways:
            while parents[way[-1]] not in (NO_ROUTE, way[-1]):
                way.append(parents[way[-1]])
        nodes = Nodes(("",) * len(who), points, who > task.root, _forwards(task, who), task.radios[who])
        rates_mbps, _ = carry(task.snapshot.medium, nodes, ways, task.rates_mbps * self.served, task.priorities)
        return float(task.priorities @ rates_mbps)

    @cached_property
    def uavs(self) -> list[int]:
        """The place in the fleet of the UAV for each relay."""
        task = self.task
        rows = {uav.id: row for row, uav in enumerate(task.snapshot.uavs)}
        radios = task.radios[self.crew] if task.is_mixed else None
        return [rows[name] for name in match_vehicles(task.snapshot, task.previous, self.points, radios)]

    def nodes(self) -> tuple[Floats, Ints]:
        """Where each node is, and which end of the task."""
        return _nodes(self.task, self.points, self.crew)

    def serves_more(self, other: "Network") -> bool:
        return self.worth > other.worth + TOLERANCE

    def beats(self, other: "Network", *, clearly: bool = False) -> bool:
        """Data that stays connected comes first, then data connected on the map, firm links, the data that the radio
        carries, and the cost.

        To beat it `clearly`, which is worth a flight, a slight gain in the last three is not enough.
        """
        if abs(self.expected - other.expected) > TUNING.estimate_share * max(self.expected, other.expected):
            return self.expected > other.expected
        if abs(self.worth - other.worth) > TOLERANCE:
            return self.worth > other.worth
        mine, theirs = (network.doubt + (not clearly) * TUNING.risk_doubt * network.risk for network in (self, other))
        if abs(mine - theirs) > TOLERANCE + (not clearly) * TUNING.estimate_share * min(mine, theirs):
            return mine < theirs
        if self.is_short or other.is_short:
            gain = math.log((self.carried_mbps + TOLERANCE) / (other.carried_mbps + TOLERANCE))
            gain -= TUNING.annealing.relay_loss * (len(self.points) - len(other.points))
            if abs(gain) > (TUNING.annealing.worth_a_move if clearly else 1e-9):
                return gain > 0
        return other.cost - self.cost > (TUNING.worth_a_move if clearly else TOLERANCE)


def better(first: Network, second: Network, *, clearly: bool = False) -> Network:
    return second if second is not first and second.beats(first, clearly=clearly) else first


def connect(task: Task, points: Floats, crew: Ints | None = None) -> Network:
    """The best tree over relays at these points, without those that would carry nothing."""
    crew = np.full(len(points), task.relay) if crew is None else crew
    places, who = _nodes(task, points, crew)
    links = _one_way(task, _links(task, places, who), _forwards(task, who))
    doubts = task.doubt[links.grades] + TUNING.risk_doubt * links.risks
    costs = np.rint(doubts / _DOUBT_STEP) * _DOUBT_STEP_HOPS + _hop_costs(task, links)
    routes = route(len(who), links.firsts, links.lasts, costs, task.root, links.margins_db)
    relays_above = _relays_above(task, routes)
    if task.snapshot.radio.channel == "separate":
        routes = _with_least_delay(task, links, routes, relays_above)

    served = np.flatnonzero(routes.hops[: task.root] != NO_ROUTE)
    ways = [relays_above[parent] for parent in routes.parents[served].tolist()]
    used = np.array(sorted(set().union(*ways)), np.int64)
    kept = np.concatenate([np.arange(task.root + 1), used])
    renumbered = np.full(len(who) + 1, NO_ROUTE)
    renumbered[kept] = np.arange(len(kept))
    doubt = risk = np.zeros(len(served))
    if task.trials:
        doubt, risk = routes.summed(task.doubt[links.grades])[served].round(6), routes.summed(links.risks)[served]
    figures = [np.ones(len(served)), np.exp(-risk), doubt, risk, [len(way) for way in ways]]
    worth, *others, hops = (np.array(figures) @ task.worth[served]).tolist()
    hop_cost = TUNING.forwarded_hop_cost if len(task.forwarders) else 1.0
    cost = hop_cost * hops / max(worth, TOLERANCE) + TUNING.relay_cost * len(used)
    return Network(task, places[used], who[used], renumbered[routes.parents[kept]], worth, *others, cost=cost)  # type: ignore[misc]


def _nodes(task: Task, points: Floats, crew: Ints) -> tuple[Floats, Ints]:
    return np.concatenate([task.ground, points]), np.concatenate([np.arange(task.root + 1), crew])


def _forwards(task: Task, who: Ints) -> Bools:
    forwards = who >= task.root
    forwards[task.forwarders] = True
    return forwards


def _links(task: Task, places: Floats, who: Ints) -> Links:
    first, reach = task.root + 1, task.widest_reach
    if len(who) == first:
        return task.ground_links
    relays, flat = np.arange(first, len(who)), KDTree(places[first:, :2])
    ground = KDTree(task.robots[:, :2]).sparse_distance_matrix(flat, reach.ground_m, output_type="ndarray")
    air = first + flat.query_pairs(reach.air_m, output_type="ndarray")
    firsts = np.concatenate([ground["i"], np.full(len(relays), task.root), air[:, 0]])
    lasts = np.concatenate([first + ground["j"], relays, air[:, 1]])
    aloft = task.links(places, who, firsts, lasts)
    return Links._make(map(np.concatenate, zip(aloft, task.ground_links, strict=True)))


def _one_way(task: Task, links: Links, forwards: Bools) -> Links:
    """Each link in the directions that lead to a node that forwards."""
    senders, receivers = np.concatenate(links[:2]), np.concatenate(links[1::-1])
    usable = np.flatnonzero(forwards[receivers] & (senders != task.root))
    figures = (column.take(usable, mode="wrap") for column in links[2:])
    return Links._make((senders[usable], receivers[usable], *figures))


def _hop_costs(task: Task, links: Links) -> Floats:
    """On a shared channel air time counts. Otherwise a hop over a robot that is there anyway costs next to nothing."""
    if task.snapshot.radio.channel == "shared":
        return hop_costs(task.snapshot.radio, links.margins_db)
    return np.where(links.lasts < task.root, TUNING.forwarded_hop_cost, 1.0)


def _relays_above(task: Task, routes: Routes) -> dict[int, tuple[int, ...]]:
    """The relays from each node that has a route to the base, itself included."""
    above: dict[int, tuple[int, ...]] = {task.root: ()}
    for node, parent in zip(routes.order.tolist(), routes.parents[routes.order].tolist(), strict=True):
        above[node] = (node, *above[parent]) if node > task.root else above[parent]
    return above


def _with_least_delay(task: Task, links: Links, routes: Routes, relays_above: dict[int, tuple[int, ...]]) -> Routes:
    """Of its equally good links, each robot that does not forward takes the one that burdens the relays least."""
    senders, receivers, margins_db = links.firsts.tolist(), links.lasts.tolist(), links.margins_db.tolist()
    choices: dict[int, list[int]] = {robot: [] for robot in senders if robot < task.root and robot in relays_above}
    for link in routes.equals.tolist():
        if senders[link] < task.root:
            choices[senders[link]].append(link)
    choices |= {robot: [int(routes.links[robot])] for robot in task.forwarders.tolist() if robot in choices}
    count, data = dict.fromkeys(relays_above, 0), dict.fromkeys(relays_above, 0.0)

    def burden(link: int, own: float) -> tuple[float, ...]:
        """No relay flies only to share the load. The TDMA delay (5) of a link is its robots times their data."""
        relays = relays_above[receivers[link]]
        return sum(not count[r] for r in relays), sum(data[r] + count[r] * own for r in relays), -margins_db[link]

    parents, taken = routes.parents.copy(), routes.links.copy()
    for robot in sorted(choices, key=lambda robot: len(choices[robot])):
        own, options = task.snapshot.data_mbit(task.snapshot.robots[robot]), choices[robot]
        link = options[0] if len(options) == 1 else min(options, key=partial(burden, own=own))
        parents[robot], taken[robot] = receivers[link], link
        for relay in relays_above[receivers[link]]:
            count[relay], data[relay] = count[relay] + 1, data[relay] + own
    return routes._replace(parents=parents, links=taken)
