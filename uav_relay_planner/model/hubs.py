"""The terms of the hub paper's cost (1), (9a): who sends to whom, and what a link costs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from uav_relay_planner.arrays import Floats, as_points
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.snapshot import Snapshot

_BELOW_M = 1e-6


@dataclass(frozen=True, eq=False)
class HubTraffic:
    """User i sends `to_all[i] + pairs[i, j]` to user j. The paper's n² equal flows so take n numbers."""

    names: tuple[str, ...]
    points: Floats
    to_all: Floats
    pairs: csr_array

    @property
    def sent(self) -> Floats:
        return self.to_all * len(self.names) + self.pairs.sum(axis=1)

    @property
    def received(self) -> Floats:
        return self.to_all.sum() + self.pairs.sum(axis=0)

    def between(self, groups: ArrayLike, count: int) -> Floats:
        """The traffic from each group of users to each group."""
        member = np.eye(count)[np.asarray(groups, dtype=int)]
        return np.outer(self.to_all @ member, member.sum(axis=0)) + member.T @ (self.pairs @ member)


def demands_of(snapshot: Snapshot) -> list[tuple[str, str, float]] | None:
    """Source, target and Mbit/s of each flow, or None where everyone talks to everyone."""
    if snapshot.options.hub.weights is not None:
        return None
    if snapshot.demands is not None:
        here = snapshot.ground_nodes
        return [(d.source, d.target, d.rate_mbps) for d in snapshot.demands if d.source in here and d.target in here]
    return [(robot.id, BASE, robot.rate_mbps) for robot in snapshot.robots] if snapshot.base else None


def traffic_of(snapshot: Snapshot) -> HubTraffic:
    """The users are the robots and the base. A flow weighs its rate times its source's priority."""
    names = tuple(snapshot.ground_nodes)
    number = {name: index for index, name in enumerate(names)}
    priority = {robot.id: robot.priority for robot in snapshot.robots}
    to_all, entries = np.zeros(len(names)), []
    if (weights := snapshot.options.hub.weights) is not None:
        listed = [robot.id for robot in snapshot.settings.robots]
        if {len(weights), *map(len, weights)} != {len(listed)}:
            raise InputError(f"planners.hub.weights needs a row and a column for each of the {len(listed)} robots")
        here = [(row, number[name]) for row, name in enumerate(listed) if name in number]
        entries = [(i, j, weights[row][column]) for row, i in here for column, j in here]
    elif (demands := demands_of(snapshot)) is not None:
        entries = [(number[a], number[b], rate * priority.get(a, 1.0)) for a, b, rate in demands]
    else:
        to_all = np.array([robot.rate_mbps * robot.priority for robot in snapshot.robots], dtype=float)
    rows, columns, values = np.reshape(entries, (-1, 3)).T
    pairs = csr_array((values, (rows.astype(int), columns.astype(int))), shape=(len(names),) * 2)
    return HubTraffic(names, as_points(list(snapshot.ground_nodes.values())), to_all, pairs)


def link_costs(snapshot: Snapshot, starts: ArrayLike, ends: ArrayLike, *radios: Floats, air: bool) -> Floats:
    """Equation (8) for each link, or infinity where it does not close. A single start stands for all."""
    gaps = as_points(ends) - as_points(starts)
    flat_m = np.sqrt(gaps[:, 0] ** 2 + gaps[:, 1] ** 2)
    rate_mbps = snapshot.radio.rate_mbps(snapshot.medium.quality(starts, ends, 1 + air, *radios).margin_db)
    kind = snapshot.options.hub.cost
    costs = flat_m / 1000 if kind == "distance" else 1 / np.maximum(rate_mbps, 1e-300)
    if kind == "paper" and not air:
        costs[flat_m < _BELOW_M] = 0.0
    return np.where(rate_mbps > 0, costs, np.inf)


def lost_cost(snapshot: Snapshot) -> float:
    """The cost of a unit of traffic that does not arrive: far above that of the worst way that works."""
    options = snapshot.options.hub
    if options.cost == "distance":
        worst = np.linalg.norm(np.ptp(as_points([(0, 0, 0), *snapshot.ground_nodes.values()]), axis=0)) / 1000 + 1
    else:
        worst = 1 / max(float(snapshot.radio.rate_mbps(0.0)), 1e-6)
    return float(100 * worst * max(sum(options.leg_weights), 1))
