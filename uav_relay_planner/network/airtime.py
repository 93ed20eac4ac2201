"""How much data routes carry.

On a shared channel a sender waits while a node that it hears sends, and a receiver loses frames to senders that are
hidden from its partner. On separate channels each link has its own time. Either way, flows share by their weights.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.network.medium import Medium
from uav_relay_planner.network.nodes import Nodes
from uav_relay_planner.radio.interface import Radio

Cause = Literal["link", "channel", "hidden_senders"]


@dataclass(frozen=True)
class Bottleneck:
    """What ran out first."""

    node: str  # around which the channel is full; on separate channels, the link's source
    source: str  # of the link that takes the most of that time
    target: str
    goodput_mbps: float  # what that link would carry alone
    cause: Cause

    def __str__(self) -> str:
        link = f"{self.source} -> {self.target}"
        if self.cause == "link":
            return f"the link {link} is full at {self.goodput_mbps:.3g} Mbit/s"
        why = " as senders that cannot hear each other collide" if self.cause == "hidden_senders" else ""
        return f"the channel at {self.node} is full{why}, mostly with {link} ({self.goodput_mbps:.3g} Mbit/s alone)"


class Carried(NamedTuple):
    rates_mbps: Floats
    bottleneck: Bottleneck | None = None


def limits_traffic(radio: Radio) -> bool:
    """False for the papers' radios, whose trees and hubs take any load: their frames just grow longer."""
    return radio.channel == "shared" or bool(radio.capacity_mbps or radio.rate_table)


def goodput_mbps(radio: Radio, margin_db: ArrayLike) -> Floats:
    """The user's data that one link carries with the channel to itself; zero where it does not close."""
    rate_mbps, packet_bit = radio.rate_mbps(margin_db), 8 * radio.packet_bytes
    if not (radio.header_bytes or radio.packet_overhead_us):
        return rate_mbps
    return rate_mbps * packet_bit / (packet_bit + 8 * radio.header_bytes + radio.packet_overhead_us * rate_mbps)


def air_times_s(radio: Radio, margin_db: Floats) -> tuple[Floats, Floats]:
    """The time that a megabit of data takes on each closing link, and the part of it in which its frames are sent."""
    frames_mbit = 1 + radio.header_bytes / radio.packet_bytes
    return 1 / goodput_mbps(radio, margin_db), frames_mbit / radio.rate_mbps(margin_db)


def needed_db(radio: Radio, margin_db: Floats) -> Floats:
    """The least margin at which each closing link has the rate that it has."""
    if radio.capacity_mbps:
        return np.zeros(len(margin_db))
    if not radio.rate_table:
        return margin_db
    steps_db = np.array(radio.rate_table)[:, 0]
    return steps_db[np.searchsorted(steps_db, margin_db, "right") - 1]


def hop_costs(radio: Radio, margin_db: Floats) -> Floats:
    """What closing links cost a route: 1 each, or on a shared channel their air time against the slowest link's."""
    if radio.channel == "separate":
        return np.ones(len(margin_db))
    return air_time_costs(radio, goodput_mbps(radio, margin_db))


def air_time_costs(radio: Radio, goodputs_mbps: Floats) -> Floats:
    return np.maximum(goodput_mbps(radio, 0.0) / goodputs_mbps, 1e-2)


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
    from uav_relay_planner.network import kernels  # not before it is needed, as Numba takes some 100 MB

    senders, receivers = np.transpose(hops).copy()
    margins_db = np.maximum(medium.between(nodes, senders, receivers), 0.0)
    air_s, frame_s = air_times_s(medium.radio, margins_db)
    places, takes, shared = senders, np.diag(air_s), medium.radio.channel == "shared"
    if shared:
        links = np.array([air_s, frame_s, margins_db - needed_db(medium.radio, margins_db)])
        if wanted_mbps @ crosses @ kernels.most_use(links) <= 1:
            return Carried(wanted_mbps)
        places, takes = np.concatenate([receivers, senders]), np.empty((len(hops), 2 * len(hops)))
        between_db = _margins_db(medium, nodes, senders, receivers)
        kernels.channel_use(senders, receivers, links, between_db, -medium.held_back_db, takes)
    rates_mbps, usage = np.empty(len(crosses)), crosses @ takes
    if (wanted_mbps @ usage).max() <= 1 + 1e-9:
        return Carried(wanted_mbps)
    full = kernels.fill(usage, wanted_mbps, weights, rates_mbps, *np.empty((2, len(places))))
    loads_mbps = rates_mbps @ crosses
    link = int((loads_mbps * takes[:, full]).argmax())
    node, source, target = (nodes.ids[end] for end in (places[full], senders[link], receivers[link]))
    cause: Cause = "hidden_senders" if full < len(hops) else "channel"
    return Carried(rates_mbps, Bottleneck(node, source, target, float(1 / air_s[link]), cause if shared else "link"))


def _margins_db(medium: Medium, nodes: Nodes, senders: Ints, receivers: Ints) -> Floats:
    """Between each two nodes that may hear each other, of those at the ends of these links."""
    from scipy.spatial import KDTree  # here, to spare a vehicle node 10 MB

    ends, margins_db = np.union1d(senders, receivers), np.full((len(nodes.ids),) * 2, -np.inf)
    reach_m = medium.hearing_m(np.ptp(nodes.points[ends, 2]))
    a, b = ends[KDTree(nodes.points[ends, :2]).query_pairs(reach_m, output_type="ndarray").T]
    margins_db[a, b] = margins_db[b, a] = medium.between(nodes, a, b)
    margins_db[senders, receivers] = margins_db[receivers, senders] = np.maximum(margins_db[senders, receivers], 0.0)
    margins_db[ends, ends] = 0.0
    return margins_db


def warm_up() -> None:
    from uav_relay_planner.network import kernels

    ends, one, takes = np.zeros(1, np.int64), np.ones(1), np.empty((1, 2))
    kernels.channel_use(ends, ends, np.ones((3, 1)), np.ones((1, 1)), 0.0, takes)
    kernels.fill(takes, one, one, np.empty(1), *np.empty((2, 2)))
