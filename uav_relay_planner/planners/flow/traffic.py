"""The demand graph: robots clustered around heads, and the traffic summed between the heads (section 2.2)."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from uav_relay_planner.arrays import Floats, Ints, as_points
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.scoring.flow import Pair, ceiling_mbps, priorities, wanted_mbps
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.airtime import goodput_mbps

MAX_HEADS = 1000


@dataclass(frozen=True, eq=False)
class Traffic:
    """A commodity is all the demand of one priority from one head to another. They are ordered by source."""

    heads: tuple[str, ...]
    points: Floats
    head_of: dict[str, str]
    wanted_mbps: dict[Pair, float]  # as the robots ask for it
    members: tuple[tuple[Pair, ...], ...]  # the demands in each commodity
    sources: Ints
    targets: Ints
    rates_mbps: Floats
    weights: Floats  # at most 1
    backwards: bool  # whether sources and targets are swapped: links are symmetric, and few sources are quicker

    @property
    def sent_mbps(self) -> Floats:
        """Of each commodity, even where that is more than `rates_mbps`, which is what the fleet could ever carry."""
        return np.array([sum(self.wanted_mbps[pair] for pair in members) for members in self.members], float)

    @property
    def worth(self) -> float:
        return float(self.weights @ self.rates_mbps)


def traffic_of(snapshot: Snapshot) -> Traffic:
    wanted = wanted_mbps(snapshot)
    head_of = cluster(snapshot, wanted)
    heads = tuple(name for name, head in head_of.items() if name == head)
    if len(heads) > MAX_HEADS:
        raise InputError(
            f"the flow planners take up to {MAX_HEADS:,} cluster heads, and there are {len(heads):,}: "
            "set or raise planners.flow.cluster_radius_m"
        )
    number = {name: index for index, name in enumerate(heads)}
    ends = {
        (a, b): (number[head_of[a]], number[head_of[b]])
        for a, b in wanted
        if a in head_of and b in head_of and head_of[a] != head_of[b]
    }
    backwards = len({target for _, target in ends.values()}) < len({source for source, _ in ends.values()})
    groups = defaultdict(list)
    for pair, priority in priorities(snapshot, ends).items():
        groups[(*ends[pair][:: -1 if backwards else 1], priority)].append(pair)
    keys = sorted(groups)
    sources, targets, weights = np.reshape(keys, (-1, 3)).T
    return Traffic(
        heads,
        as_points([snapshot.ground_nodes[name] for name in heads]),
        head_of,
        wanted,
        tuple(tuple(groups[key]) for key in keys),
        sources.astype(np.int64),
        targets.astype(np.int64),
        np.minimum([sum(wanted[pair] for pair in groups[key]) for key in keys], ceiling_mbps(snapshot)),
        weights / weights.max(initial=1e-300),
        backwards,
    )


def cluster(snapshot: Snapshot, wanted: dict[Pair, float]) -> dict[str, str]:
    """The head of each robot and of the base. A robot joins the nearest earlier head that is within the radius and
    whose link carries all that the robot sends and receives; one that finds none is a head itself."""
    radius_m = snapshot.options.flow.cluster_radius_m
    if radius_m is None:
        return {name: name for name in snapshot.ground_nodes}
    sent: dict[str, float] = defaultdict(float)
    received: dict[str, float] = defaultdict(float)
    for (source, target), rate in wanted.items():
        sent[source] += rate
        received[target] += rate
    head_of: dict[str, str] = {}
    heads: list[int] = []
    points, radios = snapshot.robot_positions, snapshot.medium.radios(robot.id for robot in snapshot.robots)
    for index, robot in enumerate(snapshot.robots):
        gaps_m = np.linalg.norm(points[heads] - points[index], axis=1)
        near = [heads[i] for i in np.argsort(gaps_m, kind="stable") if gaps_m[i] <= radius_m]
        if near:
            margin_db = snapshot.medium.quality(points[near], points[index], 0, radios[near], radios[index]).margin_db
            enough = goodput_mbps(snapshot.radio, margin_db) >= max(sent[robot.id], received[robot.id], 1e-300)
            near = [head for head, fits in zip(near, enough, strict=True) if fits]
        if not near:
            heads.append(index)
        head_of[robot.id] = snapshot.robots[near[0] if near else index].id
    return head_of | ({BASE: BASE} if snapshot.base else {})
