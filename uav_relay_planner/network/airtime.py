"""How much data routes carry.

On a shared channel a node is busy while it, or a node that it hears, sends. No node that takes part can be busy for
more than all the time. On separate channels each link has its own time. Either way, flows share by their weights.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.network.medium import Medium
from uav_relay_planner.network.nodes import Nodes
from uav_relay_planner.radio.models import Radio

CONTENDED = 1.0  # the share of the air time that collisions leave, where several nodes send


@dataclass(frozen=True)
class Bottleneck:
    """What ran out first."""

    node: str  # around which the channel is full; on separate channels, the link's source
    source: str  # of the link that takes the most of that time
    target: str
    goodput_mbps: float  # what that link would carry alone
    shared: bool

    def __str__(self) -> str:
        link = f"{self.source} -> {self.target}"
        if self.shared:
            return f"the channel around {self.node} is full, mostly with {link} ({self.goodput_mbps:.3g} Mbit/s alone)"
        return f"the link {link} is full at {self.goodput_mbps:.3g} Mbit/s"


class Carried(NamedTuple):
    rates_mbps: Floats
    bottleneck: Bottleneck | None = None


def limits_traffic(radio: Radio) -> bool:
    """False for the papers' radios, whose trees and hubs take any load: their frames just grow longer."""
    return radio.channel == "shared" or bool(radio.capacity_mbps or radio.rate_table)


def goodput_mbps(radio: Radio, margin_db: ArrayLike) -> Floats:
    """The user's data that one link carries with the channel to itself; zero where it does not close."""
    rate_mbps, packet_bit = radio.rate_mbps(margin_db), 8 * radio.packet_bytes
    return rate_mbps * packet_bit / (packet_bit + 8 * radio.header_bytes + radio.packet_overhead_us * rate_mbps)


def hop_costs(radio: Radio, margin_db: Floats) -> Floats:
    """What closing links cost a route: 1 each, or on a shared channel their air time against the slowest link's."""
    if radio.channel == "separate":
        return np.ones(len(margin_db))
    return np.maximum(goodput_mbps(radio, 0.0) / goodput_mbps(radio, margin_db), 1e-2)


def carry(
    medium: Medium, nodes: Nodes, ways: Sequence[Sequence[int]], wanted_mbps: ArrayLike, weights: ArrayLike
) -> Carried:
    """What arrives of the rate wanted on each way. A way lists nodes by number, and its links close."""
    wanted_mbps, number = np.array(wanted_mbps, float), dict[tuple[int, int], int]()
    crossings = [
        (flow, number.setdefault(hop, len(number)))
        for flow in np.flatnonzero(wanted_mbps).tolist()
        for hop in pairwise(ways[flow])
    ]
    crosses = np.zeros((len(ways), len(number)))
    crosses[tuple(np.array(crossings, np.int64).reshape(-1, 2).T)] = 1.0
    return _share(medium, nodes, list(number), crosses, wanted_mbps, np.array(weights, float))


def share_that_fits(
    medium: Medium, nodes: Nodes, loads_mbps: Mapping[tuple[str, str], float]
) -> tuple[float, Bottleneck | None]:
    """The share, of at most 1, to which the loads on these links must all be cut."""
    loaded = {hop: load_mbps for hop, load_mbps in loads_mbps.items() if load_mbps > 0}
    number = {name: i for i, name in enumerate(nodes.ids)}
    hops = [(number[source], number[target]) for source, target in loaded]
    shares, bottleneck = _share(medium, nodes, hops, np.array([list(loaded.values())]), np.ones(1), np.ones(1))
    return float(shares[0]), bottleneck


def _share(
    medium: Medium, nodes: Nodes, hops: list[tuple[int, int]], crosses: Floats, wanted_mbps: Floats, weights: Floats
) -> Carried:
    """`crosses[flow, hop]` is the load that a unit of a flow's rate puts on a hop."""
    if not (hops and limits_traffic(medium.radio)):
        return Carried(wanted_mbps)
    (senders, receivers), shared = np.transpose(hops), medium.radio.channel == "shared"
    goodputs_mbps = goodput_mbps(medium.radio, np.maximum(medium.between(nodes, senders, receivers), 0.0))
    usage = crosses / goodputs_mbps
    busy = wanted_mbps @ usage
    if (busy.sum() / CONTENDED if shared else busy.max()) <= 1 + 1e-9:
        return Carried(wanted_mbps)

    from uav_relay_planner.network.kernels import fill  # not before it is needed, as Numba takes some 100 MB

    places, takes = senders, np.eye(len(hops))  # how much of each resource a link's time takes
    if shared:
        places = np.union1d(senders, receivers)
        takes = _heard(medium, nodes, senders, receivers, places) / (CONTENDED if np.ptp(senders) else 1.0)
    rates_mbps = np.empty(len(usage))
    full = fill(usage @ takes, wanted_mbps, weights, rates_mbps, *np.empty((2, len(places))))
    if full < 0:
        return Carried(wanted_mbps)
    link = int((rates_mbps @ usage * takes[:, full]).argmax())
    node, source, target = (nodes.ids[end] for end in (places[full], senders[link], receivers[link]))
    return Carried(rates_mbps, Bottleneck(node, source, target, float(goodputs_mbps[link]), shared))


def _heard(medium: Medium, nodes: Nodes, senders: Ints, receivers: Ints, listeners: Ints) -> Bools:
    """Whether each listener (columns) hears the sender of each link."""
    points, count = nodes.points[listeners], len(listeners)
    near = np.linalg.norm(points[:, None, :2] - points[:, :2], axis=2) <= medium.hearing_m(np.ptp(points[:, 2]))
    a, b = np.triu(near, 1).nonzero()
    heard = np.eye(count, dtype=np.bool_)
    heard[a, b] = heard[b, a] = medium.between(nodes, listeners[a], listeners[b]) >= -medium.held_back_db
    rows = np.searchsorted(listeners, senders)
    heard[rows, np.searchsorted(listeners, receivers)] = True
    return heard[rows]
