"""What the four planners share: the traffic, the fleet, the weights of (17), and the network graph over given sites."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from uav_relay_planner.arrays import Bools, Floats, Ints, as_points
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scoring.reach import Reach, fleet_reach, held_site
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.airtime import goodput_mbps
from uav_relay_planner.planners.flow.traffic import Traffic, traffic_of
from uav_relay_planner.planners.interface import Deadline

_PAIRS_AT_ONCE = 10_000  # between two looks at the deadline


@dataclass(frozen=True, eq=False)
class Problem:
    """Costs are those of (17) in units of traffic: the megabits per second of top priority that they are worth."""

    snapshot: Snapshot
    previous: Plan | None
    traffic: Traffic
    reach: tuple[Reach, ...]  # of each UAV
    held: Floats  # each UAV's site at t - 1, or NaN
    relay_cost: float
    relocation_cost: float
    relay_radio: Floats  # with which sites are chosen: one that every UAV can match
    connects_only: bool = False  # whether a link that closes is taken to carry any load

    @property
    def fleet(self) -> int:
        return len(self.reach)

    @cached_property
    def head_radios(self) -> Floats:
        return self.snapshot.medium.radios(self.traffic.heads)

    @cached_property
    def uav_radios(self) -> Floats:
        return self.snapshot.medium.radios(uav.id for uav in self.snapshot.uavs)

    @property
    def is_mixed(self) -> bool:
        """Whether the UAVs' radios differ."""
        return bool((self.uav_radios != self.uav_radios[:1]).any())

    @cached_property
    def hubs(self) -> Bools:
        """The heads that other heads may link to: the base, and the robots with `forwards: true`."""
        forwarders = self.snapshot.medium.forwarders
        return np.array([name == BASE or name in forwarders for name in self.traffic.heads], np.bool_)

    @cached_property
    def hub_links(self) -> tuple[Ints, Ints]:
        return np.triu(self.hubs[:, None] | self.hubs, 1).nonzero()  # type: ignore[return-value]

    @cached_property
    def air_reach_m(self) -> float:
        return self.snapshot.medium.reach_m(air=True, between=(self.relay_radio, self.relay_radio))

    @cached_property
    def head_reaches_m(self) -> Floats:
        """How far sideways each head reaches a relay, at the best of the allowed altitudes."""
        snapshot, points = self.snapshot, self.traffic.points
        heights_m = points[:, 2] - snapshot.world.ground_m(points[:, 0], points[:, 1])
        low, high = snapshot.flight.altitude_m
        rises_m = low, high, (low + high) / 2, max(low - heights_m.max(initial=0.0), 0.0)
        pairs = ((radio, self.relay_radio) for radio in self.head_radios)
        return np.array([snapshot.medium.reach_m(air=False, rises_m=rises_m, between=pair) for pair in pairs])

    @cached_property
    def ground_reach_m(self) -> float:
        return float(self.head_reaches_m.max(initial=0.0))

    @cached_property
    def held_sites(self) -> Floats:
        return np.unique(self.held[~np.isnan(self.held[:, 0])], axis=0)

    def reachable(self, sites: ArrayLike) -> Bools:
        """Whether each UAV (rows) may go to each site: the sets B of (15)."""
        sites = as_points(sites)
        return np.array([reach.covers(sites) for reach in self.reach], bool).reshape(self.fleet, len(sites))

    def capacity_mbps(self, margin_db: Floats) -> Floats:
        if self.connects_only:
            return np.where(margin_db >= 0, self.traffic.rates_mbps.sum(), 0.0)
        return goodput_mbps(self.snapshot.radio, margin_db)

    def cost(self, sites: Floats) -> float:
        """What relays at these sites add to the objective."""
        moved = set(map(tuple, sites.tolist())) != set(map(tuple, self.held_sites.tolist()))
        return self.relay_cost * len(sites) + self.relocation_cost * moved


