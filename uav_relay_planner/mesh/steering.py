"""The next hop of every node: the planner's links, but not those that are about to break or that a radio denies."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from uav_relay_planner.arrays import Floats, Point, as_point
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.reports import NeighbourReport
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.model.status import Status
from uav_relay_planner.network.medium import Medium
from uav_relay_planner.network.mesh import Mesh
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.network.routing import route

NextHops = dict[str, dict[str, str]]  # by node, and then by destination


@dataclass(frozen=True)
class SteeringTuning:
    """Costs are in hops."""

    ahead_s: tuple[float, ...] = (1.0, 2.0, 3.5)  # the moments at which a link should still close
    planned_cost: float = 0.1  # of a link that the planner uses
    breaking_cost: float = 10.0  # for each of those moments at which a link is closed no more
    lossy_cost: float = 10.0  # for each transmission in excess of one that a packet needs
    good_delivery: float = 0.7  # a few lost hellos are no reason to switch
    fresh_s: float = 3.0  # for a node's list of neighbours
    baseline_s: float = 1.0  # over which a robot's velocity is taken


def ground_station(settings: Settings) -> str:
    """The node that runs the planner, also where the control link is separate."""
    return settings.mission.planner_on or (BASE if settings.base else next((r.id for r in settings.robots), BASE))


class RouteSteering:
    def __init__(self, settings: Settings, tuning: SteeringTuning | None = None) -> None:
        self._settings, self._tuning = settings, tuning or SteeringTuning()
        self._speeds_mps = {uav.id: uav.max_speed_mps or settings.flight.max_speed_mps for uav in settings.uavs}
        self._home = ground_station(settings)
        self._past: deque[Status] = deque()

    def next_hops(self, status: Status, medium: Medium, neighbours: Mapping[str, NeighbourReport]) -> NextHops:
        """Routes between the planner's node and every other, and between the ends of each flow."""
        while self._past and not 0 <= status.time_s - self._past[0].time_s <= 2 * self._tuning.baseline_s:
            self._past.popleft()
        self._past.append(status)
        network, home = status.network, self._home
        if network is None or (home != BASE and home not in status.positions):
            return {}
        flows = [route.nodes for flow in network.flows for route in flow.routes]
        planned = [(link.source, link.target) for link in network.links] + [
            hop for way in flows for hop in pairwise(way)
        ]
        mesh, *later = (self._mesh(status, network, medium, planned, t_s) for t_s in (0.0, *self._tuning.ahead_s))
        costs = self._costs(mesh, later, planned) + self._denials(mesh, neighbours, status.time_s)
        forwards = mesh.nodes.forwards.copy()
        forwards[[mesh.number[name] for way in flows for name in way[1:-1] if name in mesh.number]] = True
        senders = defaultdict(set, {home: set(mesh.ids)})
        for flow in network.flows:
            senders[flow.target].add(flow.source)
            senders[flow.source].add(flow.target)
        hops: NextHops = defaultdict(dict)
        for way in _ways(mesh, costs, forwards, {name: senders[name] for name in senders if name in mesh.number}, home):
            for node, hop in pairwise(way):
                hops[node][way[-1]] = hop
        return dict(hops)

    def _mesh(self, status: Status, network: Plan, medium: Medium, planned: list[tuple[str, str]], t_s: float) -> Mesh:
        """With everyone where they will be after this time."""
        before = self._past[0]
        share = t_s / (status.time_s - before.time_s) if status.time_s > before.time_s else 0.0
        places = {
            name: as_point(np.add(at, share * np.subtract(at, before.positions.get(name, at))))
            for name, at in status.positions.items()
        }
        for command in status.commands:
            places[command.id] = _along(command.path, self._speeds_mps[command.id] * t_s) or places[command.id]
        if self._settings.base:
            places[BASE] = self._settings.base.position
        relays = {name: places.pop(name) for name in network.positions if name in places}
        direct = [pair for pair in planned if all(end in places for end in pair)]
        direct += [(name, self._home) for name in places if name != self._home]
        return Mesh(medium, places, relays, direct)

    def _costs(self, mesh: Mesh, later: Sequence[Mesh], planned: list[tuple[str, str]]) -> Floats:
        costs = np.ones(mesh.margin_db.shape)
        for a, b in planned:
            if a in mesh.number and b in mesh.number:
                costs[mesh.number[a], mesh.number[b]] = costs[mesh.number[b], mesh.number[a]] = (
                    self._tuning.planned_cost
                )
        for moment in later:
            costs += self._tuning.breaking_cost * (moment.margin_db < 0)
        return np.where(mesh.margin_db >= 0, costs, math.inf)

    def _denials(self, mesh: Mesh, neighbours: Mapping[str, NeighbourReport], now_s: float) -> Floats:
        """What the radios add to each link's cost. A node that lists its neighbours has no link to any other."""
        tuning, costs = self._tuning, np.zeros(mesh.margin_db.shape)
        for name, report in neighbours.items():
            if name in mesh.number and abs(now_s - report.time_s) <= tuning.fresh_s:
                row = costs[mesh.number[name]]
                row[:] = math.inf
                for link in report.links:
                    ratio = 1.0 if link.delivery_ratio is None else link.delivery_ratio
                    if link.target in mesh.number and not link.down and ratio > 0:
                        row[mesh.number[link.target]] = (
                            tuning.lossy_cost * (1 / ratio - 1) * (ratio < tuning.good_delivery)
                        )
        return np.maximum(costs, costs.T)


def _ways(
    mesh: Mesh, costs: Floats, forwards: np.ndarray, senders: Mapping[str, set[str]], home: str
) -> Iterator[list[str]]:
    """All ways to one destination lie on one tree, so they form no loop."""
    for target, sources in senders.items():
        root = mesh.number[target]
        a, b = (np.isfinite(costs) & (forwards | (np.arange(len(costs)) == root))).nonzero()
        tree = route(len(costs), a, b, costs[a, b], [root])
        for source in sorted(sources.union([home]).intersection(mesh.ids)):
            way = [mesh.ids[node] for node in tree.way(mesh.number[source])]
            yield way
            if target == home and source not in senders:
                yield way[::-1]


def _along(path: Sequence[Point], distance_m: float) -> Point | None:
    for start, end in pairwise(path):
        leg_m = math.dist(start, end)
        if leg_m > distance_m:
            return as_point(np.add(start, np.subtract(end, start) * distance_m / leg_m))
        distance_m -= leg_m
    return path[-1] if path else None