def problem_of(snapshot: Snapshot, previous: Plan | None = None) -> Problem:
    if snapshot.demands is None and snapshot.base is None and snapshot.period_s is None:
        raise InputError(
            "there is no traffic to plan: add `demands: [{from: ID, to: ID, rate_mbps: 1}]`, "
            "or `base: {position: [east, north, up]}` for the robots to send to"
        )
    traffic, options = traffic_of(snapshot), snapshot.options.flow
    sent = previous.positions if previous else {}
    # Where nothing else is known of a UAV, it is where the last plan put it.
    uavs = tuple(uav if uav.position or uav.site else replace(uav, site=sent.get(uav.id)) for uav in snapshot.uavs)
    held = [uav.site or sent.get(uav.id) or held_site(snapshot, uav) or (np.nan,) * 3 for uav in uavs]
    unit = traffic.worth / (1 - options.relay_weight)
    return Problem(
        snapshot,
        previous,
        traffic,
        tuple(fleet_reach(replace(snapshot, uavs=uavs))),
        as_points(held),
        unit * options.relay_weight / max(len(uavs), 1),
        unit * options.relocation_weight,
        np.array(snapshot.medium.weakest_of(uav.id for uav in uavs)),
    )


@dataclass(frozen=True, eq=False)
class Network:
    """The network graph. Its nodes are the heads, then the sites."""

    problem: Problem
    sites: Floats
    capacity_mbps: Floats  # of each direction between each two nodes; zero where no link closes

    @property
    def heads(self) -> int:
        return len(self.problem.traffic.heads)

    @cached_property
    def links(self) -> tuple[Ints, Ints, Floats]:
        """The tail, tip and capacity of each link, in the order of a sparse matrix's entries."""
        tails, tips = np.nonzero(self.capacity_mbps)
        return tails, tips, self.capacity_mbps[tails, tips]

    @cached_property
    def reachable(self) -> Bools:
        return self.problem.reachable(self.sites)

    @cached_property
    def was_held(self) -> Bools:
        """x at t - 1."""
        return self.holds(self.problem.held_sites)

    @property
    def must_move(self) -> bool:
        """Whether z is 1 whichever sites are chosen: in the first snapshot, or where a held site is no longer one."""
        return not 0 < len(self.problem.held_sites) == self.was_held.sum()

    def holds(self, points: Floats) -> Bools:
        """Whether each site is one of these points."""
        return (self.sites[:, None] == points).all(axis=2).any(axis=1)

    @cached_property
    def conflicts(self) -> Ints:
        """The pairs of sites that are too near each other for two UAVs."""
        apart_m = max(self.problem.snapshot.flight.separation_m - 1e-7, 0.0)
        return KDTree(self.sites).query_pairs(apart_m, output_type="ndarray")

    def only(self, chosen: ArrayLike) -> "Network":
        """The network of the heads and some of the sites."""
        chosen = np.asarray(chosen, np.int64)
        nodes = np.concatenate([np.arange(self.heads), self.heads + chosen])
        return Network(self.problem, self.sites[chosen], self.capacity_mbps[np.ix_(nodes, nodes)])


def network_of(
    problem: Problem, sites: ArrayLike, deadline: Deadline | None = None, *, radios: Floats | None = None
) -> Network:
    """Heads link to relays and to hubs. Links that are not measured by the deadline are left out.

    `radios` are those of the UAVs at the sites, where it is known who they are.
    """
    medium, sites = problem.snapshot.medium, as_points(sites)
    points, heads = np.vstack([problem.traffic.points, sites]), len(problem.traffic.heads)
    radios = np.vstack(
        [problem.head_radios, np.broadcast_to(problem.relay_radio, sites.shape) if radios is None else radios]
    )
    capacity_mbps = np.zeros((len(points), len(points)))

    def measure(first: Ints, second: Ints, in_air: int) -> None:
        for start in range(0, len(first), _PAIRS_AT_ONCE):
            if start and deadline and deadline.expired:
                return
            a, b = first[start : start + _PAIRS_AT_ONCE], second[start : start + _PAIRS_AT_ONCE]
            own = (None, None) if medium.alike else (radios[a], radios[b])
            margin_db = medium.quality(points[a], points[b], in_air, *own).margin_db
            capacity_mbps[a, b] = capacity_mbps[b, a] = problem.capacity_mbps(margin_db)

    measure(*problem.hub_links, 0)
    # No ground link is longer than a level one with nothing in its way.
    longest_m = medium.reach_m(air=False, sight=True)
    head, site = np.nonzero(cdist(points[:heads, :2], sites[:, :2]) <= longest_m * (1 + 1e-9))
    measure(head, heads + site, 1)
    pairs = heads + KDTree(sites).query_pairs(medium.reach_m(air=True) * (1 + 1e-9), output_type="ndarray")
    measure(pairs[:, 0], pairs[:, 1], 2)
    return Network(problem, sites, capacity_mbps)
